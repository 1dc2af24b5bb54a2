"""The filter behind the positive-plate estimate. Currents are in C, and time in hours.

A table is exact only for the cell and the electrode that it was made on. What sets another apart
is carried beside the SOC, and learned from how the potential moves as charge passes:

    potential = table(SOC, rate) + offset + drop * current + half gap * (side - the table's side)

At first many mixtures of SOC, offset and side explain a reading, along a curve that no single
Kalman filter can hold. So there is a bank of them, each weighted by its likelihood.
The first supposes that the cell is as it was last known, and leads until it is refuted.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from power_common.circuit import Array

SOC, FADE, OFFSET, SIDE, ERROR, CURRENT, OXYGEN, DROP, SETTLING = range(9)
"""The states. FADE is the logarithm of the tables' capacity over the real one, and OXYGEN that of
the real oxygen current over the fitted one. OFFSET is the electrode's, and CURRENT the sensor's.
SIDE is 1 after a long charge and -1 after a long discharge. ERROR is the table's, in deviations.
DROP is the plate's resistance beyond the tables', in volts for each C. SETTLING is the logarithm
of the charge that a reversal takes to settle, over the cell file's."""

GUESS_STD = 0.3
ANY_SIDE_STD = 0.6

_LOWEST = np.array([0.0, -0.7, -0.15, -1.0, -6.0, -0.1, -2.0, -0.3, -2.0])
_HIGHEST = np.array([1.0, 1.2, 0.15, 1.0, 6.0, 0.1, 2.0, 0.3, 1.5])
_ALIKE_STDS = (GUESS_STD, 0.015, 0.0007, ANY_SIDE_STD, 1.0, 0.003, 0.1, 0.003, 0.03)
_UNLIKE_STDS = (0.4, 0.03, 0.4)  # from OXYGEN on
_DRIFTS = np.array([0.005, 0.005, 0.0, 0.0, 0.0, 0.0005, 0.03, 0.002, 0.01])
"""For each root of a capacity moved."""
_ERROR_LASTS_SOC = 0.25
_END_STD = 0.01

# Where the bank's members stand, in deviations, and the weight of each.
_OFFSETS = {0.0: 0.4, -1.0: 0.2, 1.0: 0.2, -2.0: 0.07, 2.0: 0.07, -3.0: 0.03, 3.0: 0.03}
_FADES = {0.25: 0.6, 1.75: 0.4}
_SIDES = {0.0: 0.44} | {sign * 0.6 * k: 0.14 - 0.028 * k for k in (1, 2, 3, 4) for sign in (-1, 1)}
_OFFSET_LEFT, _FADE_LEFT, _SIDE_LEFT = 0.5, 0.7, 0.3  # of the deviation, within one member
_PRUNED = 1e-7  # of the greatest weight
_LEADS = (0.05, 0.2)  # the weights between which the first member takes the lead
_EVIDENCE = 0.5  # of a reading, since what no member models is PHt with the next
_GATE = 4.0  # deviations, beyond which a reading contradicts a member


class PriorStds(NamedTuple):
    """The deviations of a cell, an electrode and a current sensor that are unlike the tables'."""

    fade: float
    offset_v: float
    current: float


class Loss(NamedTuple):
    """The oxygen current at the estimated offset, and how its logarithm rises with the potential.

    `unknown` is the deviation of a loss that no fit describes.
    """

    rate: float = 0.0
    per_v: float = 0.0
    unknown: float = 0.0


class Reading(NamedTuple):
    """A potential at a measured `rate`, and the table at `table_rate`, which is unsigned.

    The arrays run over `soc`. `per_log_v` is the table's slope with the logarithm of the rate.
    """

    potential_v: float
    rate: float
    table_rate: float
    soc: Array
    table_v: Array
    per_log_v: Array
    settling_soc: float
    half_gap_v: float
    lasting_v: float
    noise_v: float


class PlateFilter:
    """A bank of Kalman filters. `x` is their combined state."""

    x: Array
    _weights: Array
    _states: Array
    _covariances: Array

    def __init__(self, soc: float, doubts: PriorStds) -> None:
        self._prior = doubts
        state = np.zeros(len(_LOWEST))
        state[SOC] = soc
        self._begin(state, np.diag(np.square(_ALIKE_STDS)), 0.5)

    def std(self, index: int) -> float:
        """Give one state's deviation about `x`, over the whole bank."""
        away = self._states[:, index] - self.x[index]
        return math.sqrt(max(self._weights.dot(self._covariances[:, index, index] + away**2), 0.0))

    def unsettled(self, reading: Reading) -> float:
        """Give how far the bank's side of the hysteresis is from the table's."""
        table_sides = self._table_side(reading, self._states[:, SOC])[0]
        return float(self._weights.dot(self._states[:, SIDE] - table_sides))

    def reset(self, index: int, value: float, std: float) -> None:
        """Replace what is known of one state."""
        self._states[:, index] = self.x[index] = value
        self._covariances[:, index] = self._covariances[:, :, index] = 0.0
        self._covariances[:, index, index] = std * std

    def moments(self) -> tuple[Array, Array]:
        """Give the bank as one state and its covariance."""
        away = self._states - self.x
        within = np.tensordot(self._weights, self._covariances, 1)
        return self.x.copy(), within + (away.T * self._weights) @ away

    def load(self, state: Any, covariance: Any) -> None:
        """Take stored moments, or raise ValueError."""
        mean, spread = np.array(state, dtype=float), np.array(covariance, dtype=float)
        fits = mean.shape == _LOWEST.shape and spread.shape == 2 * _LOWEST.shape
        if not (fits and (abs(mean - mean.clip(_LOWEST, _HIGHEST)) < 1e-9).all()):
            raise ValueError("the plate filter's state is out of range")
        if not (abs(spread) < 100.0).all() or np.linalg.eigvalsh(spread).min() < -1e-9:
            raise ValueError("the plate filter's covariance is not one")
        self._begin(mean, spread, 0.98)

    def predict(
        self, rate: float, loss: Loss, hours: float, settling_soc: float, drift_v: float
    ) -> None:
        """Count the charge of one step. The electrode's offset may move by `drift_v` in a day."""
        states, size = self._states, len(_LOWEST)
        per_rate = hours * np.exp(states[:, FADE])
        passed = (rate - states[:, CURRENT]) * per_rate
        more = states[:, OXYGEN] - loss.per_v * (states[:, OFFSET] - self.x[OFFSET])
        lost = loss.rate * hours * np.exp(np.minimum(more, 3.0))
        moved = passed - lost
        towards, far = np.sign(moved), np.abs(moved)
        settling = settling_soc * np.exp(states[:, SETTLING])
        kept_side, kept_error = np.exp(-far / settling), np.exp(-far / _ERROR_LASTS_SOC)
        states[:, SOC] += moved
        states[:, SIDE] = towards + (states[:, SIDE] - towards) * kept_side
        states[:, ERROR] *= kept_error
        step = np.tile(np.eye(size), (len(states), 1, 1))
        step[:, SOC, FADE], step[:, SOC, OFFSET] = passed, loss.per_v * lost
        step[:, SOC, CURRENT], step[:, SOC, OXYGEN] = -per_rate, -lost
        turning = (1.0 - towards * states[:, SIDE]) / settling
        step[:, SIDE, 1:] = turning[:, None] * step[:, SOC, 1:]
        step[:, SIDE, SETTLING] = -turning * moved
        step[:, SIDE, SIDE], step[:, ERROR, ERROR] = kept_side, kept_error
        covariances = self._covariances = step @ self._covariances @ step.transpose(0, 2, 1)
        variances = np.einsum("mii->mi", covariances)  # a view
        variances[:, SOC] = (np.sqrt(np.abs(variances[:, SOC])) + loss.unknown * hours) ** 2
        variances += far[:, None] * _DRIFTS**2
        variances[:, ERROR] += 1.0 - kept_error**2
        variances[:, OFFSET] += drift_v**2 * hours / 24.0
        # A count that runs past full or empty was wrong, and so is what led to it.
        beyond = states[:, SOC] - states[:, SOC].clip(0.0, 1.0)
        states -= covariances[:, SOC] * (beyond / (variances[:, SOC] + _END_STD**2))[:, None]
        covariances[beyond != 0.0, SOC, 1:] = covariances[beyond != 0.0, 1:, SOC] = 0.0  # used once
        self._combine()
        if not self.std(SOC) < GUESS_STD:
            self.reset(SOC, self.x.item(SOC), GUESS_STD)

    def initialise(self, reading: Reading) -> None:
        """Drop the count, and read the table as the patent does, once for each member."""
        side_std = self.std(SIDE)
        if len(self._states) != 1 + len(_OFFSETS) * len(_FADES):
            self._begin(*self.moments(), 0.5)
        self.reset(SIDE, 0.0, _SIDE_LEFT * side_std)
        self.reset(ERROR, 0.0, 1.0)
        self.reset(SOC, 0.5, 10.0)
        left = np.tile(side_std * np.array(list(_SIDES)), len(self._states))
        self._weights = np.outer(self._weights, list(_SIDES.values())).ravel()
        states = self._states = self._states.repeat(len(_SIDES), axis=0)
        self._covariances = self._covariances.repeat(len(_SIDES), axis=0)
        for _ in range(3):  # what the rate does to the potential depends on the SOC
            shift_v, H = self._shift_v(reading)
            table_v = reading.potential_v - shift_v - reading.half_gap_v * left
            states[:, SOC] = np.interp(table_v, reading.table_v, reading.soc)
        states[:, SIDE] = self._table_side(reading, states[:, SOC])[0] + left
        # The wider side counts, so that a flat stretch within reach shows as uncertainty.
        variances = self._project(H, reading)[1]
        reach_v = 2.0 * np.sqrt(variances)
        ends = np.interp([table_v - reach_v, table_v + reach_v], reading.table_v, reading.soc)
        H[:, SOC] = reach_v / np.abs(ends - states[:, SOC]).max(axis=0).clip(0.002)
        self._correct(np.zeros(len(states)), H, reading)
        beyond_v = np.abs(table_v - table_v.clip(reading.table_v[0], reading.table_v[-1]))
        beyond_v += reading.half_gap_v * (np.abs(states[:, SIDE]) - 1.0).clip(0.0)
        self._reweight(beyond_v**2 / variances)

    def update(self, reading: Reading) -> bool:
        """Correct with a reading. If it contradicts every member, leave it and say False."""
        soc, side = self._states[:, SOC], self._states[:, SIDE]
        reach = np.sqrt(np.abs(self._covariances[:, SOC, SOC])).clip(0.01)
        around = np.array([soc - reach, soc, soc + reach]).clip(reading.soc[0], reading.soc[-1])
        table_sides, per_settling = self._table_side(reading, around)
        table_v = np.interp(around, reading.soc, reading.table_v)
        low_v, at_v, high_v = table_v - reading.half_gap_v * table_sides
        shift_v, H = self._shift_v(reading)
        H[:, SOC] = (high_v - low_v) / (2.0 * reach)
        H[:, SETTLING] = -reading.half_gap_v * per_settling[1]
        y = reading.potential_v - at_v - shift_v - reading.half_gap_v * side
        variances = self._project(H, reading)[1]
        squares = y**2 / variances
        if not squares.min() <= _GATE**2:
            return False
        most_v = _GATE * np.sqrt(variances)
        self._correct(y.clip(-most_v, most_v), H, reading)
        self._reweight(_EVIDENCE * (np.minimum(squares, _GATE**2) + np.log(variances)))
        return True

    def _begin(self, state: Array, covariance: Array, weight: float) -> None:
        """Set a filter at the head of the bank, and after it cells that are unlike the tables'."""
        prior = self._prior
        unlike = np.array(
            [(f, o, fw * ow) for f, fw in _FADES.items() for o, ow in _OFFSETS.items()]
        )
        self._weights = np.append(weight, (1.0 - weight) * unlike[:, 2])
        states = self._states = np.tile(state, (len(self._weights), 1))
        states[1:, FADE], states[1:, OFFSET] = (unlike[:, :2] * (prior.fade, prior.offset_v)).T
        states[1:, ERROR:] = 0.0
        stds = np.sqrt(np.abs(covariance.diagonal()))
        stds[[FADE, OFFSET]] = _FADE_LEFT * prior.fade, _OFFSET_LEFT * prior.offset_v
        stds[ERROR:] = 1.0, prior.current, *_UNLIKE_STDS
        self._covariances = np.array([covariance, *[np.diag(stds**2)] * len(unlike)])
        self._combine()

    def _table_side(self, reading: Reading, soc: Array) -> tuple[Array, Array]:
        """Give the side of the table's cell, which came from empty or full, and its slope."""
        way = math.copysign(1.0, reading.rate)
        come = (soc if way > 0.0 else 1.0 - soc) / reading.settling_soc
        come = come * np.exp(-self._states[:, SETTLING])
        unsettled = 2.0 * way * np.exp(-come)
        return way - unsettled, -unsettled * come

    def _shift_v(self, reading: Reading) -> tuple[Array, Array]:
        """Give what each member adds to the table, but for its side, and the slopes of it all."""
        states = self._states
        way = math.copysign(1.0, reading.rate)
        rates = (way * (reading.rate - states[:, CURRENT])).clip(0.3 * reading.table_rate)
        per_log_v = np.interp(states[:, SOC], reading.soc, reading.per_log_v)
        H = np.zeros_like(states)
        H[:, OFFSET], H[:, ERROR] = 1.0, reading.lasting_v
        H[:, DROP] = way * rates
        shift_v = (H * states).sum(axis=1)
        shift_v += per_log_v * (np.log(rates / reading.table_rate) + states[:, FADE])
        H[:, FADE], H[:, CURRENT] = per_log_v, -way * per_log_v / rates
        H[:, SIDE] = reading.half_gap_v
        return shift_v, H

    def _project(self, H: Array, reading: Reading) -> tuple[Array, Array]:
        """Give the potential's covariance with each state, and its variance."""
        PHt = np.einsum("mij,mj->mi", self._covariances, H)
        return PHt, (PHt * H).sum(axis=1).clip(0.0) + reading.noise_v**2

    def _correct(self, y: Array, H: Array, reading: Reading) -> None:
        PHt, variances = self._project(H, reading)
        K = PHt / variances[:, None]
        self._states += K * y[:, None]
        self._covariances -= K[:, :, None] * PHt[:, None, :]
        self._covariances = (self._covariances + self._covariances.transpose(0, 2, 1)) / 2.0

    def _reweight(self, penalties: Array) -> None:
        weights = self._weights * np.exp(0.5 * (penalties.min() - penalties))
        kept = weights > _PRUNED * weights.max()
        self._states, self._covariances = self._states[kept], self._covariances[kept]
        self._weights = weights[kept] / weights[kept].sum()
        self._combine()

    def _combine(self) -> None:
        """Use the first member while it is likely enough, and pass smoothly to the bank's mean."""
        np.clip(self._states, _LOWEST, _HIGHEST, out=self._states)
        lead = float(np.interp(self._weights[0], _LEADS, (0.0, 1.0)))
        self.x = lead * self._states[0] + (1.0 - lead) * (self._weights @ self._states)
