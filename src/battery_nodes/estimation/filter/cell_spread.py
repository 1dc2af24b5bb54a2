"""How each cell of a series string differs from their mean."""

from math import sqrt

import numpy as np

from battery_nodes.estimation.model.cell_model import CellModel
from power_common.circuit import Array

_SOC, _GAIN, _RESISTANCE, _BIAS = range(4)
_PRIOR = np.square([0.04, 0.04, 0.15, 0.002])
_DRIFT_PER_CYCLE = np.square([0.001, 0.002, 0.01, 0.0002])
_DRIFT_PER_S = np.square([0.002, 0.0, 0.0, 0.0001]) / 3600.0  # balancing and self-discharge
_BOUNDS = np.array([[1.0], [0.6], [5.0], [0.05]])
_AROUND = np.array([[-0.02], [0.0], [0.02]])  # of SOC, for the OCV and its slope
_NOISE_V = 0.003
_NOISE_OF_DROP = 0.05
_RESISTANCE_PER_SOC = 5.0  # near empty, a point of SOC makes up for 5 % more resistance


class CellSpread:
    """A Kalman filter for each cell's SOC, capacity, resistance and voltage bias, less the mean's.

    The cells carry one current, so their filters share one covariance, and a whole string costs
    little more than one cell.
    """

    def __init__(self, model: CellModel, count: int) -> None:
        self._model = model
        self.state = np.zeros((len(_PRIOR), count))
        self.covariance = np.diag(_PRIOR)

    def predict(self, span_s: float, soc_change: float) -> None:
        """Let the smaller cells move further than the mean."""
        self.state[_SOC] += soc_change * self.state[_GAIN]
        covariance = self.covariance
        covariance[_SOC] += soc_change * covariance[_GAIN]
        covariance[:, _SOC] += soc_change * covariance[:, _GAIN]
        covariance += np.diag(_DRIFT_PER_CYCLE * abs(soc_change) + _DRIFT_PER_S * span_s)

    def update(self, cells_v: Array, soc: float, drop_v: float) -> None:
        """Correct with the cells' voltages, given their mean SOC and their mean resistive drop."""
        state = self.state
        below_v, ocv_v, above_v = self._model.ocv(soc + state[_SOC] + _AROUND)
        innovations_v = cells_v - ocv_v - drop_v * state[_RESISTANCE] - state[_BIAS]
        known_v = innovations_v[known := np.isfinite(innovations_v)]
        if not len(known_v):
            return
        innovations_v = np.where(known, innovations_v - known_v.sum() / len(known_v), 0.0)
        slopes_v = (above_v - below_v) / 0.04 + 1e-6
        slope_v = float(slopes_v.sum()) / len(slopes_v)
        H = np.array([slope_v, 0.0, drop_v, 1.0])
        PHt = self.covariance @ H
        # Where the curve is steep, a small error in the mean SOC misjudges every difference.
        R = _NOISE_V**2 + (_NOISE_OF_DROP * drop_v) ** 2 + (0.002 * slope_v) ** 2
        S = PHt @ H + R
        innovations_v *= np.minimum(1.0, slope_v / slopes_v)  # a cell on a knee must not overshoot
        state += PHt[:, None] * (innovations_v / S)
        state -= state.sum(axis=1, keepdims=True) / len(slopes_v)
        np.minimum(np.maximum(state, -_BOUNDS), _BOUNDS, out=state)
        self.covariance -= PHt[:, None] * PHt / S

    def weakest_resistance(self) -> float:
        """Give the resistance, over the mean, that would make the emptiest cell end the run."""
        ahead = self.state[_SOC] - self.state[_SOC].min()
        return 1.0 + float((self.state[_RESISTANCE] - _RESISTANCE_PER_SOC * ahead).max())

    def margins(self, soc: float) -> tuple[float, float]:
        """Give what the string can deliver and accept, as parts of the mean cell's capacity.

        A difference counts only as far as it stands out from its own uncertainty, or the lowest
        of many equal cells would always seem low.
        """
        spreads = [[2.0 * sqrt(self.covariance[k, k])] for k in (_SOC, _GAIN)]
        found = self.state[:_RESISTANCE]
        socs, gains = found * np.maximum(0.0, 1.0 - np.square(spreads) / (found**2 + 1e-12))
        held = (soc + socs) / (1.0 + gains)
        return float(held.min()), float((1.0 / (1.0 + gains) - held).min())
