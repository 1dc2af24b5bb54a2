"""The Kalman filter for a pack's mean cell. Currents are in units of 1C, and time in seconds.

A circuit's error is not white: it lasts for a good part of a discharge. The filter carries it as a
state, so that hearing the same wrong voltage a thousand times does not make it sure.
"""

import copy
from math import exp, hypot, sqrt

import numpy as np

from battery_nodes.estimation.beliefs import (
    ERROR,
    GAIN,
    OFFSET,
    PAST_LOAD,
    POLARISATION,
    QUICK_ERROR,
    RESISTANCE,
    SHAPE,
    SIDE,
    SLOW_ERROR,
    SOC,
    STATES,
    WEAR,
)
from battery_nodes.estimation.expectation import Comparison, Expectation, OperatingPoint
from battery_nodes.estimation.filter import tuning
from battery_nodes.estimation.filter.ceiling import Ceiling
from battery_nodes.estimation.model.cell_model import CellModel, dot
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.start.search import (
    Placement,
    is_loaded,
    likely_load,
    place,
)

__all__ = ["OperatingPoint", "SocFilter"]

_HOUR_S = 3600.0
_FORGOTTEN_S = 10.0 * _HOUR_S  # by when no branch holds anything of the past load
_PAUSE_STD = 0.002  # of SOC, for self-discharge and what was drawn since the last save
_UNSETTLED_DROP = 0.2
_FLOAT_PROOF_S = 900.0
_FOUND_FLOATING_PROOF = 2.0  # it has probably floated for long
_FULL_STD = 0.01
_AGEING = np.zeros(STATES)  # the variance that each capacity moved adds
_AGEING[GAIN], _AGEING[SHAPE:] = tuning.CAPACITY_DRIFT**2, tuning.SHAPE_DRIFT_V**2
_AGEING[[RESISTANCE, POLARISATION]] = tuning.RESISTANCE_DRIFT**2
_AGEING_STEP = 0.02


class SocFilter(Expectation):
    """Estimates SOC, the current sensor's offset, and how the cell differs from its file."""

    def __init__(self, model: CellModel, offset_std: float, capacity_std: float | None) -> None:
        """Without a `capacity_std`, take the cell file's, and allow for a worn pack."""
        new_std = model.spread.capacity if capacity_std is None else capacity_std
        super().__init__(model, offset_std, new_std)
        if capacity_std is None:
            self.doubt_capacity()
        self.sides = (-1.0, 1.0)
        """The range in which h must lie, whatever it was at the start."""
        self.evidence = 0.0
        """The log-likelihood of the voltages so far, to set beside another filter's."""
        self._offset_std, self._past_variance = offset_std, 1.0
        self._ceiling = Ceiling()
        self._counted = 0.0
        self._assumed_load: float | None = None
        self._transition = np.eye(STATES)
        self._moved = self._misfit_s = 0.0

    def copy(self) -> "SocFilter":
        """Give a filter that goes its own way from here."""
        twin = copy.copy(self)
        twin.state, twin.covariance = self.state.copy(), self.covariance.copy()
        return twin

    def start(self, reading: Reading, guess: float | None) -> None:
        """Take the SOC from a voltage alone."""
        self.forget_error()
        learned = self.learned()
        self.start_at(place(self._model, reading, guess, learned.scales, learned), reading)

    def start_at(self, found: Placement, reading: Reading, *, is_revised: bool = True) -> None:
        """Begin anew from a reading. Later loads may revise the guess at the one before it."""
        self.sides, self._memory = found.sides, found.memory
        self._age_s, self._counted, self._ceiling = 0.0, 0.0, Ceiling()
        self._assumed_load = found.past_load.mean if is_revised and is_loaded(reading) else None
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
        gap_v = float(self._model.circuit.hysteresis(self.state.item(SOC)))
        self.widen(((2.0 * abs(current) * sum(drops_v) + gap_v) / (slope_v + 1e-6)) ** 2)
        self._assumed_load, self._ceiling = None, Ceiling()
        self.reset(PAST_LOAD, 0.0, abs(current))
        self.sides = (-1.0, 1.0)
        self.reset(SIDE, 0.0, tuning.RESTED_SIDE_STD)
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
        # A knee that comes on slowly is taken up by the model's errors, and shows in them.
        strain = hypot(self.state.item(ERROR), self.state.item(SLOW_ERROR))
        is_far = abs(misfit_v) > tuning.KNEE_DEVIATIONS * doubt_v or strain > tuning.KNEE_STRAIN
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

    def accept(self, soc: float, std: float, *, refuted: bool = False) -> None:
        """Weigh in an outside measurement. If the two cannot both be right, distrust the count."""
        surprise = (soc - self.state.item(SOC)) ** 2
        if refuted or surprise > tuning.GATE**2 * (self.covariance.item(0) + std * std):
            self.widen(surprise)
            self.forget_error()
        self.observe(SOC, soc, std)
        self._ceiling = Ceiling()

    def meet_knee(self, most: float, *, is_odd: bool) -> None:
        """Take an SOC of `most` or less. If the curve is odd, drop what was learned under it."""
        if is_odd:  # such a curve stays high, and then falls steeply to its very end
            self.reset(SOC, most / 3.0, tuning.KNEE_SHIFT)
            self.reset(OFFSET, 0.0, self._offset_std)
            self.forget_shape(self._model)
        else:
            self.observe(SOC, 2.0 * most / 3.0, most / 3.0)
        self.forget_error()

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
