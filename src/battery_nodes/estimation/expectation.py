"""The voltage that the filter's beliefs call for, and how it depends on each of them.

Currents are in units of 1C.
"""

from math import hypot, sqrt
from operator import mul
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.beliefs import (
    CREEP,
    ERROR,
    GAIN,
    OFFSET,
    PAST_LOAD,
    POLARISATION,
    QUICK_ERROR,
    RESISTANCE,
    SHAPE,
    SHAPE_SOC,
    SIDE,
    SLOW_ERROR,
    SOC,
    STATES,
    WEAR,
    Beliefs,
    first_beliefs,
)
from battery_nodes.estimation.filter import tuning
from battery_nodes.estimation.model.cell_model import CellModel, dot
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.start.search import (
    Belief,
    Learned,
    locate,
)
from power_common.circuit import Array, bracket

_LEAST_SECANT = 0.015
_MEAN_OF_BEND = 2.0 / 3.0  # by which a parabola's mean lies off its middle
_MIDDLE = SHAPE + SHAPE_SOC.index(0.5)
_LEAST_SCALE = 0.05
_ERRORS = (ERROR, QUICK_ERROR, SLOW_ERROR)


class OperatingPoint(NamedTuple):
    """The mean cell as a source behind its resistances."""

    source_v: float
    """The measured voltage less the drops."""
    slope_v: float
    drops_v: list[float]
    """Across R0 and each branch, at 1C."""


class Comparison(NamedTuple):
    """A voltage beside the model's."""

    gradient: Array
    innovation_v: float
    noise: float
    """The white variance."""
    drop_v: float
    misfit_v: float
    """The innovation, with what has been put down to the model's passing errors."""
    doubt_v: float
    """The deviation of the misfit, were the SOC right."""


class Expectation(Beliefs):
    """Beliefs about a cell, with the circuit that turns them into a voltage."""

    def __init__(self, model: CellModel, offset_std: float, new_std: float) -> None:
        super().__init__(*first_beliefs(model, offset_std, new_std), model.circuit.soc[0] - 0.02)
        self._model = model
        spread = min(tuning.ERROR_OF_SPREAD * model.spread.resistance, tuning.MOST_OF_SPREAD)
        self._drop_errors = hypot(tuning.QUICK_ERROR, spread), hypot(model.slow_error, spread)
        self.forget_error()
        self.point = OperatingPoint(0.0, 1.0, [])
        """What the latest voltage was compared with."""
        self._memory = [0.0] * len(model.circuit.time_constants_s)  # of PAST_LOAD, by branch
        self._had_current = True
        self._age_s = 0.0

    def learned(self) -> Learned:
        """Give how the pack differs from its cell file."""
        stds = np.sqrt(self.covariance.diagonal().clip(0.0))
        scales = self._scales(self.state.tolist())
        return Learned(scales, stds.item(RESISTANCE), self.state[SHAPE:].copy(), stds[SHAPE:])

    def true_lagged(self, lagged: list[float]) -> list[float]:
        """Correct lagged measurements for the offset and for what flowed before the start."""
        offset, past = self.state.item(OFFSET), self.state.item(PAST_LOAD)
        return [i - offset + past * m for i, m in zip(lagged, self._memory, strict=True)]

    def forget_error(self) -> None:
        """Drop what is known of the model's error, whose cause has changed."""
        for index in _ERRORS:
            self.reset(index, 0.0, 1.0)

    def locate(self, reading: Reading) -> tuple[Belief, float]:
        """Give the SOC that a voltage shows by itself, and the OCV's steepest slope about there."""
        true = reading._replace(currents=self._flows(reading, self.state.tolist()))
        return locate(self._model, true, self.state.item(SIDE), self.learned())

    def linearise(self, reading: Reading) -> tuple[Array, float, float]:
        """Give the voltage's gradient in the states, its innovation, and its white variance."""
        return self.compare(reading)[:3]

    def compare(self, reading: Reading) -> Comparison:
        """Set a voltage beside the model's, and note the operating point."""
        if reading.has_current != self._had_current:
            self._had_current = reading.has_current
            self.forget_error()
        model, state = self._model, self.state.tolist()
        soc = state[SOC] - (state[GAIN] + state[WEAR]) * reading.behind
        flows, table = self._flows(reading, state), model.table(reading.temperature_c)
        left, right, weight = bracket(model.soc, soc)
        ocv_v, gap_v, error_v = [c[left] + weight * (c[right] - c[left]) for c in table[:3]]
        slope_v, bend_v = self._secant(table.ocv_v, soc, ocv_v)
        left, right, weight = bracket(SHAPE_SOC, soc)
        width, left, right = SHAPE_SOC[right] - SHAPE_SOC[left], SHAPE + left, SHAPE + right
        is_odd = abs(state[_MIDDLE]) > tuning.ODD_SHAPE_V
        if is_odd and width and self.covariance.item(WEAR, WEAR) < tuning.SETTLED_WEAR**2:
            slope_v = max(slope_v + (state[right] - state[left]) / width, 0.2 * slope_v)

        # Where the file is unsure of the voltage, it is unsure of the resistances too.
        quick_std = hypot(self._drop_errors[0], tuning.DROP_ERROR_PER_V * error_v)
        slow_std = hypot(self._drop_errors[1], tuning.DROP_ERROR_PER_V * error_v)
        if flows[-1] > 0.0:
            slow_std = hypot(slow_std, tuning.CHARGE_ERROR)
        quick = max(1.0 + quick_std * state[QUICK_ERROR], 0.1)
        slow = max(1.0 + slow_std * state[SLOW_ERROR], 0.1)
        filed_v, drop_slope_v = model.drops(table, soc, flows)
        scales, terms_v = self._scales(state), list(map(mul, filed_v, flows))
        slow_v = dot(terms_v, model.is_slow)
        quick_v = sum(terms_v) - slow_v
        learned_quick_v = quick_v * scales[0]
        learned_slow_v = dot(terms_v, scales) - learned_quick_v
        drops_v = [
            v * scale * (slow if is_slow else quick)
            for v, scale, is_slow in zip(filed_v, scales, model.is_slow, strict=False)
        ]
        drop_v, total_v = quick * learned_quick_v + slow * learned_slow_v, sum(drops_v)

        doubt_v = model.doubt_v(reading.known_current, total_v)
        lasting_v = hypot(
            tuning.LASTING_OF_ERROR * error_v,
            doubt_v,
            tuning.DROP_ERROR * drop_v,
            tuning.LASTING_OF_BEND * bend_v,
        )
        error_v = hypot(error_v, doubt_v)
        load_v = tuning.NOISE_OF_LOAD * total_v * reading.rms_current
        white_v = hypot(tuning.NOISE_V, load_v, tuning.NOISE_OF_ERROR * error_v, bend_v)
        noise = white_v**2 * max(tuning.NOISE_SPAN_S / reading.span_s, tuning.LEAST_NOISE_SHARE)
        if self._age_s < tuning.UNSETTLED_S:  # the quick branches do not all remember one load
            noise += (tuning.UNSETTLED_NOISE * dot(drops_v[1:-1], self._memory)) ** 2
        source_v = reading.voltage_v - drop_v
        self.point = OperatingPoint(source_v, slope_v, drops_v)

        gradient = np.zeros(STATES)
        gradient[:SHAPE] = (
            # A ripple in R must not undo the OCV's slope.
            max(slope_v + tuning.DROP_SLOPE * scales[0] * drop_slope_v, 0.5 * slope_v),
            -total_v * reading.has_current,
            0.0,
            quick * quick_v + slow * slow_v,
            lasting_v,
            dot(drops_v[1:], self._memory),
            gap_v,
            0.0,
            slow * slow_v,
            slow * terms_v[-1] * model.creeps,
            quick_std * learned_quick_v,
            slow_std * learned_slow_v,
        )
        gradient[right], gradient[left] = weight, 1.0 - weight
        shape_v = state[left] + weight * (state[right] - state[left])
        rest_v = ocv_v + shape_v + gap_v * state[SIDE]
        innovation_v = source_v - rest_v - lasting_v * state[ERROR] - _MEAN_OF_BEND * bend_v
        drop_v = learned_quick_v + learned_slow_v
        unlearned = (1.0 - weight) * self.covariance.item(left, left)
        unlearned += weight * self.covariance.item(right, right)
        unlearned += self.covariance.item(RESISTANCE, RESISTANCE) * drop_v**2
        doubt_v = hypot(error_v, tuning.KNEE_DROP_ERROR * drop_v, sqrt(max(unlearned, 0.0)))
        misfit_v = reading.voltage_v - drop_v - rest_v
        return Comparison(gradient, innovation_v, noise, drop_v, misfit_v, doubt_v)

    def _flows(self, reading: Reading, state: list[float]) -> list[float]:
        """Give the true current in R0 and each branch."""
        offset, past = state[OFFSET] * reading.has_current, state[PAST_LOAD]
        memory = (0.0, *self._memory)
        return [i - offset + past * m for i, m in zip(reading.currents, memory, strict=True)]

    def _scales(self, state: list[float]) -> list[float]:
        """Give the learned resistance of R0 and each branch, over the cell file's."""
        slow = state[RESISTANCE] + state[POLARISATION]
        scales = [max(slow, _LEAST_SCALE) if s else state[RESISTANCE] for s in self._model.is_slow]
        if self._model.creeps:
            scales[-1] = max(slow + state[CREEP], _LEAST_SCALE)
        return scales

    def _secant(self, curve_v: list[float], soc: float, ocv_v: float) -> tuple[float, float]:
        """Give the OCV's slope across the SOC's uncertainty, and the curve's bend from it."""
        reach = max(sqrt(3.0 * self.variance(SOC)), _LEAST_SECANT)
        below = min(reach, max(soc, _LEAST_SECANT))
        above = min(reach, max(1.0 - soc, _LEAST_SECANT / 3.0))
        low_v = self._model.read(curve_v, soc - below)
        slope_v = max((self._model.read(curve_v, soc + above) - low_v) / (below + above), 0.0)
        return slope_v, 0.5 * (low_v + slope_v * below - ocv_v)
