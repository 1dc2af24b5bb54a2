"""Finding the SOC from a first voltage. Currents are in units of 1C.

A linear step from a bad guess can land far out on a bent or flat curve, so every SOC is weighed.
"""

from collections.abc import Callable
from math import hypot, sqrt
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.beliefs import SHAPE_SOC
from battery_nodes.estimation.filter import tuning
from battery_nodes.estimation.model.cell_model import CellModel, dot
from battery_nodes.estimation.samples.averages import Reading
from power_common.circuit import Array, PerCell

_GRID = np.linspace(0.0, 1.0, 401)
_GRID_STD = 0.003
_KNEE_WIDTH = 0.03
_SURE_STD = 0.04  # a wider belief is cut into stretches
_STRETCHES, _LEAST_CHANCE = 10, 0.01
_HELD_DOUBT = 0.6  # of a load that holds, since it may have begun only just before the start
_LEAST_MEAN_LOAD = 0.5  # at which the charge is taken to have moved before the start


class Belief(NamedTuple):
    """A mean and its standard deviation."""

    mean: float
    std: float


class Learned(NamedTuple):
    """How a pack is found to differ from its cell file, and how surely."""

    scales: list[float]
    """Of R0 and each branch."""
    scale_std: float
    shape_v: Array
    """Added to the OCV at each of SHAPE_SOC."""
    shape_std_v: Array


class Placement(NamedTuple):
    """What one voltage says of a pack whose past is unknown."""

    soc: Belief
    past_load: Belief
    memory: list[float]
    """The share of the past load that each branch holds."""
    side: Belief
    sides: tuple[float, float]
    """The range of h, which cannot have gone far from 1 near full, or from -1 near empty."""


def is_loaded(reading: Reading) -> bool:
    """Tell whether more than a trickle is known to flow."""
    return reading.has_current and reading.rms_current > tuning.LOADED


def likely_load(mean_current: float, seen_s: float) -> float:
    """Guess the earlier load from the later one, leaning on a typical one while that is short."""
    typical = max(-tuning.TYPICAL_LOAD, min(mean_current, tuning.TYPICAL_LOAD))
    weight_s = tuning.TYPICAL_LOAD_S
    return (mean_current * seen_s + typical * weight_s) / (seen_s + weight_s)


def place(
    model: CellModel,
    reading: Reading,
    guess: float | None,
    ratio: PerCell,
    learned: Learned | None = None,
) -> Placement:
    """Find the SOC from a voltage, with resistances scaled by `ratio`."""
    weights, placed = _search(model, reading, guess, ratio, learned)
    return placed(weights)


def places(
    model: CellModel, reading: Reading, guess: float | None, learned: Learned, held_s: float = 0.0
) -> list[tuple[float, Placement]]:
    """Give each stretch of SOC that may explain a voltage, with its chance. Full is one too.

    A load that has been seen to hold, for `held_s`, is taken to have held before as well.
    """
    weights, placed = _search(model, reading, guess, learned.scales, learned, held_s)
    if _moments(weights).std < _SURE_STD:
        return [(1.0, placed(weights))]
    stretch = np.arange(len(_GRID)) * _STRETCHES // (len(_GRID) - 1)
    parts = (weights * (stretch == k) / weights.sum() for k in range(_STRETCHES + 1))
    return [(float(part.sum()), placed(part)) for part in parts if part.sum() > _LEAST_CHANCE]


def _search(
    model: CellModel,
    reading: Reading,
    guess: float | None,
    ratio: PerCell,
    learned: Learned | None,
    held_s: float = 0.0,
) -> tuple[Array, Callable[[Array], Placement]]:
    """Weigh each SOC by how well it explains a voltage, and give what turns weights into a start.

    A pack that is found under load is taken to have carried a like load since it was full, or
    since it was empty if it is charging.
    """
    load, side = _past(reading, model.duty)
    if held_s:
        load = Belief(reading.currents[0], max(load.std, _HELD_DOUBT * abs(reading.currents[0])))
    moved, first_side = (_GRID, -1.0) if load.mean > 0.0 else (1.0 - _GRID, 1.0)
    moved_s = moved * 3600.0 / max(abs(load.mean), _LEAST_MEAN_LOAD)
    memory = -np.expm1(-moved_s[:, None] / model.circuit.time_constants_s)
    if load_a := load.mean * model.capacity_ah:
        memory *= np.divide(model.circuit.branch_inputs(load_a), load_a)
    reach = np.minimum(1.0, moved / model.hysteresis.span)
    sides = first_side + reach * (side.mean - first_side)

    memory *= np.exp(-held_s / np.array(model.circuit.time_constants_s))
    lagged = reading.currents[1:] + load.mean * memory
    surface = _GRID + lagged @ model.table(reading.temperature_c).depletion
    ocv_v, gap_v, model_error_v, drops_v = _curves(model, reading, surface, learned)
    drops_v *= ratio
    drop_error = hypot(tuning.START_DROP_ERROR, learned.scale_std if learned else 0.0)
    past_v = (drops_v[:, 1:] * memory).sum(axis=1)
    drop_v = drops_v @ reading.currents + past_v * load.mean
    error_v = reading.voltage_v - ocv_v - gap_v * sides - drop_v
    may_be_full = load.mean <= 0.0
    if may_be_full:  # fresh from its charger, it may stand anywhere up to the charger's voltage
        error_v[-1] -= np.clip(error_v[-1], 0.0, max(model.limits.full_v - ocv_v[-1], 0.0))
    variance = (
        model_error_v**2
        + (drop_error * drop_v) ** 2
        + (past_v * load.std) ** 2
        + (gap_v * reach * side.std) ** 2
        + model.doubt_v(reading.known_current, drops_v.sum(axis=1)) ** 2
        + (np.gradient(ocv_v) / 2.0) ** 2  # the grid's own step
    )
    cost = error_v**2 / variance + np.log(variance)
    if guess is not None:
        cost += ((_GRID - guess) / tuning.GUESS_STD) ** 2
    weights = np.exp(-0.5 * (cost - cost.min()))
    odds = tuning.FOUND_FULL_AT_WORK if load.mean else tuning.FOUND_FULL
    weights[-1] *= 1.0 + odds * len(_GRID) * may_be_full

    def placed(part: Array) -> Placement:
        soc, soc_std = _moments(part)
        at = round(soc * (len(_GRID) - 1))
        last_side = first_side * (1.0 - 2.0 * float(reach[at]))
        return Placement(
            Belief(soc, tuning.START_WIDENING * soc_std),
            load,
            memory[at].tolist(),
            Belief(sides[at], reach[at] * side.std),
            (min(first_side, last_side), max(first_side, last_side)),
        )

    return weights, placed


def locate(
    model: CellModel, reading: Reading, side: float, learned: Learned
) -> tuple[Belief, float]:
    """Give the SOC that a voltage shows by itself, and the OCV's steepest slope about there.

    The reading's currents are the true ones, since the pack's past is known.
    """
    flows = reading.currents
    surface = _GRID + dot(model.table(reading.temperature_c).depletion, flows[1:])
    ocv_v, gap_v, model_error_v, drops_v = _curves(model, reading, surface, learned)
    drop_v = drops_v * learned.scales @ flows
    rises_v = np.gradient(ocv_v)
    variance = (
        model_error_v**2
        + (hypot(tuning.KNEE_DROP_ERROR, learned.scale_std) * drop_v) ** 2
        + model.doubt_v(reading.known_current, drops_v.sum(axis=1)) ** 2
        + (rises_v / 2.0) ** 2
    )
    cost = (reading.voltage_v - ocv_v - gap_v * side - drop_v) ** 2 / variance + np.log(variance)
    found = _moments(np.exp(-0.5 * (cost - cost.min())))
    near = np.abs(_GRID - found.mean) <= min(2.0 * found.std, _KNEE_WIDTH)
    return found, float(rises_v[near].max() / _GRID[1])


def _curves(
    model: CellModel, reading: Reading, surface: Array, learned: Learned | None
) -> tuple[Array, Array, Array, Array]:
    """Give the OCV, hysteresis, model's error and each term's drop at 1C, along the grid."""
    table = model.table(reading.temperature_c)
    ocv_v, gap_v, error_v = (np.interp(_GRID, model.soc, curve) for curve in table[:3])
    if learned:
        ocv_v += np.interp(_GRID, SHAPE_SOC, learned.shape_v)
        error_v = np.hypot(error_v, np.interp(_GRID, SHAPE_SOC, learned.shape_std_v))
    drops_v = [np.interp(surface, model.soc, curve) for curve in np.transpose(table.drops_v)]
    return ocv_v, gap_v, error_v, np.column_stack(drops_v)


def _moments(weights: Array) -> Belief:
    soc = float(np.average(_GRID, weights=weights))
    return Belief(soc, sqrt(np.average((_GRID - soc) ** 2, weights=weights)) + _GRID_STD)


def _past(reading: Reading, duty: float) -> tuple[Belief, Belief]:
    """Give the load before a reading, and the side on which that left the hysteresis."""
    if not is_loaded(reading):
        return Belief(0.0, duty * tuning.RESTED_PAST_STD), Belief(0.0, tuning.RESTED_SIDE_STD)
    load = likely_load(reading.currents[0], 0.0)
    lightness = min(1.0, 0.2 + 2.0 * reading.rms_current)  # a light load had a light past
    return (
        Belief(load, tuning.LOADED_PAST_STD * lightness),
        Belief(tuning.LOADED_SIDE * float(np.sign(load)), tuning.LOADED_SIDE_STD),
    )
