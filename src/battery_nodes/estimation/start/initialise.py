"""Setting the EKF from a first voltage: afresh, or after a pause. Currents are in units of 1C."""

from math import log, sqrt

import numpy as np

from battery_nodes.estimation.capacity.learned import learned_by
from battery_nodes.estimation.filter import tuning
from battery_nodes.estimation.filter.bank import FilterBank
from battery_nodes.estimation.filter.ceiling import Ceiling
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.layout import HYSTERESIS, PAST_LOAD, RESISTANCE, SOC
from battery_nodes.estimation.filter.past_load import PastLoad, likely_load
from battery_nodes.estimation.model.cell_model import dot
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.start.search import InitialState, initial_states, is_loaded

_PAUSE_STD = 0.002  # of SOC, for self-discharge and what was drawn since the last save
_UNSETTLED_DROP = 0.2
_OTHER_FAMILY = 0.3  # of its rise, so that the bank has a member where such a cell would be
_LARGEST_DROP_V = 0.6


def initialise(
    bank: FilterBank, reading: Reading, guess: float | None, held_s: float = 0.0
) -> None:
    """Take the SOC from a voltage alone, under a load that has held for `held_s`."""
    known, members = bank.best, []
    known.estimate.reset_model_error()
    learned = learned_by(known)
    if family := known.estimate.family:
        other_v = np.multiply(_OTHER_FAMILY, family.rise_v)
        learned = learned._replace(shape_std_v=np.hypot(learned.shape_std_v, other_v))
    for chance, found in initial_states(known.model, reading, guess, learned, held_s):
        members.append(member := known.copy())
        start_at(member, found, reading, is_revised=not held_s)
        member.log_likelihood = log(chance)
    bank.set(*members)


def expect_resistance(ekf: SocEkf, current: float) -> None:
    """Lower a typical cell's resistance, if nothing is known of it but that it carries this load.

    Cells are chosen for their load, and few lose as much as `_LARGEST_DROP_V` under it for long.
    """
    model, state = ekf.model, ekf.estimate
    if current < 0.0 < model.spread.resistance**2 <= state.P.item(RESISTANCE, RESISTANCE):
        drop_v = -current * model.capacity_ah * float(sum(model.circuit.resistances(0.5, 25.0)))
        state.x[RESISTANCE] = 1.0 / (1.0 + drop_v / _LARGEST_DROP_V)


def start_at(ekf: SocEkf, found: InitialState, reading: Reading, *, is_revised: bool) -> None:
    """Set one filter. With `is_revised`, later loads revise the guess at the past one."""
    assumed = found.past_load.mean if is_revised and is_loaded(reading) else None
    ekf.past = PastLoad(found.memory, assumed, found.past_load.std**2)
    ekf.sides, ekf.ceiling = found.sides, Ceiling()
    ekf.estimate.reset(SOC, *found.soc)
    ekf.estimate.reset(PAST_LOAD, *found.past_load)
    ekf.estimate.reset(HYSTERESIS, *found.side)
    ekf.check_float(reading, is_start=True)
    ekf.innovation(reading)


def allow_for_recent_load(ekf: SocEkf) -> None:
    """Inflate P for a pack that seemed rested at the start, but had only paused in its work."""
    past_std = ekf.model.profile.duty * tuning.IDLE_PAST_STD
    hidden_v = past_std * dot(ekf.point.drops_v[1:], ekf.past.memory)
    ekf.inflate((tuning.START_INFLATION * hidden_v / (ekf.point.slope_v + 1e-6)) ** 2)
    ekf.estimate.reset(PAST_LOAD, 0.0, past_std)


def resume(ekf: SocEkf, reading: Reading, lagged: list[float]) -> bool:
    """Carry on after a pause of unknown length. Tell whether the voltage is within the gate.

    PAST_LOAD becomes the share that the branches have kept of what they held before it.
    """
    kept = 0.3
    if is_loaded(reading):  # the load may have run on, or have just begun
        load = likely_load(reading.currents[0], 0.0)
        lagged, kept = [(current + load) / 2.0 for current in lagged], 0.7
    ekf.past, ekf.ceiling = PastLoad(lagged), Ceiling()
    ekf.estimate.reset(PAST_LOAD, kept, 0.5)
    ekf.estimate.reset_model_error()
    ekf.inflate(_PAUSE_STD**2)
    found = ekf.innovation(reading)
    drops_v, variance = ekf.point.drops_v, found.H @ ekf.estimate.P @ found.H
    variance += (_UNSETTLED_DROP * sum(drops_v) * reading.rms_current) ** 2
    if is_loaded(reading):  # a load that is unlike the one before the pause may have begun long ago
        variance += (0.5 * dot(drops_v[1:], [reading.currents[0] - kept * i for i in lagged])) ** 2
    return bool(abs(found.y) < tuning.GATE * sqrt(variance))
