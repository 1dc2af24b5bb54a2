"""The Kalman filter for a pack's mean cell. Currents are in units of 1C, and time in seconds.

A circuit's error is not white: it lasts for a good part of a discharge. The filter carries it as a
state, so that hearing the same wrong voltage a thousand times does not make it sure.
"""

from math import exp, hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation import soc_tuning as tuning
from battery_nodes.estimation.cell_model import CellModel, dot
from battery_nodes.estimation.sample_window import Reading
from battery_nodes.estimation.soc_search import is_loaded, likely_load, place
from power_common.circuit import Array, bracket

SOC, OFFSET, GAIN, RESISTANCE, ERROR, PAST_LOAD, SIDE = range(7)
"""The states. GAIN is rated over real capacity, and ERROR the model's, in standard deviations.
PAST_LOAD is what flowed before the start, and SIDE is h, the side of the hysteresis loop."""

_LOWEST = (-0.5, 0.6, 0.3, -8.0, -20.0, -1.0)  # the lowest SOC is the cell file's
_HIGHEST = np.array([1.05, 0.5, 3.0, 6.0, 8.0, 20.0, 1.0])
_HOUR_S = 3600.0
_FORGOTTEN_S = 10.0 * _HOUR_S  # by when no branch holds anything of the past load
_LEAST_SECANT = 0.015
_PAUSE_STD = 0.002  # of SOC, for self-discharge and what was drawn since the last save
_UNSETTLED_DROP = 0.2
_FLOAT_PROOF_S = 900.0
_FOUND_FLOATING_PROOF = 2.0  # it has probably floated for long
_FULL_STD = 0.01


class OperatingPoint(NamedTuple):
    """The mean cell as a source behind its resistances."""

    source_v: float
    """The measured voltage less the drops."""
    slope_v: float
    drops_v: list[float]
    """Across R0 and each branch, at 1C."""


class SocFilter:
    """Estimates SOC, the current sensor's offset, capacity and resistance from voltage."""

    def __init__(self, model: CellModel, offset_std: float, capacity_std: float) -> None:
        self._model = model
        self.state = np.array([0.5, 0.0, 1.0, 1.0, 0.0, 0.0, 0.0])
        spreads = (tuning.GUESS_STD, offset_std, capacity_std, tuning.RESISTANCE_STD, 1.0, 0.0, 0.0)
        self.covariance = np.diag(np.square(spreads))
        self.sides = (-1.0, 1.0)
        """The range in which h must lie, whatever it was at the start."""
        self.point = OperatingPoint(0.0, 1.0, [])
        """What the latest voltage was compared with."""
        self._memory = [0.0] * len(model.circuit.time_constants_s)  # of PAST_LOAD, by branch
        self._past_variance = 1.0
        self._lowest = np.array([model.circuit.soc[0] - 0.02, *_LOWEST])
        self._had_current = True
        self._ceiling = 1.0
        self._age_s = 0.0
        self._counted = 0.0
        self._assumed_load: float | None = None
        self._transition = np.eye(len(self.state))

    def true_lagged(self, lagged: list[float]) -> list[float]:
        """Correct lagged measurements for the offset and for what flowed before the start."""
        offset, past = self.state.item(OFFSET), self.state.item(PAST_LOAD)
        return [i - offset + past * m for i, m in zip(lagged, self._memory, strict=True)]

    def start(self, reading: Reading, guess: float | None) -> None:
        """Take the SOC from a voltage alone."""
        found = place(self._model, reading, guess, self.state.item(RESISTANCE))
        self.sides, self._memory = found.sides, found.memory
        self._age_s, self._counted, self._ceiling = 0.0, 0.0, 1.0
        self._assumed_load = found.past_load.mean if is_loaded(reading) else None
        self._past_variance = found.past_load.std**2
        self._reset(SOC, *found.soc)
        self._reset(PAST_LOAD, *found.past_load)
        self._reset(SIDE, *found.side)
        self.forget_error()
        self._look_for_float(reading, _FOUND_FLOATING_PROOF)
        self.linearise(reading)

    def doubt_rest(self) -> None:
        """Allow that a pack which seemed rested at the start had only paused in its work."""
        _, slope_v, drops_v = self.point
        past_std = self._model.duty * tuning.IDLE_PAST_STD
        hidden_v = past_std * dot(drops_v[1:], self._memory)
        self.widen((tuning.START_WIDENING * hidden_v / (slope_v + 1e-6)) ** 2)
        self._reset(PAST_LOAD, 0.0, past_std)

    def resume(self, reading: Reading, lagged: list[float]) -> bool:
        """Carry on after a pause of unknown length. Tell whether the voltage bears that out.

        PAST_LOAD becomes the share that the branches have kept of what they held before it.
        """
        self._memory, self._age_s, self._assumed_load, self._ceiling = lagged, 0.0, None, 1.0
        self._reset(PAST_LOAD, 0.3, 0.5)
        if is_loaded(reading):  # the load may have run on, or have just begun
            load = likely_load(reading.currents[0], 0.0)
            self._memory = [(current + load) / 2.0 for current in lagged]
            self._reset(PAST_LOAD, 0.7, 0.5)
        self.forget_error()
        self.widen(_PAUSE_STD**2)
        gradient, innovation_v, _ = self.linearise(reading)
        unsettled_v = _UNSETTLED_DROP * sum(self.point.drops_v) * reading.rms_current
        variance = float(gradient @ self.covariance @ gradient) + unsettled_v**2
        return abs(innovation_v) < tuning.GATE * sqrt(variance)

    def forget_error(self) -> None:
        """Drop what is known of the model's error, whose cause has changed."""
        self._reset(ERROR, 0.0, 1.0)

    def widen(self, variance: float) -> None:
        """Allow for charge that went uncounted."""
        room = max(tuning.GUESS_STD**2 - self.covariance.item(0), 0.0)
        self.covariance[SOC, SOC] += min(variance, room)
        self._ceiling += tuning.GATE * sqrt(variance)

    def predict(self, span_s: float, counted: float, counted_s: float) -> None:
        """Move on by `span_s`, for `counted_s` of which the sensor counted this much charge."""
        state, model = self.state, self._model
        soc, offset, gain, _, error, _, side = state.tolist()
        hours = counted_s / _HOUR_S
        charge = counted - offset * hours
        moved, change = abs(charge), gain * charge
        keep = exp(-moved / tuning.ERROR_LASTS_SOC - span_s / tuning.ERROR_LASTS_S)
        state[SOC], state[ERROR] = soc + change, keep * error
        state[SIDE] = model.hysteresis.after(side, change)
        step = self._transition  # the uncertainty of h shrinks with the range that is left to it
        self.sides, step[SIDE, SIDE] = model.hysteresis.narrowed(self.sides, change)
        step[SOC, OFFSET], step[SOC, GAIN], step[ERROR, ERROR] = -gain * hours, charge, keep
        covariance = self.covariance = step.dot(self.covariance).dot(step.T)
        covariance[SOC, SOC] += model.gassing.count_drift**2 * (moved + span_s / _HOUR_S)
        covariance[OFFSET, OFFSET] += tuning.OFFSET_DRIFT**2 * hours
        covariance[GAIN, GAIN] += tuning.CAPACITY_DRIFT**2 * moved
        covariance[RESISTANCE, RESISTANCE] += tuning.RESISTANCE_DRIFT**2 * moved
        covariance[ERROR, ERROR] += 1.0 - keep * keep
        self._ceiling = min(self._ceiling + change + tuning.CEILING_SLACK * (moved + hours), 1.0)

        if self._age_s < _FORGOTTEN_S:
            branches = zip(self._memory, model.circuit.time_constants_s, strict=True)
            self._memory = [memory * exp(-span_s / tau_s) for memory, tau_s in branches]
        self._age_s += span_s
        self._counted += counted
        if self._assumed_load is not None and self._age_s < tuning.REVISING_S:
            self._revise_past_load(self._assumed_load)
        if state[SOC] > model.gassing.fullest:
            self._overcharge(charge)

    def correct(self, reading: Reading) -> None:
        """Weigh in a voltage."""
        if reading.has_current != self._had_current:
            self.forget_error()
        gradient, innovation_v, noise = self.linearise(reading)
        soc = self.state.item(SOC)
        if not self._model.gassing.circuit_holds(reading.voltage_v, reading.currents, soc):
            self._look_for_float(reading, reading.span_s / _FLOAT_PROOF_S)
            return
        self._weigh(gradient, innovation_v, noise, tuning.GATE)
        if self.state.item(SOC) > self._ceiling:
            self.observe(SOC, self._ceiling, tuning.CEILING_STD)
        excess = abs(self.state.item(ERROR)) - tuning.LARGEST_ERROR
        if excess > 0.0:  # a point of SOC in a minute for each deviation, and five at most
            self.widen((0.01 * min(excess, 5.0)) ** 2 * min(reading.span_s / 60.0, 1.0))

    def accept(self, soc: float, std: float) -> None:
        """Weigh in an outside measurement. If the two cannot both be right, distrust the count."""
        surprise = (soc - self.state[SOC]) ** 2
        if surprise > tuning.GATE**2 * (self.covariance[SOC, SOC] + std * std):
            self.widen(surprise)
            self.forget_error()
        self.observe(SOC, soc, std)
        self._ceiling = 1.0

    def observe(self, index: int, value: float, std: float) -> None:
        """Weigh in a direct measurement of one state."""
        self._weigh(np.eye(len(self.state))[index], value - self.state[index], std * std, inf)

    def linearise(self, reading: Reading) -> tuple[Array, float, float]:
        """Give the voltage's gradient in the states, its innovation, and its white variance."""
        model = self._model
        soc, offset, gain, ratio, error, past, side = self.state.tolist()
        soc -= gain * reading.behind
        self._had_current = reading.has_current
        if not reading.has_current:
            offset = 0.0
        flows = [
            i - offset + past * m
            for i, m in zip(reading.currents, (0.0, *self._memory), strict=True)
        ]
        table = model.table(reading.temperature_c)
        drops_v, drop_slope_v = model.drops(table, soc, flows)
        drop_v, total_v = dot(drops_v, flows), sum(drops_v)
        left, right, weight = bracket(model.soc, soc)
        ocv_v, gap_v, error_v = [c[left] + weight * (c[right] - c[left]) for c in table[:3]]
        slope_v, bend_v = self._secant(table.ocv_v, soc, ocv_v)

        error_v = hypot(error_v, model.doubt_v(reading.known_current, total_v))
        lasting_v = hypot(error_v, tuning.DROP_ERROR * drop_v, bend_v)
        load_v = tuning.NOISE_OF_LOAD * total_v * reading.rms_current
        white_v = hypot(tuning.NOISE_V, load_v, tuning.NOISE_OF_ERROR * error_v, bend_v)
        noise = white_v**2 * max(tuning.NOISE_SPAN_S / reading.span_s, tuning.LEAST_NOISE_SHARE)
        if self._age_s < tuning.UNSETTLED_S:  # the quick branches do not all remember one load
            noise += (tuning.UNSETTLED_NOISE * dot(drops_v[1:-1], self._memory)) ** 2
        source_v = reading.voltage_v - ratio * drop_v
        self.point = OperatingPoint(source_v, slope_v, [ratio * v for v in drops_v])
        gradient = (
            max(slope_v + drop_slope_v, 0.5 * slope_v),  # a ripple in R must not undo the OCV's
            -ratio * total_v * reading.has_current,
            0.0,
            drop_v,
            lasting_v,
            ratio * dot(drops_v[1:], self._memory),
            gap_v,
        )
        expected_v = ocv_v + gap_v * side + lasting_v * error
        return np.array(gradient), source_v - expected_v, noise

    def _secant(self, curve_v: list[float], soc: float, ocv_v: float) -> tuple[float, float]:
        """Give the OCV's slope across the SOC's uncertainty, and the curve's bend from it."""
        reach = max(sqrt(3.0 * self.covariance.item(0)), _LEAST_SECANT)
        below = min(reach, max(soc, _LEAST_SECANT))
        above = min(reach, max(1.0 - soc, _LEAST_SECANT / 3.0))
        low_v = self._model.read(curve_v, soc - below)
        slope_v = max((self._model.read(curve_v, soc + above) - low_v) / (below + above), 0.0)
        return slope_v, 0.5 * (low_v + slope_v * below - ocv_v)

    def _weigh(self, gradient: Array, innovation: float, noise: float, gate: float) -> None:
        """Make a Kalman update. An innovation past `gate` deviations counts as if it were there."""
        shared = self.covariance.dot(gradient)
        variance = float(shared.dot(gradient)) + noise
        variance *= max(1.0, abs(innovation) / (gate * sqrt(variance)))
        shared /= sqrt(variance)
        self.covariance -= shared[:, None] * shared
        self.state += shared * (innovation / sqrt(variance))
        np.minimum(np.maximum(self.state, self._lowest), _HIGHEST, out=self.state)

    def _overcharge(self, charge: float) -> None:
        """Hold a cell that gasses at full, which the overcharge may prove it to be."""
        proof = self._model.gassing.overcharge(self.state.item(SOC), charge)
        if proof is not None:
            self._settle_at_full(proof / sqrt(self.covariance[SOC, SOC]))
        self.state[SOC] = 1.0

    def _look_for_float(self, reading: Reading, proof: float) -> None:
        """Leave the count alone, unless a float current shows that the cell is full."""
        model = self._model
        over_v = reading.voltage_v - model.gassing.onset_v
        if model.floating.shows_full(over_v, reading.known_current):
            self._settle_at_full(proof)
        self.forget_error()

    def _settle_at_full(self, pull: float) -> None:
        keep = exp(-pull)
        self._ceiling = 1.0
        self.state[SOC] = 1.0 - keep * (1.0 - self.state[SOC])
        self.covariance[SOC] *= keep
        self.covariance[:, SOC] *= keep
        self.covariance[SOC, SOC] += (1.0 - keep * keep) * _FULL_STD**2

    def _revise_past_load(self, assumed: float) -> None:
        """Shift the estimate to where it would be, had the better guess been made at the start."""
        load = likely_load(self._counted * _HOUR_S / self._age_s, self._age_s)
        self.state += self.covariance[PAST_LOAD] * ((load - assumed) / self._past_variance)
        self._assumed_load = load

    def _reset(self, index: int, value: float, std: float) -> None:
        self.state[index] = value
        self.covariance[index] = self.covariance[:, index] = 0.0
        self.covariance[index, index] = std * std
