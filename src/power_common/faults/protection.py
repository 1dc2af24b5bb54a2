"""Faults of protection.

The first ten are the limits of the cell file, which gives their thresholds and `debounce_s`.
"""

from power_common.faults.row import Fault, Level, Reaction

WARN, ERROR = Level.WARN, Level.ERROR
_READS = "it is measured again"
_SETTINGS = "the settings are corrected"


def _limit(name: str, quantity: str, unit: str, advice: str, clears: str = "") -> Fault:
    digits = ".3f" if unit == "V" else ".1f"
    measured = f"{quantity} {{value:{digits}}} {unit}; the trip limit is {{limit:{digits}}} {unit}"
    clears = clears or "the reading is back inside the warning limit"
    return Fault(name, WARN, Reaction.LIMIT, measured, advice, "{action}", clears=clears)


OVERVOLTAGE = _limit(
    "overvoltage", "The highest cell is at", "V", "Check the charger's voltage and `series`"
)
UNDERVOLTAGE = _limit(
    "undervoltage",
    "The lowest cell is at",
    "V",
    "Charge the pack",
    "the cell has recovered a quarter of the way to `full_v`",
)
CHARGE_OVERCURRENT = _limit(
    "charge_overcurrent", "The charge current is", "A", "Reduce the charger's or braking current"
)
DISCHARGE_OVERCURRENT = _limit(
    "discharge_overcurrent", "The discharge current is", "A", "Look for a short circuit or a stall"
)
CHARGE_OVERTEMPERATURE = _limit(
    "charge_overtemperature", "The pack is hot for charging, at", "°C", "Let it cool"
)
CHARGE_UNDERTEMPERATURE = _limit(
    "charge_undertemperature", "The pack is cold for charging, at", "°C", "Warm it"
)
DISCHARGE_OVERTEMPERATURE = _limit(
    "discharge_overtemperature", "The pack is hot for discharging, at", "°C", "Let it cool"
)
DISCHARGE_UNDERTEMPERATURE = _limit(
    "discharge_undertemperature", "The pack is cold for discharging, at", "°C", "Warm it"
)
CHARGE_IMBALANCE = _limit(
    "charge_imbalance", "The cells are imbalanced for charging, by", "V", "Check cells and taps"
)
DISCHARGE_IMBALANCE = _limit(
    "discharge_imbalance",
    "The cells are imbalanced for discharging, by",
    "V",
    "Check the lowest cell",
)

# Readings that are missing, or that sensing has discarded.
TEMPERATURE_MISSING = Fault(
    "temperature_missing",
    WARN,
    Reaction.STOP_CHARGE,
    "There is no temperature reading",
    "Check the probe, or set `protection.temperature_sensor: false` if there is none",
    clears=_READS,
)
CURRENT_MISSING = Fault(
    "current_missing",
    WARN,
    Reaction.STOP_CHARGE,
    "There is no plausible current",
    "Check the sensor, or set `current_sensor: false` if there is none",
    clears=_READS,
)
CELL_VOLTAGE_MISSING = Fault(
    "cell_voltage_missing",
    WARN,
    Reaction.STOP_CHARGE,
    "There is no plausible voltage for every cell",
    "Check the taps and `series`",
    clears=_READS,
)
VOLTAGE_MISSING = Fault(
    "voltage_missing",
    WARN,
    Reaction.STOP_CHARGE,
    "There is no plausible voltage",
    "Return to the dock, and check the monitor",
    clears=_READS,
)
VOLTAGE_TIMEOUT = Fault(
    "voltage_timeout",
    ERROR,
    Reaction.OPEN,
    "There is no plausible voltage, and the pack may be empty",
    "Check the monitor",
    clears=_READS,
)
WAKE_UP = Fault(
    "wake_up",
    WARN,
    Reaction.LIMIT,
    "There is no voltage, as when the pack's own protector has opened",
    done="A wake-up current of {current_a:.2f} A is permitted for {for_s:.0f} s",
    clears="the voltage is back, or the time is up",
)
WAKE_UP_FAILED = Fault(
    "wake_up_failed",
    WARN,
    Reaction.STOP_CHARGE,
    "The pack did not wake in {for_s:.0f} s",
    "Check the pack and its monitor; docking again tries once more",
    clears="the voltage is back, or mains goes",
)
MEASUREMENT_LATE = Fault(
    "measurement_late", Level.STALE, Reaction.STOP, "There is no data on {topic}", clears=_READS
)
MEASUREMENT_TIMEOUT = Fault(
    "measurement_timeout",
    Level.STALE,
    Reaction.OPEN,
    "There is no data on {topic} after {wait_s:g} s",
    "Check the driver and the sensing node",
    clears=_READS,
)
PACK_ABSENT = Fault(
    "pack_absent", ERROR, Reaction.OPEN, "The pack is absent", "Fit it", clears="it is back"
)
TWO_BATTERIES = Fault(
    "two_batteries",
    WARN,
    Reaction.STOP_CHARGE,
    "Two batteries{names} share one topic",
    "Give each its own topic",
    recovery_s=60.0,
    clears="one is alone",
)

# A pack that is not what the settings say.
SERIES_UNCONFIRMED = Fault(
    "series_unconfirmed",
    WARN,
    Reaction.NONE,
    "Nothing confirms series: {series}",
    "Set the pack's `full_voltage_v` from its label",
    clears="taps, the label, a BMS, the driver's percentage or the voltage confirm it",
)
CELL_UNCONFIRMED = Fault(
    "cell_unconfirmed",
    WARN,
    Reaction.NONE,
    "With no current sensor, nothing confirms that the cell is not LFP",
    "Set the pack's `full_voltage_v` from its label",
    clears="the label confirms it, or a voltage too high for LFP",
)
LABEL_MISMATCH = Fault(
    "label_mismatch",
    WARN,
    Reaction.STOP_CHARGE,
    "full_voltage_v is not that of series: {series} of this cell",
    "Check `full_voltage_v`, `series` and `cell`",
    clears=_SETTINGS,
)
FEWER_CELLS = Fault(
    "fewer_cells",
    WARN,
    Reaction.LIMIT,
    "The driver's percentage suggests series: {series}",
    "Check `series`",
    "The charge voltage is limited to that of {series} cells",
    clears="the two agree, or the percentage proves to be a constant",
)
STAYS_EMPTY = Fault(
    "stays_empty",
    WARN,
    Reaction.STOP_CHARGE,
    "Under charge, the voltage stays that of an empty pack",
    "Check `series` and `cell`",
    clears=f"{_SETTINGS}, or `clear` is called",
)
MORE_CELLS = Fault(
    "more_cells",
    WARN,
    Reaction.LIMIT,
    "The voltage is too high for series: {series}",
    "Check `series`",
    "Discharge ends at the voltage of more cells",
    clears=_SETTINGS,
)
LFP_SUSPECTED = Fault(
    "lfp_suspected",
    WARN,
    Reaction.LIMIT,
    "The voltage rises as that of a full LFP cell",
    "Check `cell`, or set `full_voltage_v`",
    "The charge voltage is limited to LFP's",
    clears="it holds charge at a voltage that only Li-ion has",
)
HIGH_RESISTANCE = Fault(
    "high_resistance",
    WARN,
    Reaction.LIMIT,
    "The resistance is {ratio:.1f} times what is expected",
    "Check `parallel`, the capacity and the connections",
    "Charge is limited to {charge_a:.1f} A",
    clears="it is under `max_resistance_ratio`",
)

# A failing pack.
SOFT_SHORT = Fault(
    "soft_short",
    WARN,
    Reaction.NONE,
    "Cell {cell} loses charge at rest",
    "Have the pack inspected",
    clears="it is level with the others",
)
TEMPERATURE_RISE = Fault(
    "temperature_rise",
    WARN,
    Reaction.STOP_CHARGE,
    "The pack is heating quickly, by {c_per_min:.1f} °C a minute",
    "Look for a source of heat or a failing cell",
    recovery_s=300.0,
    clears="the current explains the warming",
)

# What the pack's own BMS says.
BMS_ALARM = Fault(
    "bms_alarm",
    WARN,
    Reaction.NONE,
    "The BMS reports: {alarms}",
    "See the BMS's manual",
    clears="the BMS withdraws it",
)
DRIVER_ALARM = Fault(
    "driver_alarm",
    WARN,
    Reaction.STOP_CHARGE,
    "The driver's power_supply_health is {health}",
    "Check the pack, or set `driver_health: false` if the driver is wrong",
    recovery_s=5.0,
    clears="it is GOOD or UNKNOWN",
)
BMS_NO_CHARGE = Fault(
    "bms_no_charge",
    WARN,
    Reaction.STOP_CHARGE,
    "The BMS allows no charge",
    "If the pack is not full, see the BMS's alarms",
    clears="it does",
)
BMS_NO_DISCHARGE = Fault(
    "bms_no_discharge",
    WARN,
    Reaction.STOP_DISCHARGE,
    "The BMS allows no discharge",
    "Charge the pack, or see the BMS's alarms",
    clears="it does",
)
BMS_TIMEOUT = Fault(
    "bms_timeout",
    WARN,
    Reaction.STOP_CHARGE,
    "The BMS's limits have stopped coming",
    "Check its connection",
    clears="they come again",
)

# Currents that ignore the permit.
OVER_CEILING = Fault(
    "over_ceiling",
    WARN,
    Reaction.LIMIT,
    "The highest cell is over its part of the ceiling of {ceiling_v:.2f} V",
    "Check the charger's voltage",
    "Charging is stopped",
    clears="it is under",
)
PERMIT_EXCEEDED = Fault(
    "permit_exceeded",
    WARN,
    Reaction.NONE,
    "A current of {current_a:+.1f} A flows against the permit",
    "Make the load and the charger follow the permit",
    delay_s=2.0,
)
PLATING_RISK = Fault(
    "plating_risk",
    WARN,
    Reaction.NONE,
    "A charge of {current_a:.1f} A flows, and the cell's charge map allows {limit_a:.1f} A",
    "Lithium may plate: make the charger follow the permit, or warm the pack",
    delay_s=60.0,
    recovery_s=10.0,
)
CURRENT_WHILE_OPEN = Fault(
    "current_while_open",
    WARN,
    Reaction.NONE,
    "A current of {current_a:+.2f} A was read while the contactors were open",
    "Check the contactors and `current_offset_a`",
    clears="the next opening reads none",
)
HEATER_CURRENT = Fault(
    "heater_current",
    WARN,
    Reaction.NONE,
    "A current of {current_a:.1f} A flows into the cold pack, and does not raise its voltage",
    done="It is taken for the pack's heater, and allowed",
    clears="it stops, or the pack is warm",
)
FORCED_CHARGE = Fault(
    "forced_charge",
    ERROR,
    Reaction.OPEN,
    "A charge was forced in despite {cause}",
    "Stop the charger or the regenerative braking",
    "The contactors are open for at least {wait_s:.0f} s",
    clears="the wait is over: 5 s, and four times longer each time, up to 30 minutes",
)
FORCED_DISCHARGE = Fault(
    "forced_discharge",
    ERROR,
    Reaction.OPEN,
    "The discharge went on despite {cause}",
    "Remove the load, or connect the charger",
    clears="the cause has gone or mains appears; it also closes now and then, for a charger",
)
LINK_CHARGED = Fault(
    "link_charged",
    WARN,
    Reaction.NONE,
    "The link is still at {link_v:.1f} V, which would hide a welded contactor",
    "A smaller bleed resistor shortens the wait",
    "The contactors close once it has fallen",
    delay_s=5.0,
    recovery_s=0.0,
    clears="it is under `sequence.discharged_ratio`",
)

# Trips. One that another fault causes has that fault's ID and advice.
_CLEAR = "`clear` is called after the cause has gone"
TRIPPED = Fault(
    "tripped", ERROR, Reaction.LATCH, "Tripped: {measured}", "Remove the cause", clears=_CLEAR
)
LINK_LIVE = Fault(
    "link_live",
    ERROR,
    Reaction.LATCH,
    "The link stays at {link_v:.1f} V with the contactors open",
    "Look for welded contactors, or for what feeds the link",
    clears=_CLEAR,
)
NEGATIVE_WELDED = Fault(
    "negative_welded",
    ERROR,
    Reaction.LATCH,
    "The link rose to {link_v:.1f} V, so the negative contactor is welded",
    "Replace it",
    clears=_CLEAR,
)
POSITIVE_WELDED = Fault(
    "positive_welded",
    ERROR,
    Reaction.LATCH,
    "The link rose to {link_v:.1f} V, so the positive or precharge contactor is welded",
    "Replace it",
    clears=_CLEAR,
)
PRECHARGE_TIMEOUT = Fault(
    "precharge_timeout",
    ERROR,
    Reaction.LATCH,
    "The precharge timed out at {link_v:.1f} V",
    "Look for a load or a short circuit on the link",
    clears=_CLEAR,
)
