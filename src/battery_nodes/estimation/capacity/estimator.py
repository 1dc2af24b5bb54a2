"""State of health from SOC readings and the charge between them, apart from the EKF.

As in Plett's weighted total least squares, both sides of charge = capacity · ΔSOC are uncertain.
Here the fit is a small Kalman filter, because the errors are not independent: neighbouring pairs
share a reading, the count has the sensor's offset, and the cell file is wrong in the same way in
every cycle. Those errors are states, so repeating one partial cycle does not make the capacity
sure, but it does show the fade. Charge is in rated capacities, and currents are in units of 1C.
"""

from math import hypot, log

import numpy as np

from battery_nodes.estimation.capacity.prior import CapacityPrior, Fit
from battery_nodes.estimation.capacity.readings import CURVE_SOC, curve_stds, drop_std, read_soc
from battery_nodes.estimation.filter.kalman import kalman_update
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.samples.averages import Reading
from power_common.circuit import Array, bracket
from power_common.current import FLOW_RATE, REST_RATE
from power_common.debounce import Debounce

LEVEL, FADE, FIRST_SOH, OFFSET, DROP, SWAP, CURVE = range(7)
"""FADE is the first capacity over the present one, and LEVEL is FIRST_SOH · (SOC − 1). DROP is the
real resistive drop over the file's. SWAP is the part of FADE that a suspected pack swap added. From
CURVE on is the error of the SOC that is read, at each of CURVE_SOC."""
STATES = CURVE + len(CURVE_SOC)

_UNIT = np.eye(STATES)
_DRIFTS = np.zeros(STATES)  # the variance that each capacity moved adds
_DRIFTS[[LEVEL, FADE, OFFSET, DROP]] = np.square([0.01, 0.008, 0.0005, 0.03])
_BOTH, _MIDDLE = slice(FADE, FIRST_SOH + 1), slice(CURVE + 2, STATES - 1)
_CLOSE, _CLOSE_ODDS = 0.1, 3.0
"""Most cells have only this part of a typical curve's error. Cobalt and manganese have all."""
_CURVE_WIDTH = 0.4  # of SOC, over which the curve's error is much the same
_LEAST_NOISE, _NOISE_OF_CURVE = 0.01, 0.2
_PAUSE_STD, _SWAP_STD, _ASSUMED_STD = 0.02, 0.15, 0.1
_EVERY_SOC, _EVERY_V, _RESTED_S = 0.05, 0.1, 480.0
_SHARP, _LONG = 0.035, 0.3  # the deviation of a reading, and the charge, that test a capacity
_GATE = 3.0


class CapacityEstimator:
    """`soh` is the mean cell's capacity over the rated one, and `soh_std` its RMS error."""

    def __init__(self, model: CellModel, offset_std: float, capacity_std: float | None) -> None:
        self._model, self._prior = model, CapacityPrior(model.spread.capacity, capacity_std)
        self._curve_stds = curve_stds(model)
        self.x = _UNIT[FADE] + _UNIT[DROP] + self._prior.mean * _UNIT[FIRST_SOH]
        self.P = np.zeros((STATES, STATES))
        stds = (1.0, 0.0, self._prior.std, offset_std, drop_std(model), 0.0)
        correlation = np.exp(-np.abs(np.subtract.outer(CURVE_SOC, CURVE_SOC)) / _CURVE_WIDTH)
        self.P[:CURVE, :CURVE] = np.diag(np.square(stds))
        self.P[CURVE:, CURVE:] = correlation * np.outer(self._curve_stds, self._curve_stds)
        self._close_noise = self.P[_MIDDLE, _MIDDLE] * _CLOSE**2 / (1.0 - _CLOSE**2)
        self._counted = self._hours = self._moved = self._variance = 0.0
        self._since_sharp = self._last_v = 0.0
        self._full: tuple[float, float] | None = None
        self.charge_ended = False
        """Set when the end of a charge has been used. Its user clears it."""
        self._rested = Debounce(_RESTED_S, 0.0)
        self.summarise()

    @property
    def has_evidence(self) -> bool:
        """Whether any two readings were far enough apart to say something of the capacity."""
        return self.P.item(FIRST_SOH, FIRST_SOH) < 0.5 * self._prior.std**2

    def assume(self, soh: float, std: float) -> None:
        """Start from a state of health that was found by other means, and is easily revised."""
        kalman_update(self.x, self.P, _UNIT[FIRST_SOH], soh - self.x.item(FIRST_SOH), std * std)
        self.P[FADE, FADE] += _ASSUMED_STD**2
        self.summarise()

    def count(self, counted: float, counted_s: float, variance: float) -> None:
        """Take the sensor's count, the time that it covers, and its variance from gaps."""
        self._counted += counted
        self._hours += counted_s / 3600.0
        self._moved += abs(counted)
        self._variance += variance

    def pause(self, *, swapped: bool) -> None:
        """Allow for a gap in the samples. Another pack is taken to be of the same make."""
        self.flush()
        self.P[LEVEL, LEVEL] += 1.0 if swapped else _PAUSE_STD**2
        if swapped:
            self._decide_swap()
            jump = _SWAP_STD * (_UNIT[FADE] + _UNIT[SWAP])
            self.P += np.outer(jump, jump)
            self._since_sharp = 0.0
            self.summarise()

    def read_voltage(self, reading: Reading, side: float) -> None:
        """Read the SOC now and then on a discharge, often on its knee, and once in each rest.

        A charge is not read, since cell files are fitted on discharges.
        """
        current, was_rested = reading.currents[0], self._rested.active
        is_rested = self._rested.update(abs(current) < FLOW_RATE, reading.span_s)
        if self._full and current >= REST_RATE:
            return
        is_due = self._moved > _EVERY_SOC or reading.voltage_v < self._last_v - _EVERY_V
        is_due = (is_due and current < -FLOW_RATE) or (is_rested and not was_rested)
        if is_due or self._full:
            self.flush()
        if not (is_due and reading.has_current):
            return
        self._last_v = reading.voltage_v
        if found := read_soc(self._model, reading, self.x.item(DROP), side):
            curve_std = float(np.interp(found.soc, CURVE_SOC, self._curve_stds))
            std = hypot(found.noise, curve_std, found.per_drop * self.P.item(DROP, DROP) ** 0.5)
            noise = hypot(found.noise, _NOISE_OF_CURVE * curve_std)
            self._update(found.soc, noise, found.per_drop, is_sharp=std < _SHARP)

    def read_full(self, soc: float, std: float) -> None:
        """Take an SOC from the end of a charge. The last counts, once the charge has stopped."""
        self._full = soc - self._counted, std

    def flush(self) -> None:
        """Predict with the charge that was counted, and update with the end of a charge."""
        x, F, counted = self.x, _UNIT.copy(), self._counted
        charge = counted - x.item(OFFSET) * self._hours
        F[LEVEL, FADE], F[LEVEL, OFFSET] = charge, -x.item(FADE) * self._hours
        x[LEVEL] += x.item(FADE) * charge
        self.P = F @ self.P @ F.T + np.diag(_DRIFTS * self._moved + _UNIT[LEVEL] * self._variance)
        self._since_sharp += charge
        self._counted = self._hours = self._moved = self._variance = 0.0
        if self._full:
            (soc, std), self._full, self.charge_ended = self._full, None, True
            self._update(min(soc + counted, 1.0), std, None, is_sharp=std < _SHARP)

    def summarise(self) -> None:
        """Set `soh` and `soh_std`."""
        x, P = self.x, self.P
        fits = [Fit(0.0, x[_BOTH], P[_BOTH, _BOTH])]
        if self._model.spread.ocv_v:
            # A narrower prior is the same as a measurement of zero, so it needs no second filter.
            S, S_prior = P[_MIDDLE, _MIDDLE] + self._close_noise, self._close_noise / _CLOSE**2
            inverse, error = np.linalg.inv(S), x[_MIDDLE]
            cost = error @ inverse @ error + np.linalg.slogdet(S)[1] - np.linalg.slogdet(S_prior)[1]
            K = P[_BOTH, _MIDDLE] @ inverse
            close = x[_BOTH] - K @ error, P[_BOTH, _BOTH] - K @ P[_MIDDLE, _BOTH]
            fits.append(Fit(log(_CLOSE_ODDS) - 0.5 * cost, *close))
        self.soh, self.soh_std = self._prior.posterior(*fits)

    def _update(self, soc: float, std: float, per_drop: float | None, *, is_sharp: bool) -> None:
        """Update with an SOC that was read from the curve, or without a `per_drop` otherwise."""
        x, P, R = self.x, self.P, std * std + _LEAST_NOISE**2
        H = _regressors(soc, per_drop)
        y, S = H[DROP] * x[DROP] - H @ x, H @ P @ H + R
        # Total least squares: regress on the fitted SOC. The noisy one would bias the capacity low.
        noise = min(max(R / S * y, -_GATE * std), _GATE * std) / max(x[FIRST_SOH], 0.5)
        H = _regressors(soc - noise, per_drop)
        if is_sharp and y * y > _GATE**2 * S:
            # After a long count the capacity is wrong, and after a short one the count is.
            is_long = abs(self._since_sharp) > _LONG
            cause = _UNIT[LEVEL] + (_UNIT[FADE] / self._since_sharp if is_long else 0.0)
            P += np.outer(cause, cause) * y * y
        kalman_update(x, P, H, y, R, _GATE)
        self._since_sharp *= not is_sharp
        if 0.0 < P[SWAP, SWAP] < (0.5 * _SWAP_STD) ** 2:
            self._decide_swap()
        self.summarise()

    def _decide_swap(self) -> None:
        """Take it for the same pack, charged in the gap, unless its capacity has proved another."""
        x, P = self.x, self.P
        if x[SWAP] ** 2 < 4.0 * P[SWAP, SWAP]:
            kalman_update(x, P, _UNIT[SWAP], -x.item(SWAP), 1e-9)
        x[SWAP] = P[SWAP] = P[:, SWAP] = 0.0


def _regressors(soc: float, per_drop: float | None) -> Array:
    """Give H, from LEVEL = FIRST_SOH · (soc − 1) + the curve's error + that of the drop."""
    H = _UNIT[LEVEL] + (1.0 - soc) * _UNIT[FIRST_SOH]
    if per_drop is not None:
        left, right, weight = bracket(CURVE_SOC, soc)
        H[DROP], H[CURVE + right], H[CURVE + left] = -per_drop, -weight, weight - 1.0
    return np.asarray(H)
