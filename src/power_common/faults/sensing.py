"""Faults of cell sensing.

A reading that is not used is published as NaN, and protection reacts to its absence.
"""

from power_common.faults.row import Fault, Level, Reaction


def _warning(name: str, measured: str, advice: str, clears: str = Fault.clears) -> Fault:
    return Fault(name, Level.WARN, Reaction.NONE, measured, advice, clears=clears)


def _discard(name: str, measured: str, advice: str, clears: str = Fault.clears) -> Fault:
    return Fault(name, Level.WARN, Reaction.DISCARD, measured, advice, clears=clears)


# The driver.
PACK_NOT_PRESENT = _warning("pack_not_present", "The driver says the pack is absent", "Fit it")
READINGS_FROZEN = _discard(
    "readings_frozen", "The readings are frozen", "Restart the driver", "a reading changes"
)
FIELD_ALWAYS_ZERO = _discard(
    "field_always_zero",
    "The driver sends only zeros for {field}",
    "If it has no such sensor, add {field!r} to `unmeasured`",
)
UNKNOWN_CODE = _discard(
    "unknown_code", "The {field} is {code:g}, a code for 'unknown'", "Check its sensor"
)
READING_IMPLAUSIBLE = _discard(
    "reading_implausible",
    "The driver sends an implausible {field}: {value:.4g} {unit}",
    "Check its sensor and `{field}_scale`",
)
VOLTAGE_NOT_SENT = _warning("voltage_not_sent", "The driver sends no voltage", "Check the driver")
VOLTAGE_STUCK = _discard(
    "voltage_stuck",
    "The pack's voltage is stuck at {voltage_v:.2f} V while charge passes",
    "Check its sensor",
    "it changes; after a discharge, also 2 minutes of rest",
)
CURRENT_SIGN_REVERSED = _discard(
    "current_sign_reversed",
    "The voltage moves against the current, whose sign looks reversed",
    "Check `discharge_positive`",
    "the two move together; it is tested again after some minutes",
)
CURRENT_SENSOR_DEAD = _discard(
    "current_sensor_dead",
    "The voltage moves and the current does not",
    "Check whether the current sensor is dead or absent",
    "the current changes, or after 30 minutes",
)
CURRENT_UNCONFIRMED = _discard(
    "current_unconfirmed",
    "The current reads {current_a:.4g} A, but the voltage has moved only {moved_v:+.2f} V",
    "Check the sensor, and that the driver reads it as a signed integer",
    "the reading is within the pack's ratings, or the voltage follows",
)
CURRENT_DROPOUTS = Fault(
    "current_dropouts",
    Level.WARN,
    Reaction.NONE,
    "The current often reads zero while the voltage shows that it flows on",
    "Let the driver send NaN for a reading that failed",
    done="Such a zero is replaced by the current before it",
    clears="600 samples have come without one",
)
_JUMP = "The temperature has jumped from {from_c:.0f} to {to_c:.0f} °C"
TEMPERATURE_JUMP = _discard(
    "temperature_jump",
    _JUMP,
    "Check the probe and its wires",
    "it returns, or the pack could have got there; a drop must also vary, and be over 0 °C",
)
TEMPERATURE_SHIFT = _warning(
    "temperature_shift",
    _JUMP + ", and stayed there",
    "Check that the probe is on the battery, since a cold reading can raise the charge voltage",
    "it returns, or the pack is changed",
)
PROBE_NOT_FITTED = _discard(
    "probe_not_fitted", "Temperature input {input} reads {value_c:.0f} °C", "Fit its probe"
)

# Cell taps.
TAP_COUNT_MISMATCH = _warning(
    "tap_count_mismatch", "There are {taps} cell voltages for {series} cells", "Check `series`"
)
TAP_IMPLAUSIBLE = _discard(
    "tap_implausible", "Cell {cell} reads {tap_v:.3f} V", "Check its tap and `cell_scale`"
)
TAP_OUTLIER = _discard(
    "tap_outlier",
    "Cell {cell} reads {tap_v:.3f} V, which the pack's voltage contradicts",
    "Check its tap",
)
TAP_STUCK = _discard(
    "tap_stuck", "The tap of cell {cell} is stuck at {tap_v:.3f} V", "Check its wire", "it changes"
)
TAP_WIRE_LOOSE = _discard(
    "tap_wire_loose",
    "Cell {cell} and the next read {apart_v:.2f} V apart, on either side of the others",
    "Check the tap wire between them",
)
TAPS_DUPLICATED = _discard(
    "taps_duplicated",
    "Cells {cell} and {other} always read the same, and the sum is {missing_v:+.2f} V off",
    "Check that each channel is wired to a cell of its own",
    "they differ",
)
_SUM = "The cells add up to {sum_v:.2f} V, and the pack reads {pack_v:.2f} V"
TAP_SUM_MISMATCH = _discard("tap_sum_mismatch", _SUM, "Check the taps and the pack's sensor")
TAP_SCALE_MISMATCH = _warning("tap_scale_mismatch", _SUM, "Check `cell_scale` and `voltage_scale`")
