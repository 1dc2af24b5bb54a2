"""Finding the SOC from a first voltage. Currents are in units of 1C.

A linear step from a bad guess can land far out on a bent or flat curve, so a whole grid is tried.
"""

from collections.abc import Callable
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.capacity.learned import Learned, learned_by
from battery_nodes.estimation.filter import tuning
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.layout import HYSTERESIS, PAST_LOAD, SHAPE_SOC
from battery_nodes.estimation.filter.measurement import true_currents
from battery_nodes.estimation.filter.past_load import likely_load
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.samples.averages import Reading
from power_common.circuit import Array

_GRID = np.linspace(0.0, 1.0, 401)
_GRID_STD = 0.003
_KNEE_WIDTH = 0.03
_SURE_STD = 0.04  # a wider posterior is cut into stretches
_STRETCHES, _LEAST_CHANCE = 10, 0.01
_HELD_STD = 0.6  # of a load that holds, since it may have begun only just before the start
_LEAST_MEAN_LOAD = 0.5  # at which the charge is taken to have moved before the start


class Gaussian(NamedTuple):
    """A mean and its standard deviation."""

    mean: float
    std: float


class InitialState(NamedTuple):
    """What one voltage says of a pack whose past is unknown."""

    soc: Gaussian
    past_load: Gaussian
    memory: list[float]
    """The share of the past load that each branch holds."""
    side: Gaussian
    sides: tuple[float, float]
    """The range of h, which cannot have gone far from 1 near full, or from -1 near empty."""


def is_loaded(reading: Reading) -> bool:
    """Tell whether more than a trickle is known to flow."""
    return reading.has_current and reading.rms_current > tuning.LOADED


def initial_states(
    model: CellModel, reading: Reading, guess: float | None, learned: Learned, held_s: float = 0.0
) -> list[tuple[float, InitialState]]:
    """Give each stretch of SOC that may explain a voltage, with its chance. Full is one too.

    A load that has been seen to hold, for `held_s`, is taken to have held before as well.
    """
    weights, state_for = _search(model, reading, guess, learned, held_s)
    if _moments(weights).std < _SURE_STD:
        return [(1.0, state_for(weights))]
    stretch = np.arange(len(_GRID)) * _STRETCHES // (len(_GRID) - 1)
    parts = (weights * (stretch == k) / weights.sum() for k in range(_STRETCHES + 1))
    return [(float(part.sum()), state_for(part)) for part in parts if part.sum() > _LEAST_CHANCE]


def _search(
    model: CellModel, reading: Reading, guess: float | None, learned: Learned, held_s: float
) -> tuple[Array, Callable[[Array], InitialState]]:
    """Give each SOC's posterior weight, and the function that turns weights into a state.

    A pack that is found under load is taken to have carried a like load since it was full, or
    since it was empty if it is charging.
    """
    load, side = _past(reading, model.profile.duty)
    if held_s:
        load = Gaussian(reading.currents[0], max(load.std, _HELD_STD * abs(reading.currents[0])))
    moved, first_side = (_GRID, -1.0) if load.mean > 0.0 else (1.0 - _GRID, 1.0)
    moved_s = moved * 3600.0 / max(abs(load.mean), _LEAST_MEAN_LOAD)
    memory = -np.expm1(-moved_s[:, None] / model.circuit.time_constants_s)
    if load_a := load.mean * model.capacity_ah:
        memory *= np.divide(model.circuit.branch_inputs(load_a), load_a)
    reach = np.minimum(1.0, moved / model.hysteresis.span)
    sides = first_side + reach * (side.mean - first_side)

    memory *= np.exp(-held_s / np.array(model.circuit.time_constants_s))
    lagged = reading.currents[1:] + load.mean * memory
    ocv_v, gap_v, model_variance, drops_v = _curves(model, reading, lagged, learned)
    drop_error = hypot(tuning.START_DROP_ERROR, learned.scale_std)
    past_v = (drops_v[:, 1:] * memory).sum(axis=1)
    drop_v = drops_v @ reading.currents + past_v * load.mean
    error_v = reading.voltage_v - ocv_v - gap_v * sides - drop_v
    may_be_full = load.mean <= 0.0
    if may_be_full:  # fresh from its charger, it may stand anywhere up to the charger's voltage
        error_v[-1] -= np.clip(error_v[-1], 0.0, max(model.limits.full_v - ocv_v[-1], 0.0))
    _explain_top(model, reading, ocv_v, error_v)
    variance = model_variance + (drop_error * drop_v) ** 2 + (past_v * load.std) ** 2
    variance += (gap_v * reach * side.std) ** 2
    cost = error_v**2 / variance + np.log(variance)
    if guess is not None:
        cost += ((_GRID - guess) / tuning.GUESS_STD) ** 2
    weights = np.exp(-0.5 * (cost - cost.min()))
    odds = tuning.FOUND_FULL_AT_WORK if load.mean else tuning.FOUND_FULL
    weights[-1] *= 1.0 + odds * len(_GRID) * may_be_full

    def state_for(part: Array) -> InitialState:
        soc, soc_std = _moments(part)
        at = round(soc * (len(_GRID) - 1))
        last_side = first_side * (1.0 - 2.0 * float(reach[at]))
        return InitialState(
            Gaussian(soc, tuning.START_INFLATION * soc_std),
            load,
            memory[at].tolist(),
            Gaussian(sides[at], reach[at] * side.std),
            (min(first_side, last_side), max(first_side, last_side)),
        )

    return weights, state_for


def soc_from_voltage(ekf: SocEkf, reading: Reading) -> tuple[Gaussian, float]:
    """Give the SOC that a voltage shows by itself, and the OCV's steepest slope about there."""
    x, offset = ekf.estimate.x, ekf.offset * reading.has_current
    currents = true_currents(reading.currents, offset, x.item(PAST_LOAD), [0.0, *ekf.past.memory])
    true = reading._replace(currents=currents)
    return locate(ekf.model, true, x.item(HYSTERESIS), learned_by(ekf))


def locate(
    model: CellModel, reading: Reading, side: float, learned: Learned
) -> tuple[Gaussian, float]:
    """Do so for a reading with true currents, and a known side of the hysteresis."""
    lagged = np.array(reading.currents[1:])
    ocv_v, gap_v, variance, drops_v = _curves(model, reading, lagged, learned)
    drop_v = drops_v @ reading.currents
    variance += (hypot(tuning.KNEE_DROP_ERROR, learned.scale_std) * drop_v) ** 2
    error_v = reading.voltage_v - ocv_v - gap_v * side - drop_v
    _explain_top(model, reading, ocv_v, error_v)
    cost = error_v**2 / variance + np.log(variance)
    found = _moments(np.exp(-0.5 * (cost - cost.min())))
    near = np.abs(_GRID - found.mean) <= min(2.0 * found.std, _KNEE_WIDTH)
    return found, float(np.gradient(ocv_v)[near].max() / _GRID[1])


def _explain_top(model: CellModel, reading: Reading, ocv_v: Array, error_v: Array) -> None:
    """A lithium cell that stands over its whole curve, and is not being charged, is full.

    Otherwise the best fit would be wherever the curve is least certain, which is near empty.
    """
    is_over = reading.voltage_v > ocv_v[-1] and error_v[-1] >= 0.0
    if is_over and model.profile.is_lithium and reading.currents[0] < tuning.LOADED:
        error_v[-1], error_v[: len(_GRID) // 2] = 0.0, np.inf


def _curves(
    model: CellModel, reading: Reading, lagged: Array, learned: Learned
) -> tuple[Array, Array, Array, Array]:
    """Give the OCV, hysteresis, the model's variance and each term's drop at 1C, along the grid."""
    curves = model.curves(reading.temperature_c)
    ocv_v, gap_v, error_v = (np.interp(_GRID, model.knots, curve) for curve in curves[:3])
    ocv_v += np.interp(_GRID, SHAPE_SOC, learned.shape_v)
    surface = _GRID + lagged @ model.table(reading.temperature_c).depletion
    drops_v = np.column_stack([np.interp(surface, model.knots, curve) for curve in curves[3:]])
    drops_v *= learned.scales
    variance = (
        error_v**2
        + np.interp(_GRID, SHAPE_SOC, learned.shape_std_v) ** 2
        + model.extra_error_v(reading.known_current, drops_v.sum(axis=1)) ** 2
        + (np.gradient(ocv_v) / 2.0) ** 2  # the grid's own step
    )
    return ocv_v, gap_v, variance, drops_v


def _moments(weights: Array) -> Gaussian:
    weights = weights / weights.sum()
    soc = float(_GRID @ weights)
    return Gaussian(soc, sqrt((_GRID - soc) ** 2 @ weights) + _GRID_STD)


def _past(reading: Reading, duty: float) -> tuple[Gaussian, Gaussian]:
    """Give the load before a reading, and the side on which that left the hysteresis."""
    if not is_loaded(reading):
        return Gaussian(0.0, duty * tuning.RESTED_PAST_STD), Gaussian(0.0, tuning.RESTED_SIDE_STD)
    load = likely_load(reading.currents[0], 0.0)
    lightness = min(1.0, 0.2 + 2.0 * reading.rms_current)  # a light load had a light past
    return (
        Gaussian(load, tuning.LOADED_PAST_STD * lightness),
        Gaussian(tuning.LOADED_SIDE * float(np.sign(load)), tuning.LOADED_SIDE_STD),
    )
