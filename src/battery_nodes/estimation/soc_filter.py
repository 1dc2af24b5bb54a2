"""The Kalman filter for a pack's mean cell. Currents are in units of 1C, and time in seconds.

A circuit's error is not white: it lasts for a good part of a discharge. The filter carries it as a
state, so that hearing the same wrong voltage a thousand times does not make it sure.
"""

import copy
from math import exp, hypot, sqrt
from operator import mul
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation import soc_tuning as tuning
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
from battery_nodes.estimation.ceiling import Ceiling
from battery_nodes.estimation.cell_model import CellModel, dot
from battery_nodes.estimation.sample_window import Reading
from battery_nodes.estimation.soc_search import (
    Belief,
    Learned,
    Placement,
    is_loaded,
    likely_load,
    locate,
    place,
)
from power_common.circuit import Array, bracket

_HOUR_S = 3600.0
_FORGOTTEN_S = 10.0 * _HOUR_S  # by when no branch holds anything of the past load
_LEAST_SECANT = 0.015
_MEAN_OF_BEND = 2.0 / 3.0  # by which a parabola's mean lies off its middle
_PAUSE_STD = 0.002  # of SOC, for self-discharge and what was drawn since the last save
_UNSETTLED_DROP = 0.2
_FLOAT_PROOF_S = 900.0
_FOUND_FLOATING_PROOF = 2.0  # it has probably floated for long
_FULL_STD = 0.01
_AGEING = np.zeros(STATES)  # the variance that each capacity moved adds
_AGEING[GAIN], _AGEING[SHAPE:] = tuning.CAPACITY_DRIFT**2, tuning.SHAPE_DRIFT_V**2
_AGEING[[RESISTANCE, POLARISATION]] = tuning.RESISTANCE_DRIFT**2
_AGEING_STEP = 0.02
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


class SocFilter(Beliefs):
    """Estimates SOC, the current sensor's offset, and how the cell differs from its file."""

    def __init__(self, model: CellModel, offset_std: float, capacity_std: float | None) -> None:
        """Without a `capacity_std`, take the cell file's, and allow for a worn pack."""
        new_std = model.spread.capacity if capacity_std is None else capacity_std
        super().__init__(*first_beliefs(model, offset_std, new_std), model.circuit.soc[0] - 0.02)
        self._model = model
        spread = tuning.ERROR_OF_SPREAD * model.spread.resistance
        self._drop_errors = hypot(tuning.QUICK_ERROR, spread), hypot(model.slow_error, spread)
        self.forget_error()
        if capacity_std is None:
            self.doubt_capacity()
        self.sides = (-1.0, 1.0)
        """The range in which h must lie, whatever it was at the start."""
        self.point = OperatingPoint(0.0, 1.0, [])
        """What the latest voltage was compared with."""
        self.evidence = 0.0
        """The log-likelihood of the voltages so far, to set beside another filter's."""
        self._memory = [0.0] * len(model.circuit.time_constants_s)  # of PAST_LOAD, by branch
        self._past_variance = 1.0
        self._had_current = True
        self._ceiling = Ceiling()
        self._age_s = 0.0
        self._counted = 0.0
        self._assumed_load: float | None = None
        self._transition = np.eye(STATES)
        self._moved = self._misfit_s = 0.0

    def copy(self) -> "SocFilter":
        """Give a filter that goes its own way from here."""
        twin = copy.copy(self)
        twin.state, twin.covariance = self.state.copy(), self.covariance.copy()
        return twin

    def learned(self) -> Learned:
        """Give how the pack differs from its cell file."""
        stds = np.sqrt(self.covariance.diagonal().clip(0.0))
        scales = self._scales(self.state.tolist())
        return Learned(scales, stds.item(RESISTANCE), self.state[SHAPE:].copy(), stds[SHAPE:])

    def true_lagged(self, lagged: list[float]) -> list[float]:
        """Correct lagged measurements for the offset and for what flowed before the start."""
        offset, past = self.state.item(OFFSET), self.state.item(PAST_LOAD)
        return [i - offset + past * m for i, m in zip(lagged, self._memory, strict=True)]

    def start(self, reading: Reading, guess: float | None) -> None:
        """Take the SOC from a voltage alone."""
        self.forget_error()
        learned = self.learned()
        self.start_at(place(self._model, reading, guess, learned.scales, learned), reading)

    def start_at(self, found: Placement, reading: Reading) -> None:
        """Begin anew from what a reading has shown."""
        self.sides, self._memory = found.sides, found.memory
        self._age_s, self._counted, self._ceiling = 0.0, 0.0, Ceiling()
        self._assumed_load = found.past_load.mean if is_loaded(reading) else None
        self._past_variance = found.past_load.std**2
        self.reset(SOC, *found.soc)
        self.reset(PAST_LOAD, *found.past_load)
        self.reset(SIDE, *found.side)
        self._look_for_float(reading, _FOUND_FLOATING_PROOF)
        self.linearise(reading)

    def doubt_rest(self) -> None:
        """Allow that a pack which seemed rested at the start had only paused in its work."""
        _, slope_v, drops_v = self.point
        past_std = self._model.duty * tuning.IDLE_PAST_STD
        hidden_v = past_std * dot(drops_v[1:], self._memory)
        self.widen((tuning.START_WIDENING * hidden_v / (slope_v + 1e-6)) ** 2)
        self.reset(PAST_LOAD, 0.0, past_std)

    def doubt_load(self, current: float) -> None:
        """Allow that the SOC was judged under a current that did not flow."""
        _, slope_v, drops_v = self.point
        self.widen((2.0 * current * sum(drops_v) / (slope_v + 1e-6)) ** 2)
        self._assumed_load, self._ceiling = None, Ceiling()
        self.reset(PAST_LOAD, 0.0, abs(current))
        self.forget_error()

    def resume(self, reading: Reading, lagged: list[float]) -> bool:
        """Carry on after a pause of unknown length. Tell whether the voltage bears that out.

        PAST_LOAD becomes the share that the branches have kept of what they held before it.
        """
        self._memory, self._age_s, self._assumed_load = lagged, 0.0, None
        self._ceiling = Ceiling()
        self.reset(PAST_LOAD, 0.3, 0.5)
        if is_loaded(reading):  # the load may have run on, or have just begun
            load = likely_load(reading.currents[0], 0.0)
            self._memory = [(current + load) / 2.0 for current in lagged]
            self.reset(PAST_LOAD, 0.7, 0.5)
        self.forget_error()
        self.widen(_PAUSE_STD**2)
        gradient, innovation_v, _ = self.linearise(reading)
        unsettled_v = _UNSETTLED_DROP * sum(self.point.drops_v) * reading.rms_current
        variance = float(gradient @ self.covariance @ gradient) + unsettled_v**2
        return abs(innovation_v) < tuning.GATE * sqrt(variance)

    def forget_error(self) -> None:
        """Drop what is known of the model's error, whose cause has changed."""
        for index in _ERRORS:
            self.reset(index, 0.0, 1.0)

    def widen(self, variance: float) -> None:
        """Allow for charge that went uncounted."""
        room = max(tuning.GUESS_STD**2 - self.covariance.item(0), 0.0)
        self.covariance[SOC, SOC] += min(variance, room)
        self._ceiling = self._ceiling.raised(tuning.GATE * sqrt(variance))

    def predict(self, span_s: float, counted: float, counted_s: float) -> None:
        """Move on by `span_s`, for `counted_s` of which the sensor counted this much charge."""
        state, model = self.state, self._model
        soc, offset, gain, _, error, _, side, wear, _, _, quick, slow = state[:SHAPE].tolist()
        gain += wear
        hours = counted_s / _HOUR_S
        charge = counted - offset * hours
        moved, change = abs(charge), gain * charge
        keep = exp(-moved / tuning.ERROR_LASTS_SOC - span_s / tuning.ERROR_LASTS_S)
        lasts = exp(-moved / tuning.DROP_ERROR_LASTS_SOC)
        state[SOC], state[ERROR] = soc + change, keep * error
        state[QUICK_ERROR], state[SLOW_ERROR] = lasts * quick, lasts * slow
        state[SIDE] = model.hysteresis.after(side, change)
        step = self._transition  # the uncertainty of h shrinks with the range that is left to it
        self.sides, step[SIDE, SIDE] = model.hysteresis.narrowed(self.sides, change)
        step[SOC, OFFSET], step[ERROR, ERROR] = -gain * hours, keep
        step[SOC, GAIN] = step[SOC, WEAR] = charge
        step[QUICK_ERROR, QUICK_ERROR] = step[SLOW_ERROR, SLOW_ERROR] = lasts
        covariance = self.covariance = step.dot(self.covariance).dot(step.T)
        covariance[SOC, SOC] += model.gassing.count_drift**2 * (moved + span_s / _HOUR_S)
        covariance[OFFSET, OFFSET] += tuning.OFFSET_DRIFT**2 * hours
        covariance[ERROR, ERROR] += 1.0 - keep * keep
        covariance[QUICK_ERROR, QUICK_ERROR] += 1.0 - lasts * lasts
        covariance[SLOW_ERROR, SLOW_ERROR] += 1.0 - lasts * lasts
        if charge > 0.0:
            covariance[SOC, SOC] += model.gassing.charge_drift**2 * charge * soc * soc
            self.unproven *= exp(-charge / tuning.CAUTION_LASTS)
        self._moved += moved
        if self._moved > _AGEING_STEP:
            covariance += np.diag(_AGEING * self._moved)
            self._moved = 0.0
        self._ceiling = self._ceiling.after(counted, hours, gain, offset)

        if self._age_s < _FORGOTTEN_S:
            branches = zip(self._memory, model.circuit.time_constants_s, strict=True)
            self._memory = [memory * exp(-span_s / tau_s) for memory, tau_s in branches]
        self._age_s += span_s
        self._counted += counted
        if self._assumed_load is not None and self._age_s < tuning.REVISING_S:
            self._revise_past_load(self._assumed_load)
        if state[SOC] > model.gassing.fullest:
            self._overcharge(charge)

    def correct(self, reading: Reading, compared: Comparison | None = None) -> None:
        """Weigh in a voltage, which may have been compared with the model's already."""
        gradient, innovation_v, noise, _, misfit_v, doubt_v = compared or self.compare(reading)
        soc = self.state.item(SOC)
        if not self._model.gassing.circuit_holds(reading.voltage_v, reading.currents, soc):
            self._look_for_float(reading, reading.span_s / _FLOAT_PROOF_S)
            return
        is_far = abs(misfit_v) > tuning.KNEE_DEVIATIONS * doubt_v
        self._misfit_s = (
            self._misfit_s + min(reading.span_s, tuning.KNEE_PROOF_S / 2.0) if is_far else 0.0
        )
        if self._misfit_s >= tuning.KNEE_PROOF_S:
            self._misfit_s = 0.0
            found, _ = self.locate(reading)
            if abs(found.mean - soc) > tuning.GATE * found.std:
                self.accept(*found)
                self.forget_error()
                self.evidence -= 0.5 * tuning.GATE**2
                return
        self.evidence += tuning.EVIDENCE * self.weigh(gradient, innovation_v, noise, tuning.GATE)
        self._keep_under_ceiling()
        if (excess := abs(self.state.item(QUICK_ERROR)) - tuning.LARGEST_DROP_ERROR) > 0.0:
            rise = (tuning.RESISTANCE_DOUBT * excess) ** 2 * min(reading.span_s / 60.0, 1.0)
            self.covariance[RESISTANCE, RESISTANCE] += rise
        excess = abs(self.state.item(ERROR)) - tuning.LARGEST_ERROR
        if excess > 0.0:  # a point of SOC in a minute for each deviation, and five at most
            self.widen((0.01 * min(excess, 5.0)) ** 2 * min(reading.span_s / 60.0, 1.0))

    def locate(self, reading: Reading) -> tuple[Belief, float]:
        """Give the SOC that a voltage shows by itself, and the OCV's steepest slope about there."""
        true = reading._replace(currents=self._flows(reading, self.state.tolist()))
        return locate(self._model, true, self.state.item(SIDE), self.learned())

    def accept(self, soc: float, std: float, *, refuted: bool = False) -> None:
        """Weigh in an outside measurement. If the two cannot both be right, distrust the count."""
        surprise = (soc - self.state.item(SOC)) ** 2
        if refuted or surprise > tuning.GATE**2 * (self.covariance.item(0) + std * std):
            self.widen(surprise)
            self.forget_error()
        self.observe(SOC, soc, std)
        self._ceiling = Ceiling()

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

        # Where the file is unsure of the voltage, it is unsure of the resistances too.
        quick_std = hypot(self._drop_errors[0], tuning.DROP_ERROR_PER_V * error_v)
        slow_std = hypot(self._drop_errors[1], tuning.DROP_ERROR_PER_V * error_v)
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
        left, right, weight = bracket(SHAPE_SOC, soc)
        left, right = SHAPE + left, SHAPE + right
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

    def _keep_under_ceiling(self) -> None:
        ceiling, gain, offset = self._ceiling, self.gain, self.state.item(OFFSET)
        if (room := ceiling.soc(gain, offset) - self.state.item(SOC)) < 0.0:
            gradient = np.zeros(STATES)
            gradient[SOC], gradient[OFFSET] = 1.0, gain * ceiling.hours
            gradient[GAIN] = gradient[WEAR] = -ceiling.charge(offset)
            self.bound(gradient, room, tuning.CEILING_STD)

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
        self._ceiling = Ceiling()
        self.state[SOC] = 1.0 - keep * (1.0 - self.state[SOC])
        self.covariance[SOC] *= keep
        self.covariance[:, SOC] *= keep
        self.covariance[SOC, SOC] += (1.0 - keep * keep) * _FULL_STD**2

    def _revise_past_load(self, assumed: float) -> None:
        """Shift the estimate to where it would be, had the better guess been made at the start."""
        load = likely_load(self._counted * _HOUR_S / self._age_s, self._age_s)
        self.shift(PAST_LOAD, (load - assumed) / self._past_variance)
        self._assumed_load = load
