"""Finding the SOC from a first voltage. Currents are in units of 1C.

A linear step from a bad guess can land far out on a bent or flat curve, so every SOC is weighed.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation import soc_tuning as tuning
from battery_nodes.estimation.cell_model import CellModel
from battery_nodes.estimation.sample_window import Reading

_GRID = np.linspace(0.0, 1.0, 401)
_GRID_STD = 0.003
_LEAST_MEAN_LOAD = 0.5  # at which the charge is taken to have moved before the start


class Belief(NamedTuple):
    """A mean and its standard deviation."""

    mean: float
    std: float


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


def place(model: CellModel, reading: Reading, guess: float | None, ratio: float) -> Placement:
    """Weigh each SOC by how well it explains a voltage, with resistances scaled by `ratio`.

    A pack that is found under load is taken to have carried a like load since it was full, or
    since it was empty if it is charging.
    """
    load, side = _past(reading, model.duty)
    moved, first_side = (_GRID, -1.0) if load.mean > 0.0 else (1.0 - _GRID, 1.0)
    moved_s = moved * 3600.0 / max(abs(load.mean), _LEAST_MEAN_LOAD)
    memory = -np.expm1(-moved_s[:, None] / model.circuit.time_constants_s)
    reach = np.minimum(1.0, moved / model.hysteresis.span)
    sides = first_side + reach * (side.mean - first_side)

    table = model.table(reading.temperature_c)
    ocv_v, gap_v, model_error_v = (np.interp(_GRID, model.soc, curve) for curve in table[:3])
    surface = _GRID + load.mean * memory @ table.depletion
    drops_v = ratio * np.column_stack(
        [np.interp(surface, model.soc, curve) for curve in np.transpose(table.drops_v)]
    )
    past_v = (drops_v[:, 1:] * memory).sum(axis=1)
    drop_v = drops_v @ reading.currents + past_v * load.mean
    error_v = reading.voltage_v - ocv_v - gap_v * sides - drop_v
    variance = (
        model_error_v**2
        + (tuning.START_DROP_ERROR * drop_v) ** 2
        + (past_v * load.std) ** 2
        + (gap_v * reach * side.std) ** 2
        + model.doubt_v(reading.known_current, drops_v.sum(axis=1)) ** 2
        + (np.gradient(ocv_v) / 2.0) ** 2  # the grid's own step
    )
    cost = error_v**2 / variance + np.log(variance)
    if guess is not None:
        cost += ((_GRID - guess) / tuning.GUESS_STD) ** 2
    weights = np.exp(-0.5 * (cost - cost.min()))
    weights[-1] *= 1.0 + tuning.FOUND_FULL * len(_GRID)
    soc = float(np.average(_GRID, weights=weights))
    soc_std = sqrt(np.average((_GRID - soc) ** 2, weights=weights)) + _GRID_STD
    at = round(soc * (len(_GRID) - 1))
    last_side = first_side * (1.0 - 2.0 * float(reach[at]))
    return Placement(
        Belief(soc, tuning.START_WIDENING * soc_std),
        load,
        memory[at].tolist(),
        Belief(sides[at], reach[at] * side.std),
        (min(first_side, last_side), max(first_side, last_side)),
    )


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
