"""Faults of the charge managers and of charger, converter and bank control."""

from collections.abc import Callable
from functools import partial
from typing import Any

from power_common.faults.row import Fault, Level, Reaction

_NEXT = "the next charge begins"


def _kind(severity: Level, reaction: Reaction, **shared: Any) -> Callable[..., Fault]:
    return lambda name, *texts, **own: Fault(name, severity, reaction, *texts, **shared | own)


_warning = _kind(Level.WARN, Reaction.NONE)
_supply = _kind(Level.WARN, Reaction.NONE, done="The request stands", delay_s=120, recovery_s=10)
_backstop = _kind(Level.ERROR, Reaction.STOP_CHARGE, clears="`start` is called, or mains goes")
_short = _kind(Level.WARN, Reaction.STOP_CHARGE, clears=_NEXT)
_floated = partial(
    _warning, done="The battery is on float", clears="an equalising charge reaches the tail current"
)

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
CHARGE_TEMPERATURE_MISSING = _warning(
    "charge_temperature_missing",
    "The temperature sensor of {pack} gives no reading",
    "Check the probe",
    done="Nickel is not charged, and lead-acid only at its floor current",
)

VALUE_REFUSED = _warning(
    "value_refused",
    "{topic} gave {value}",
    "Publish {allowed}",
    done="The value before stands",
    clears="a value in that range comes",
)

# The schedule and the heater
DEADLINE_MISSED = _warning(
    "deadline_missed",
    "The charge needs about {needed_min:.0f} min, and its deadline is in {left_min:.0f} min",
    "Allow more time, lower the target, or raise the current",
    done="It runs as fast as is allowed",
    recovery_s=60,
    clears="the charge can be done in time, or is nearly done",
)
_heater = _kind(Level.WARN, Reaction.NONE, done="It is switched off", clears="the charge ends")
HEATER_DEAD = _heater(
    "heater_dead",
    "{pack} is at {celsius:.1f} °C, and no warmer after {on_min:.0f} min of heating",
    "Check the heater and its supply, or raise `rise_within_s`",
)
HEATER_TIMEOUT = _heater(
    "heater_timeout",
    "{pack} is at {celsius:.1f} °C after {on_min:.0f} min of heating, which is the limit",
    "Insulate the pack, or raise `max_on_s`",
)
HEATER_STUCK = Fault(
    "heater_stuck",
    Level.ERROR,
    Reaction.NONE,
    "{pack} has gone on warming to {celsius:.1f} °C with its heater switched off",
    "Cut the heater's supply, and check its relay",
    delay_s=30,
    clears="the pack has cooled, or has left the dock",
)

# The supply and the current sensor
NO_CHARGE_CURRENT = _supply(
    "no_charge_current",
    "{pack}: no current reaches the pack, though {asked_a:.1f} A is requested",
    "Check the dock, the charger and the current sensor",
)
SUPPLY_TOO_WEAK = _supply(
    "supply_too_weak",
    "{pack}: the supply has only {spare_a:.1f} A left after the load",
    "Lower the load, or enlarge the supply",
    delay_s=10_800,  # longer than a panel's dawn
)
CURRENT_AGAINST_COMMAND = _supply(
    "current_against_command",
    "{pack}: the current went against the command, to {current_a:.1f} A",
    "Check its sign (`discharge_positive`)",
)
CHARGE_UNMEASURED = _warning(
    "charge_unmeasured",
    "{pack}: the voltage shows a charge and the current does not",
    "Check the current sensor",
)
BUS_CURRENT_MISMATCH = _supply(
    "bus_current_mismatch",
    "The batteries' currents add up to {current_a:.1f} A, and the bus's meter reads "
    "{meter_a:.1f} A",
    "Check the current sensors",
)

# Backstops, which end a charge until a person acts
WRONG_CHARGE_METHOD = _backstop(
    "wrong_charge_method",
    "The pack is {chemistry}, which CC-CV does not suit",
    "Use the charge manager for that chemistry",
    clears="the rig is corrected",
)
CELL_TOO_DEEP = _backstop(
    "cell_too_deep",
    "A cell, at {cell_v:.2f} V, is too deeply discharged to be charged safely",
    "Replace the pack",
)
CELL_NOT_RECOVERED = _backstop(
    "cell_not_recovered",
    "A cell did not recover in precharge, and is at {cell_v:.2f} V",
    "Check `series`, and that cell",
)
CHARGE_LIMIT = _backstop(
    "charge_limit",
    "The pack did not reach {goal} within the charge limit of {limit_ah:.1f} Ah",
    "Check its capacity, `series` and current sensor",
)
CHARGE_TIMEOUT = _backstop(
    "charge_timeout",
    "The pack did not reach {goal} within the time limit, {setting}",
    "Check the charger, or raise that setting",
)
TEMPERATURE_BACKSTOP = _backstop(
    "temperature_backstop",
    "The pack got too hot, at {temperature_c:.0f} °C",
    "Let it cool, and check its cells",
)
COOLING_TIMEOUT = _backstop(
    "cooling_timeout",
    "The pack did not cool in time, and is at {temperature_c:.0f} °C",
    "Move it somewhere cooler",
    clears="it has cooled to `max_start_c`",
)
SWAPPED_IN_CHARGE = _backstop(
    "swapped_in_charge", "The pack was swapped in mid-charge", "Call `start` to charge this one"
)
STORE_DEGRADED = Fault(
    "store_degraded",
    Level.ERROR,
    Reaction.NONE,
    "The probe found {pack} degraded, with a resistance over `alarm_ratio`",
    "Replace it, or set `charge_on_alarm` to charge it anyway",
    clears="the next sequence starts",
)
CHARGE_ABORTED = _backstop(
    "charge_aborted", "The charge was given up: {reason}", "Call `start` to try again"
)

# A charge that ends short of full, or not as it should
CHARGER_CEILING = _short(
    "charger_ceiling",
    "{pack} is not full: the charger reaches no higher than {cell_v:.2f} V a cell",
    "Check the charger's own ceiling and the current sensor",
    done="The charge has ended, and is tried again",
    clears="the charger gives more",
)
TOO_HOT_TO_FILL = _warning(
    "too_hot_to_fill",
    "{pack} got too hot to be filled, at {temperature_c:.0f} °C",
    "Cool it or lower the current; for lead-acid, set `compensation_v_per_c`",
    done="The charge has ended",
    clears=_NEXT,
)
EARLY_PLATEAU = _short(
    "early_plateau",
    "{pack} may not be full: in a fast, warm charge its voltage levels off early",
    "Charge it cooler or slower",
)
CUTOFF_NOT_REACHED = _short(
    "cutoff_not_reached",
    "The pack never reached {goal}: {sign}",
    "Check `series` and the charger's current",
)
CUTOFF_EARLY = _short(
    "cutoff_early", "The charge ended before the pack looked full: {sign}", "Check `series`"
)
STORE_HELD = _short(
    "store_held",
    "{pack} was held by protection for `max_wait_s`",
    "See its protection's faults",
    clears="protection permits a charge",
)
STORE_CHARGE_LIMIT = _short(
    "store_charge_limit",
    "{pack} took more charge than it had room for, {charged_ah:.1f} Ah",
    "Check its capacity and current sensor",
)
STORE_TIMEOUT = _short(
    "store_timeout",
    "{pack} ran out of time, after {hours:.1f} h",
    "Check the charger and `max_time_s`",
)
TARGET_SOC_UNCERTAIN = _short(
    "target_soc_uncertain",
    "{pack} reached the target SOC by an estimate with a deviation of {soc_std:.2f}",
    "Charge it to full once",
)
CHARGE_INCOMPLETE = _warning(
    "charge_incomplete",
    "The last charge of {pack} fell short: {reason}",
    "Charge it again",
    clears=_NEXT,
)

# Staged lead-acid charging
EQUALISE_NOT_REACHED = _floated(
    "equalise_not_reached",
    "The equalising voltage was never reached",
    "Check the cells and the charger",
)
TAIL_NOT_REACHED = _floated(
    "tail_not_reached",
    "The current levelled off at {current_a:.1f} A, above the tail current",
    "Check the current sensor's offset, and the battery's age and temperature",
)
ABSORB_TIMEOUT = _floated(
    "absorb_timeout",
    "Absorb reached its time limit before the tail current",
    "Check the charger and `absorb_limit_s`",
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
FLOAT_CURRENT_RISING = _warning(
    "float_current_rising",
    "The float current of a full battery rose from {before_a:.2f} to {current_a:.2f} A, which can "
    "lead to thermal runaway",
    "Look for shorted cells, and replace the battery",
    done="The float current is limited, and no equalising charge begins by itself",
    clears="the float voltage is held again for an hour, or `equalise` is called",
)
COMPENSATION_HELD = _warning(
    "compensation_held",
    "The temperature fell from {held_c:.0f} to {temperature_c:.0f} °C faster than a battery cools",
    "Check that the probe is on the battery",
    done="The voltage and current stay as for the earlier temperature",
    clears="the reading is back, or `equalise` is called",
)
RECTIFIER_OVERLOAD = _warning(
    "rectifier_overload",
    "The load is {short_a:.0f} A more than the rectifiers can give",
    "Shed load, or restore a rectifier",
)

# A bank
PACK_LEFT_OUT = _warning(
    "pack_left_out", "{pack} is left out: {cause}", "See that pack's own faults"
)
NO_USABLE_PACK = Fault(
    "no_usable_pack",
    Level.STALE,
    Reaction.STOP,
    "No battery can be used",
    "See each pack's own faults",
)
BANK_OVERLOAD = _warning(
    "bank_overload",
    "The load needs more batteries than the sequence would connect",
    "Lower it to keep to the sequence",
    done="More are connected",
)
FALLBACKS_FAILED = _warning(
    "fallbacks_failed",
    "A battery rests in the band, and no fallback can move it",
    "Give the bank mains or a load",
)
REST_IN_BAND = _warning(
    "rest_in_band",
    "At rest past grace_s in the band, or too near to tell: {packs}",
    "Charge or discharge the bank",
)
STORE_NOT_CHARGED = Fault(
    "store_not_charged",
    Level.WARN,
    Reaction.NONE,
    "The charge manager has one pack, and nothing would end the charge of {stores}",
    "Use toyota_manager, which charges every store",
    done="It is not charged",
)
