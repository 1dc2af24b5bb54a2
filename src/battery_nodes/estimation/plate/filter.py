"""The filter behind the positive-plate estimate. Currents are in C, and time in hours.

A table is exact only for the cell and the electrode that it was made on. What sets another apart
is carried beside the SOC, and learned from how the potential moves as charge passes:

    potential = table(SOC, rate) + offset + drop * current + half gap * (side - the table's side)

At first many mixtures of SOC, offset and side explain a reading, along a curve that no single
Kalman filter can hold. So there is a bank of them, each weighed by how well it foretells the
readings. The first supposes that the cell is as it was last known, and leads until it is refuted.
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
_REFUTED = 1e-7  # of the greatest weight
_LEADS = (0.05, 0.2)  # the weights between which the first member takes the lead
_EVIDENCE = 0.5  # of a reading, since what no member models is shared with the next
_SURPRISE = 4.0  # deviations, beyond which a reading contradicts a member


class Doubts(NamedTuple):
    """The deviations of a cell, an electrode and a current sensor that are unlike the tables'."""

    fade: float
    offset_v: float
    current: float


class Loss(NamedTuple):
    """The oxygen current at the shown offset, and how its logarithm rises with the potential.

    `unknown` is the deviation of a loss that no fit tells of.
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
    """A bank of Kalman filters. `shown` is the state to go by."""

    shown: Array
    _weights: Array
    _states: Array
    _covariances: Array

    def __init__(self, soc: float, doubts: Doubts) -> None:
        self._doubts = doubts
        state = np.zeros(len(_LOWEST))
        state[SOC] = soc
        self._begin(state, np.diag(np.square(_ALIKE_STDS)), 0.5)

    def std(self, index: int) -> float:
        """Give one state's deviation about `shown`, over the whole bank."""
        away = self._states[:, index] - self.shown[index]
        return math.sqrt(max(self._weights.dot(self._covariances[:, index, index] + away**2), 0.0))

    def unsettled(self, reading: Reading) -> float:
        """Give how far the bank's side of the hysteresis is from the table's."""
        table_sides = self._table_side(reading, self._states[:, SOC])[0]
        return float(self._weights.dot(self._states[:, SIDE] - table_sides))

    def reset(self, index: int, value: float, std: float) -> None:
        """Replace what is known of one state."""
        self._states[:, index] = self.shown[index] = value
        self._covariances[:, index] = self._covariances[:, :, index] = 0.0
        self._covariances[:, index, index] = std * std

    def outline(self) -> tuple[Array, Array]:
        """Give the bank as one state and its covariance."""
        away = self._states - self.shown
        within = np.tensordot(self._weights, self._covariances, 1)
        return self.shown.copy(), within + (away.T * self._weights) @ away

    def load(self, state: Any, covariance: Any) -> None:
        """Take a stored outline, or raise ValueError."""
        mean, spread = np.array(state, dtype=float), np.array(covariance, dtype=float)
        fits = mean.shape == _LOWEST.shape and spread.shape == 2 * _LOWEST.shape
        if not (fits and (abs(mean - mean.clip(_LOWEST, _HIGHEST)) < 1e-9).all()):
            raise ValueError("the plate filter's state is out of range")
        if not (abs(spread) < 100.0).all() or np.linalg.eigvalsh(spread).min() < -1e-9:
            raise ValueError("the plate filter's covariance is not one")
        self._begin(mean, spread, 0.98)

    def count(
        self, rate: float, loss: Loss, hours: float, settling_soc: float, drift_v: float
    ) -> None:
        """Count the charge of one step. The electrode's offset may move by `drift_v` in a day."""
        states, size = self._states, len(_LOWEST)
        per_rate = hours * np.exp(states[:, FADE])
        passed = (rate - states[:, CURRENT]) * per_rate
        more = states[:, OXYGEN] - loss.per_v * (states[:, OFFSET] - self.shown[OFFSET])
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
        covariances[beyond != 0.0, SOC, 1:] = covariances[beyond != 0.0, 1:, SOC] = 0.0  # told once
        self._show()
        if not self.std(SOC) < GUESS_STD:
            self.reset(SOC, self.shown.item(SOC), GUESS_STD)

    def place(self, reading: Reading) -> None:
        """Drop the count, and read the table as the patent does, once for each member."""
        side_std = self.std(SIDE)
        if len(self._states) != 1 + len(_OFFSETS) * len(_FADES):
            self._begin(*self.outline(), 0.5)
        self.reset(SIDE, 0.0, _SIDE_LEFT * side_std)
        self.reset(ERROR, 0.0, 1.0)
        self.reset(SOC, 0.5, 10.0)
        left = np.tile(side_std * np.array(list(_SIDES)), len(self._states))
        self._weights = np.outer(self._weights, list(_SIDES.values())).ravel()
        states = self._states = self._states.repeat(len(_SIDES), axis=0)
        self._covariances = self._covariances.repeat(len(_SIDES), axis=0)
        for _ in range(3):  # what the rate does to the potential depends on the SOC
            shift_v, gradients = self._shift_v(reading)
            table_v = reading.potential_v - shift_v - reading.half_gap_v * left
            states[:, SOC] = np.interp(table_v, reading.table_v, reading.soc)
        states[:, SIDE] = self._table_side(reading, states[:, SOC])[0] + left
        # The wider side counts, so that a flat stretch within reach shows as uncertainty.
        variances = self._project(gradients, reading)[1]
        reach_v = 2.0 * np.sqrt(variances)
        ends = np.interp([table_v - reach_v, table_v + reach_v], reading.table_v, reading.soc)
        gradients[:, SOC] = reach_v / np.abs(ends - states[:, SOC]).max(axis=0).clip(0.002)
        self._correct(np.zeros(len(states)), gradients, reading)
        beyond_v = np.abs(table_v - table_v.clip(reading.table_v[0], reading.table_v[-1]))
        beyond_v += reading.half_gap_v * (np.abs(states[:, SIDE]) - 1.0).clip(0.0)
        self._reweigh(beyond_v**2 / variances)

    def weigh(self, reading: Reading) -> bool:
        """Weigh in a reading. If it contradicts every member, leave it and say False."""
        soc, side = self._states[:, SOC], self._states[:, SIDE]
        reach = np.sqrt(np.abs(self._covariances[:, SOC, SOC])).clip(0.01)
        around = np.array([soc - reach, soc, soc + reach]).clip(reading.soc[0], reading.soc[-1])
        table_sides, per_settling = self._table_side(reading, around)
        table_v = np.interp(around, reading.soc, reading.table_v)
        low_v, at_v, high_v = table_v - reading.half_gap_v * table_sides
        shift_v, gradients = self._shift_v(reading)
        gradients[:, SOC] = (high_v - low_v) / (2.0 * reach)
        gradients[:, SETTLING] = -reading.half_gap_v * per_settling[1]
        misses_v = reading.potential_v - at_v - shift_v - reading.half_gap_v * side
        variances = self._project(gradients, reading)[1]
        surprises = misses_v**2 / variances
        if not surprises.min() <= _SURPRISE**2:
            return False
        most_v = _SURPRISE * np.sqrt(variances)
        self._correct(misses_v.clip(-most_v, most_v), gradients, reading)
        self._reweigh(_EVIDENCE * (np.minimum(surprises, _SURPRISE**2) + np.log(variances)))
        return True

    def _begin(self, state: Array, covariance: Array, weight: float) -> None:
        """Set a belief at the head of the bank, and after it cells that are unlike the tables'."""
        doubts = self._doubts
        unlike = np.array(
            [(f, o, fw * ow) for f, fw in _FADES.items() for o, ow in _OFFSETS.items()]
        )
        self._weights = np.append(weight, (1.0 - weight) * unlike[:, 2])
        states = self._states = np.tile(state, (len(self._weights), 1))
        states[1:, FADE], states[1:, OFFSET] = (unlike[:, :2] * (doubts.fade, doubts.offset_v)).T
        states[1:, ERROR:] = 0.0
        stds = np.sqrt(np.abs(covariance.diagonal()))
        stds[[FADE, OFFSET]] = _FADE_LEFT * doubts.fade, _OFFSET_LEFT * doubts.offset_v
        stds[ERROR:] = 1.0, doubts.current, *_UNLIKE_STDS
        self._covariances = np.array([covariance, *[np.diag(stds**2)] * len(unlike)])
        self._show()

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
        gradients = np.zeros_like(states)
        gradients[:, OFFSET], gradients[:, ERROR] = 1.0, reading.lasting_v
        gradients[:, DROP] = way * rates
        shift_v = (gradients * states).sum(axis=1)
        shift_v += per_log_v * (np.log(rates / reading.table_rate) + states[:, FADE])
        gradients[:, FADE], gradients[:, CURRENT] = per_log_v, -way * per_log_v / rates
        gradients[:, SIDE] = reading.half_gap_v
        return shift_v, gradients

    def _project(self, gradients: Array, reading: Reading) -> tuple[Array, Array]:
        """Give the potential's covariance with each state, and its variance."""
        shared = np.einsum("mij,mj->mi", self._covariances, gradients)
        return shared, (shared * gradients).sum(axis=1).clip(0.0) + reading.noise_v**2

    def _correct(self, misses_v: Array, gradients: Array, reading: Reading) -> None:
        shared, variances = self._project(gradients, reading)
        gains = shared / variances[:, None]
        self._states += gains * misses_v[:, None]
        self._covariances -= gains[:, :, None] * shared[:, None, :]
        self._covariances = (self._covariances + self._covariances.transpose(0, 2, 1)) / 2.0

    def _reweigh(self, penalties: Array) -> None:
        weights = self._weights * np.exp(0.5 * (penalties.min() - penalties))
        kept = weights > _REFUTED * weights.max()
        self._states, self._covariances = self._states[kept], self._covariances[kept]
        self._weights = weights[kept] / weights[kept].sum()
        self._show()

    def _show(self) -> None:
        """Show the first member while it holds its own, and pass smoothly to the bank's mean."""
        np.clip(self._states, _LOWEST, _HIGHEST, out=self._states)
        lead = float(np.interp(self._weights[0], _LEADS, (0.0, 1.0)))
        self.shown = lead * self._states[0] + (1.0 - lead) * (self._weights @ self._states)
