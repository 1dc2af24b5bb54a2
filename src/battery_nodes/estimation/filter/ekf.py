"""The extended Kalman filter for a pack's mean cell. Currents are in units of 1C.

`predict` and `update` are the textbook's two steps, each followed by the constraints on the SOC.
docs/how-it-works/estimator.md has the equations.
"""

import copy
from math import exp, inf, sqrt

import numpy as np

from battery_nodes.estimation.filter import kalman, process, tuning
from battery_nodes.estimation.filter import layout as at
from battery_nodes.estimation.filter.ceiling import Ceiling
from battery_nodes.estimation.filter.curve_family import CurveFamily
from battery_nodes.estimation.filter.innovation import Innovation, OperatingPoint, linearise
from battery_nodes.estimation.filter.measurement import true_currents
from battery_nodes.estimation.filter.past_load import PastLoad
from battery_nodes.estimation.filter.state import State, prior
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.samples.averages import Reading
from power_common.debounce import Debounce

_FLOAT_PROOF_S, _HELD_S, _HELD_V = 900.0, 150.0, 0.008
_FOUND_FLOATING = 2.0  # such proofs, since it has probably floated for long
_FULL_STD = 0.01


class SocEkf:
    """Estimates SOC, the current sensor's offset, and how the cell differs from its file."""

    def __init__(self, model: CellModel, offset_std: float, capacity_std: float | None) -> None:
        """Without a `capacity_std`, take the cell file's, and allow for a worn pack."""
        self.model, self.offset_std, self._allows_wear = model, offset_std, capacity_std is None
        new_std = model.spread.capacity if capacity_std is None else capacity_std
        self.estimate = State(*prior(model, offset_std, new_std), model.circuit.soc[0] - 0.02)
        self.estimate.reset_model_error()
        self.inflate_capacity()
        if model.spread.ocv_rise_v:
            rise_v = np.interp(at.SHAPE_SOC, model.circuit.soc, model.spread.ocv_rise_v)
            self.estimate.family = CurveFamily.of(rise_v, self.estimate.P)
        self.past = PastLoad([0.0] * len(model.circuit.time_constants_s))
        self.ceiling = Ceiling()
        self.sides = (-1.0, 1.0)
        """The range in which h must lie, whatever it was at the start."""
        self.point = OperatingPoint(0.0, 1.0, [])
        """What the latest voltage was compared with."""
        self.log_likelihood = 0.0
        """Of the voltages so far, to compare with another filter's."""
        self.misfit = Debounce(tuning.KNEE_PROOF_S, 0.0)
        """Of a voltage that is far from the model's."""
        self._floating, self._had_current = Debounce(_HELD_S, 0.0), True
        self._held_v = inf

    @property
    def soc(self) -> float:
        """The mean cell's."""
        return self.estimate.x.item(at.SOC)

    @property
    def offset(self) -> float:
        """The current sensor's."""
        return self.estimate.x.item(at.OFFSET)

    def copy(self) -> "SocEkf":
        """Give an independent copy."""
        other = copy.copy(self)
        other.estimate, other.past = self.estimate.copy(), copy.copy(self.past)
        other.misfit, other._floating = copy.copy(self.misfit), copy.copy(self._floating)
        return other

    def predict(self, span_s: float, counted: float, counted_s: float) -> None:
        """Move on by `span_s`, for `counted_s` of which the sensor counted this much charge."""
        model, state = self.model, self.estimate
        u = process.step(state.x, span_s, counted, counted_s)
        self.sides, left = model.hysteresis.narrowed(self.sides, u.gain * u.charge)
        F, Q = process.jacobian(u, left), process.noise(model, state.x, u)
        state.x = process.transition(model, state.x, u)
        state.P = F.dot(state.P).dot(F.T)
        state.P.ravel()[:: at.STATES + 1] += Q

        if u.charge > 0.0:
            state.wear.unproven *= exp(-u.charge / tuning.CAUTION_LASTS)
        self.ceiling = self.ceiling.after(counted, u.hours, u.gain, self.offset)
        if revision := self.past.advance(model.circuit.time_constants_s, span_s, counted):
            state.shift(at.PAST_LOAD, revision)
        if self.soc > model.gassing.fullest:
            self._limit_overcharge(u.charge)

    def innovation(self, reading: Reading) -> Innovation:
        """Linearise at a reading, and keep the operating point."""
        if reading.has_current != self._had_current:
            self._had_current = reading.has_current
            self.estimate.reset_model_error()
        found = linearise(self.model, self.estimate, self.past, reading)
        self.point = found.point
        return found

    def update(self, reading: Reading, innovation: Innovation) -> None:
        """Correct the state with a voltage, where the circuit describes the cell."""
        if not self.model.gassing.circuit_holds(reading.voltage_v, reading.currents, self.soc):
            self.check_float(reading)
            return
        self._floating.reset()
        H, y, R = innovation.H, innovation.y, innovation.R
        self.log_likelihood += tuning.EVIDENCE * kalman.update(self.estimate, H, y, R, tuning.GATE)
        self.estimate.select_family()
        self._apply_ceiling()
        self._adapt_noise(min(reading.span_s / 60.0, 1.0))

    def update_soc(self, soc: float, std: float, *, inflate: bool = False) -> None:
        """Update with a measurement of the SOC. Inflate P first if so told, or outside the gate."""
        square = (soc - self.soc) ** 2
        if inflate or square > tuning.GATE**2 * (self.estimate.P.item(at.SOC, at.SOC) + std * std):
            self.inflate(square)
            self.estimate.reset_model_error()
        kalman.observe(self.estimate, at.SOC, soc, std)
        self.estimate.select_family()
        self.ceiling = Ceiling()

    def inflate(self, variance: float) -> None:
        """Add to the SOC's variance, as for charge that went uncounted."""
        P = self.estimate.P
        P[at.SOC, at.SOC] += min(variance, max(tuning.GUESS_STD**2 - P.item(at.SOC, at.SOC), 0.0))
        self.ceiling = self.ceiling.raised(tuning.GATE * sqrt(variance))

    def inflate_capacity(self) -> None:
        """Allow for any wear again, unless the capacity's deviation was given."""
        if self._allows_wear:
            self.estimate.wear.reopen(self.estimate.x, self.estimate.P)

    def true_lagged(self, lagged: list[float]) -> list[float]:
        """Correct the branches' measured currents for the offset and the past load."""
        past_load = self.estimate.x.item(at.PAST_LOAD)
        return true_currents(lagged, self.offset, past_load, self.past.memory)

    def check_float(self, reading: Reading, *, is_start: bool = False) -> None:
        """Leave the count alone, unless a float current shows that the cell is full.

        The voltage must hold, since surface charge keeps it up for minutes after any charge.
        """
        gassing = self.model.gassing
        shows = gassing.shows_full(reading.voltage_v - gassing.onset_v, reading.known_current)
        if not self._floating.count:
            self._held_v = reading.voltage_v - _HELD_V
        shows &= reading.voltage_v > self._held_v
        if self._floating.update(shows, inf if is_start else min(reading.span_s, _HELD_S / 2.0)):
            self._approach_full(_FOUND_FLOATING if is_start else reading.span_s / _FLOAT_PROOF_S)
        self.estimate.reset_model_error()

    def _adapt_noise(self, minutes: float) -> None:
        """Add process noise where an error state has grown too large to be the model's error."""
        x, P = self.estimate.x, self.estimate.P
        if (excess := abs(x.item(at.QUICK_ERROR)) - tuning.LARGEST_DROP_ERROR) > 0.0:
            P[at.RESISTANCE, at.RESISTANCE] += (tuning.RESISTANCE_INFLATION * excess) ** 2 * minutes
        if (excess := abs(x.item(at.ERROR)) - tuning.LARGEST_ERROR) > 0.0:
            # A point of SOC in a minute for each deviation, and five at most.
            self.inflate((0.01 * min(excess, 5.0)) ** 2 * minutes)

    def _apply_ceiling(self) -> None:
        """Bring the SOC under what the charge drawn allows."""
        state, ceiling = self.estimate, self.ceiling
        if (y := ceiling.soc(state.gain, self.offset) - self.soc) >= 0.0:
            return
        H = np.zeros(at.STATES)
        H[at.SOC], H[at.OFFSET] = 1.0, state.gain * ceiling.hours
        H[at.GAIN] = H[at.WEAR] = -ceiling.charge(self.offset)
        kalman.constrain(state, H, y, tuning.CEILING_STD)

    def _limit_overcharge(self, charge: float) -> None:
        """Hold a cell that gasses at full, which the overcharge may prove it to be."""
        if (proof := self.model.gassing.overcharge(self.soc, charge)) is not None:
            self._approach_full(proof / sqrt(self.estimate.P[at.SOC, at.SOC]))
        self.estimate.x[at.SOC] = 1.0

    def _approach_full(self, proof: float) -> None:
        x, P, keep = self.estimate.x, self.estimate.P, exp(-proof)
        self.ceiling = Ceiling()
        x[at.SOC] = 1.0 - keep * (1.0 - x[at.SOC])
        P[at.SOC] *= keep
        P[:, at.SOC] *= keep
        P[at.SOC, at.SOC] += (1.0 - keep * keep) * _FULL_STD**2
