"""The penalties that fill in, smoothly, whatever the logs leave open.

Each constant is how far something is expected to vary, in volts; a resistance counts as its drop
at 1C, referred to 25 °C. They were chosen by `benchmarks/accuracy.py --cross-validate`.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from power_common.cell import ROOM_C
from power_common.cell.chemistry import Prior
from power_common.circuit import Array

HYSTERESIS_STD_V = 0.02
_OCV_BEND_V = 3.0
_HYSTERESIS_SLOPE = 2.0  # of the chemistry's typical hysteresis
_DROP_SIZES_V = (0.667, 0.5, 0.333, 0.333, 0.2)  # R0, and then each branch
_DROP_SLOPE_V = 0.25
_DROP_WARMING_V = 0.015  # from one temperature to the next, beyond the Arrhenius law
_SHIFT_WARMING_V = 0.025
_SHIFT_SLOPE_V = 0.01
_SHIFT_AT_ROOM_V = 0.001
_EMPTY_FREEDOM, _EMPTY_WIDTH = 16.0, 0.06
_FULL_FREEDOM, _FULL_WIDTH = 4.0, 0.03


def roughness(fine: Array, coarse: Array, temperatures_c: Sequence[float], prior: Prior) -> Array:
    """Give the quadratic penalty on the OCV, hysteresis, resistances and the OCV's shift."""
    each_soc, each_temperature = np.eye(len(coarse)), np.eye(len(temperatures_c))
    warming = np.diff(each_temperature, axis=0)
    flat = np.diff(each_soc, axis=0) / np.sqrt(np.diff(coarse))[:, None]
    slope = flat / _freedom((coarse[1:] + coarse[:-1]) / 2.0)[:, None]
    hysteresis = [
        each_soc / HYSTERESIS_STD_V,
        flat / (0.001 + _HYSTERESIS_SLOPE * prior.hysteresis_v),
    ]
    drop = [
        np.kron(each_temperature, slope) / _DROP_SLOPE_V,
        np.kron(warming, np.vstack([each_soc, slope])) / _DROP_WARMING_V,
    ]
    size = np.kron(each_temperature, np.diag(_freedom(coarse) ** -0.5))
    at_room = np.diag(np.abs(np.subtract(temperatures_c, ROOM_C)) <= 5.0)
    shift = [
        np.kron(warming, each_soc) / _SHIFT_WARMING_V,
        np.kron(warming, flat) / _SHIFT_SLOPE_V,
        np.kron(at_room, each_soc) / _SHIFT_AT_ROOM_V,
    ]
    drops = ([*drop, size / size_v] for size_v in _DROP_SIZES_V)
    blocks = map(np.vstack, ([_bend(fine) / _OCV_BEND_V], hysteresis, *drops, shift))
    return np.asarray(linalg.block_diag(*(block.T @ block for block in blocks)))


def _freedom(soc: Array) -> Array:
    """Curves turn sharply near empty and full, so they are held less there."""
    near_empty = _EMPTY_FREEDOM * np.exp((soc[0] - soc) / _EMPTY_WIDTH)
    return np.asarray(1.0 + near_empty + _FULL_FREEDOM * np.exp((soc - soc[-1]) / _FULL_WIDTH))


def _bend(knots: Array) -> Array:
    slopes = np.diff(np.eye(len(knots)), axis=0) / np.diff(knots)[:, None]
    scale = np.sqrt((knots[2:] - knots[:-2]) / 2.0) * _freedom(knots[1:-1]) ** 2
    return np.asarray(np.diff(slopes, axis=0) / scale[:, None])
