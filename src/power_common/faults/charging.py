"""Faults of the charge managers and of charger, converter and bank control."""

from power_common.faults.row import Fault, Level, Reaction

_RESTART = "`start` is called, or mains goes"
_NEXT = "the next charge begins"
_EQUALISED = "an equalising charge reaches the tail current"
_FLOATED = "The battery is on float"

# Inputs
NO_PACK = Fault("no_pack", Level.STALE, Reaction.STOP, "{pack} is absent", "Fit the pack")
NO_PLAUSIBLE_READING = Fault(
    "no_plausible_reading",
    Level.STALE,
    Reaction.STOP,
    "{pack} has no plausible {quantity}",
    "See the faults of its sensing and estimation",
)
INVALID_INPUT = Fault(
    "invalid_input",
    Level.ERROR,
    Reaction.STOP,
    "An input is refused: {problem}",
    "Correct its publisher",
)
CHARGE_TEMPERATURE_MISSING = Fault(
    "charge_temperature_missing",
    Level.WARN,
    Reaction.NONE,
    "The temperature sensor of {pack} gives no reading",
    "Check the probe",
    done="Nickel is not charged, and lead-acid only at its floor current",
)

# The supply and the current sensor
NO_CHARGE_CURRENT = Fault(
    "no_charge_current",
    Level.WARN,
    Reaction.NONE,
    "{pack}: no current reaches the pack, though {asked_a:.1f} A is requested",
    "Check the dock, the charger and the current sensor",
    done="The request stands",
    delay_s=120.0,
    recovery_s=10.0,
)
CURRENT_AGAINST_COMMAND = Fault(
    "current_against_command",
    Level.WARN,
    Reaction.NONE,
    "{pack}: the current went against the command, to {current_a:.1f} A",
    "Check its sign (`discharge_positive`)",
    delay_s=120.0,
    recovery_s=10.0,
)
CHARGE_UNMEASURED = Fault(
    "charge_unmeasured",
    Level.WARN,
    Reaction.NONE,
    "{pack}: the voltage shows a charge and the current does not",
    "Check the current sensor",
)
BUS_CURRENT_MISMATCH = Fault(
    "bus_current_mismatch",
    Level.WARN,
    Reaction.NONE,
    "The batteries' currents add up to {current_a:.1f} A, and the bus's meter reads "
    "{meter_a:.1f} A",
    "Check the current sensors",
    delay_s=120.0,
    recovery_s=10.0,
)

# Backstops, which end a charge until a person acts
WRONG_CHARGE_METHOD = Fault(
    "wrong_charge_method",
    Level.ERROR,
    Reaction.STOP_CHARGE,
    "The pack is {chemistry}, and CC-CV is not for that",
    "Use another manager",
)
CELL_TOO_DEEP = Fault(
    "cell_too_deep",
    Level.ERROR,
    Reaction.STOP_CHARGE,
    "A cell, at {cell_v:.2f} V, is too deeply discharged to be charged safely",
    "Replace the pack",
    clears=_RESTART,
)
CELL_NOT_RECOVERED = Fault(
    "cell_not_recovered",
    Level.ERROR,
    Reaction.STOP_CHARGE,
    "A cell did not recover in precharge, and is at {cell_v:.2f} V",
    "Check `series`, and that cell",
    clears=_RESTART,
)
CHARGE_LIMIT = Fault(
    "charge_limit",
    Level.ERROR,
    Reaction.STOP_CHARGE,
    "The pack did not reach {goal} within the charge limit of {limit_ah:.1f} Ah",
    "Check its capacity, `series` and current sensor",
    clears=_RESTART,
)
CHARGE_TIMEOUT = Fault(
    "charge_timeout",
    Level.ERROR,
    Reaction.STOP_CHARGE,
    "The pack did not reach {goal} within the time limit, {setting}",
    "Check the charger, or raise that setting",
    clears=_RESTART,
)
TEMPERATURE_BACKSTOP = Fault(
    "temperature_backstop",
    Level.ERROR,
    Reaction.STOP_CHARGE,
    "The pack got too hot, at {temperature_c:.0f} °C",
    "Let it cool, and check its cells",
    clears=_RESTART,
)
COOLING_TIMEOUT = Fault(
    "cooling_timeout",
    Level.ERROR,
    Reaction.STOP_CHARGE,
    "The pack did not cool in time, and is at {temperature_c:.0f} °C",
    "Move it somewhere cooler",
    clears="it has cooled to `max_start_c`",
)
SWAPPED_IN_CHARGE = Fault(
    "swapped_in_charge",
    Level.ERROR,
    Reaction.STOP_CHARGE,
    "The pack was swapped in mid-charge",
    "Call `start` to charge this one",
    clears=_RESTART,
)
STORE_DEGRADED = Fault(
    "store_degraded",
    Level.ERROR,
    Reaction.NONE,
    "The probe found {pack} degraded, with a resistance over `alarm_ratio`",
    "Replace it, or set `charge_on_alarm` to charge it anyway",
    clears="the next sequence starts",
)
CHARGE_ABORTED = Fault(
    "charge_aborted",
    Level.ERROR,
    Reaction.STOP_CHARGE,
    "The charge was given up: {reason}",
    "Call `start` to try again",
    clears=_RESTART,
)

# A charge that ends short of full, or not as it should
CHARGER_CEILING = Fault(
    "charger_ceiling",
    Level.WARN,
    Reaction.STOP_CHARGE,
    "{pack} is not full: the charger reaches no higher than {cell_v:.2f} V a cell",
    "Check the charger's own ceiling and the current sensor",
    clears=_NEXT,
)
TOO_HOT_TO_FILL = Fault(
    "too_hot_to_fill",
    Level.WARN,
    Reaction.NONE,
    "{pack} got too hot to be filled, at {temperature_c:.0f} °C",
    "Cool it or lower the current; for lead-acid, set `compensation_v_per_c`",
    done="The charge has ended",
    clears=_NEXT,
)
EARLY_PLATEAU = Fault(
    "early_plateau",
    Level.WARN,
    Reaction.STOP_CHARGE,
    "{pack} may not be full: in a fast, warm charge its voltage levels off early",
    "Charge it cooler or slower",
    clears=_NEXT,
)
CUTOFF_NOT_REACHED = Fault(
    "cutoff_not_reached",
    Level.WARN,
    Reaction.STOP_CHARGE,
    "The pack never reached {goal}: {sign}",
    "Check `series` and the charger's current",
    clears=_NEXT,
)
CUTOFF_EARLY = Fault(
    "cutoff_early",
    Level.WARN,
    Reaction.STOP_CHARGE,
    "The charge ended before the pack looked full: {sign}",
    "Check `series`",
    clears=_NEXT,
)
STORE_HELD = Fault(
    "store_held",
    Level.WARN,
    Reaction.STOP_CHARGE,
    "{pack} was held by protection for `max_wait_s`",
    "See its protection's faults",
    clears="protection permits a charge",
)
STORE_CHARGE_LIMIT = Fault(
    "store_charge_limit",
    Level.WARN,
    Reaction.STOP_CHARGE,
    "{pack} took more charge than it had room for, {charged_ah:.1f} Ah",
    "Check its capacity and current sensor",
    clears=_NEXT,
)
STORE_TIMEOUT = Fault(
    "store_timeout",
    Level.WARN,
    Reaction.STOP_CHARGE,
    "{pack} ran out of time, after {hours:.1f} h",
    "Check the charger and `max_time_s`",
    clears=_NEXT,
)
TARGET_SOC_UNCERTAIN = Fault(
    "target_soc_uncertain",
    Level.WARN,
    Reaction.STOP_CHARGE,
    "{pack} reached the target SOC by an estimate with a deviation of {soc_std:.2f}",
    "Charge it to full once",
    clears=_NEXT,
)
CHARGE_INCOMPLETE = Fault(
    "charge_incomplete",
    Level.WARN,
    Reaction.NONE,
    "The last charge of {pack} fell short: {reason}",
    "Charge it again",
    clears=_NEXT,
)

# Staged lead-acid charging
EQUALISE_NOT_REACHED = Fault(
    "equalise_not_reached",
    Level.WARN,
    Reaction.NONE,
    "The equalising voltage was never reached",
    "Check the cells and the charger",
    done=_FLOATED,
    clears=_EQUALISED,
)
TAIL_NOT_REACHED = Fault(
    "tail_not_reached",
    Level.WARN,
    Reaction.NONE,
    "The current levelled off at {current_a:.1f} A, above the tail current",
    "Check the current sensor's offset, and the battery's age and temperature",
    done=_FLOATED,
    clears=_EQUALISED,
)
ABSORB_TIMEOUT = Fault(
    "absorb_timeout",
    Level.WARN,
    Reaction.NONE,
    "Absorb reached its time limit before the tail current",
    "Check the charger and `absorb_limit_s`",
    done=_FLOATED,
    clears=_EQUALISED,
)
OVER_FLOAT_VOLTAGE = Fault(
    "over_float_voltage",
    Level.WARN,
    Reaction.NONE,
    "The voltage stays at {voltage_v:.1f} V, over the float voltage of {float_v:.1f} V",
    "Check `series` and the charger",
    delay_s=3600.0,  # the surface charge of an equalising charge is gone well before
    recovery_s=60.0,
)
RECTIFIER_OVERLOAD = Fault(
    "rectifier_overload",
    Level.WARN,
    Reaction.NONE,
    "The load is {short_a:.0f} A more than the rectifiers can give",
    "Shed load, or restore a rectifier",
)

# A bank
PACK_LEFT_OUT = Fault(
    "pack_left_out",
    Level.WARN,
    Reaction.NONE,
    "{pack} is left out: {cause}",
    "See that pack's own faults",
)
NO_USABLE_PACK = Fault(
    "no_usable_pack", Level.STALE, Reaction.STOP, "No battery can be used", "Restore one"
)
BANK_OVERLOAD = Fault(
    "bank_overload",
    Level.WARN,
    Reaction.NONE,
    "The load needs more batteries than the sequence would connect",
    "Lower it to keep to the sequence",
    done="More are connected",
)
FALLBACKS_FAILED = Fault(
    "fallbacks_failed",
    Level.WARN,
    Reaction.NONE,
    "A battery rests in the band, and no fallback can move it",
    "Give the bank mains or a load",
)
REST_IN_BAND = Fault(
    "rest_in_band",
    Level.WARN,
    Reaction.NONE,
    "At rest past grace_s in the band, or too near to tell: {packs}",
    "Charge or discharge the bank",
)
