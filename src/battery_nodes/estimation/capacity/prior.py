"""What capacity a pack may have when it is first seen: near its rating, or anywhere under it.

That is no Gaussian. So the capacity estimator starts from a wide one, which is exchanged for this
prior, on a grid, whenever the result is read.
"""

from math import hypot, log, sqrt
from typing import NamedTuple

import numpy as np

from power_common.circuit import Array

_SOHS = np.arange(0.3, 1.6, 0.005)
_WORN_CHANCE, _WORN_DOWN_TO = 0.45, 0.45
_ODD_CHANCE = 0.01  # that the rating in the rig is far too low or too high
_UNDECIDED = (0.48, 0.65)  # the chances between which the result leaves the rating
_NEW_STD, _LEAST_FADE = 0.03, 0.3
_COUNT_STD = 0.01  # the current sensor's gain, which scales every count alike


class Fit(NamedTuple):
    """The fade and the first state of health under one hypothesis, with their covariance."""

    log_weight: float
    x: Array
    P: Array


class CapacityPrior:
    """`mean` and `std` are those of the wide Gaussian."""

    mean, std = 0.9, 0.5

    def __init__(self, new_std: float, capacity_std: float | None) -> None:
        """With a `capacity_std`, the pack is within that of its rating."""
        std = max(new_std, _NEW_STD) if capacity_std is None else max(capacity_std, 1e-3)
        new = np.exp(-0.5 * ((_SOHS - 1.0) / std) ** 2)
        worn = (_SOHS > _WORN_DOWN_TO) & (_SOHS < 1.0)
        others = _WORN_CHANCE * worn / worn.sum() + _ODD_CHANCE / len(_SOHS)
        self._others = others if capacity_std is None else 0.0 * others
        self._new = new / new.sum() * (1.0 - self._others.sum())

    def posterior(self, *fits: Fit) -> tuple[float, float]:
        """Give the state of health and its RMS error, over these hypotheses.

        Until the evidence favours wear, it is that of a pack that was new.
        """
        costs, sohs, variances = [], [], []
        for log_weight, (fade, first), P in fits:
            variance = max(P[1, 1], 1e-5)
            slope = P[0, 1] / variance
            cost = (_SOHS - first) ** 2 / variance - ((_SOHS - self.mean) / self.std) ** 2
            costs.append(cost + log(variance) - 2.0 * log_weight)
            fades = np.maximum(fade + slope * (_SOHS - first), _LEAST_FADE)
            sohs.append(_SOHS / fades)
            variances.append(max(P[0, 0] - slope * P[0, 1], 0.0) * (_SOHS / fades**2) ** 2)
        likelihood = np.exp(-0.5 * np.minimum(costs - np.min(costs), 600.0))
        new, weights = likelihood * self._new, likelihood * (self._new + self._others)
        worn_chance = 1.0 - new.sum() / weights.sum()
        share = np.interp(worn_chance, _UNDECIDED, (0.0, 1.0))
        weights /= weights.sum()
        soh = float(np.vdot(share * weights + (1.0 - share) * new / new.sum(), sohs))
        square = np.vdot(weights, np.subtract(sohs, soh) ** 2 + variances)
        return soh, hypot(sqrt(square), _COUNT_STD * soh)
