"""What is believed of a pack's mean cell: the filter's states, and the Kalman algebra on them.

Most packs hold what their cell file says, and some hold far less. No one Gaussian describes both,
so there are two hypotheses: that WEAR is zero, and that it may be anything. The second is filtered,
and the first follows from it exactly, by conditioning on WEAR. Two filters thus cost as one.
"""

from math import exp, hypot, inf, log, sqrt

import numpy as np

from battery_nodes.estimation.filter import tuning
from battery_nodes.estimation.model.cell_model import CellModel
from power_common.circuit import Array

SOC, OFFSET, GAIN, RESISTANCE, ERROR, PAST_LOAD, SIDE = range(7)
"""GAIN plus WEAR is rated over real capacity. ERROR is the model's, in standard deviations.
PAST_LOAD is what flowed before the start, and SIDE is h, the side of the hysteresis loop."""
WEAR, POLARISATION, CREEP, QUICK_ERROR, SLOW_ERROR, SHAPE = range(7, 13)
"""RESISTANCE scales every drop. POLARISATION adds to that for the slow branches, and CREEP for the
slowest alone. The two errors, in standard deviations, change the drops for a while. From SHAPE on
are the volts added to the OCV at each of SHAPE_SOC."""
SHAPE_SOC = (0.0, 0.05, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 1.0)
STATES = SHAPE + len(SHAPE_SOC)

_BOUNDS = {
    OFFSET: (-0.5, 0.5),
    GAIN: (0.6, 3.0),
    RESISTANCE: (0.1, 10.0),
    ERROR: (-8.0, 8.0),
    PAST_LOAD: (-20.0, 20.0),
    SIDE: (-1.0, 1.0),
    QUICK_ERROR: (-8.0, 8.0),
    SLOW_ERROR: (-8.0, 8.0),
}
_LEAST_WEAR, _MOST_WEAR = -0.4, 3.0
_OVERSIZE = -0.3  # a pack that seems less oversized than this is within the error of its curve
_HIGHEST_SOC = 1.05
_UNDECIDED = (0.3, 0.7)  # the chances of wear between which the estimate goes over to it


def first_beliefs(model: CellModel, offset_std: float, capacity_std: float) -> tuple[Array, Array]:
    """Give the state and covariance of a pack of which only the cell file is known."""
    state, stds, spread = np.zeros(STATES), np.zeros(STATES), model.spread
    state[[SOC, GAIN, RESISTANCE]] = 0.5, 1.0, 1.0
    stds[[SOC, OFFSET, GAIN]] = tuning.GUESS_STD, offset_std, capacity_std
    stds[RESISTANCE] = hypot(tuning.RESISTANCE_STD, max(spread.resistance, model.worn_resistance))
    stds[POLARISATION] = hypot(model.polarisation_std, spread.polarisation)
    stds[CREEP] = hypot(tuning.CREEP_STD, spread.resistance, 2.0 * model.polarisation_std)
    covariance = np.diag(stds**2)
    covariance[SHAPE:, SHAPE:] = _shape_covariance(model, 0.0)
    return state, covariance


def _shape_covariance(model: CellModel, oddness: float) -> Array:
    socs, spread = np.array(SHAPE_SOC), model.spread
    error_v = np.interp(socs, model.soc, model.table(25.0).error_v)
    makers_v = np.interp(socs, model.circuit.soc, spread.ocv_v) if spread.ocv_v else 0.0
    knee_v = model.ocv(socs + tuning.KNEE_SHIFT * (1.0 - socs)) - model.ocv(socs)
    stds_v = np.sqrt((tuning.SHAPE_OF_ERROR * error_v) ** 2 + makers_v**2 + knee_v**2)
    stds_v = np.hypot(stds_v, oddness * (model.ocv(np.ones(1)) - model.ocv(socs)))
    alike = np.exp(-np.abs(np.subtract.outer(socs, socs)) / tuning.SHAPE_WIDTH)
    return np.asarray(alike * np.outer(stds_v, stds_v) + tuning.SENSOR_BIAS_V**2)


class Beliefs:
    """`state` is the best estimate, and `covariance` that of the hypothesis that allows wear."""

    def __init__(self, state: Array, covariance: Array, lowest_soc: float) -> None:
        self.state, self.covariance = state, covariance
        self.wear_if_worn = 0.0
        """The mean of WEAR under that hypothesis."""
        self.wear_prior = 0.0
        """What that mean was before any evidence."""
        self.unproven = 0.0
        """From 1, while the wear that is found rests on one discharge, down to 0."""
        self._wear_error = 0.0  # the mean square error of `state[WEAR]`, over both hypotheses
        bounds = _BOUNDS | {SOC: (lowest_soc, _HIGHEST_SOC)}
        self._lowest, self._highest = np.array(
            [bounds.get(k, (-5, 5)) for k in range(STATES)]
        ).T.copy()

    @property
    def gain(self) -> float:
        """Rated over real capacity."""
        return float(self.state.item(GAIN) + self.state.item(WEAR))

    @property
    def caution(self) -> float:
        """The share of the charge drawn that is counted again, lest a worn pack run out early."""
        return float(tuning.CAUTION * self.unproven * max(self.state.item(WEAR), 0.0) / self.gain)

    def variance(self, index: int) -> float:
        """Give the mean square error of a state, whichever hypothesis is true."""
        own, wear = self.covariance.item(index, index), self.covariance.item(WEAR, WEAR)
        if not wear:
            return float(own)
        share = self.covariance.item(index, WEAR) / wear
        return float(max(own + share * share * (self._wear_error - wear), 1e-12))

    def doubt_capacity(self) -> None:
        """Keep the capacity that was learned, but allow that this pack's is quite another."""
        covariance, wear = self.covariance, self.state.item(WEAR)
        self.state[GAIN] += wear
        if variance := covariance.item(WEAR, WEAR):
            covariance -= np.outer(covariance[WEAR], covariance[WEAR]) / variance
            covariance[GAIN, GAIN] += min(variance, wear * wear)
        self.reset(WEAR, 0.0, tuning.WEAR_STD)
        self.unproven = 1.0
        self.wear_if_worn = self.wear_prior = max(1.0 + tuning.LIKELY_WEAR - self.gain, 0.0)
        self.judge_wear()

    def forget_shape(self, model: CellModel) -> None:
        """Drop what was learned of the curve, and allow that it is far from the file's."""
        self.state[SHAPE:] = self.covariance[SHAPE:] = self.covariance[:, SHAPE:] = 0.0
        self.covariance[SHAPE:, SHAPE:] = _shape_covariance(model, tuning.ODD_SHAPE)

    def judge_wear(self) -> float:
        """Weigh the two hypotheses by the Savage-Dickey ratio, and give the WEAR to go by."""
        mean, variance = self.wear_if_worn, self.covariance.item(WEAR, WEAR)
        if not variance:
            return 0.0
        prior = tuning.WEAR_STD**2
        evidence = log(variance / prior) - self.wear_prior**2 / prior
        evidence += (max(mean, 0.0) + min(mean - _OVERSIZE, 0.0)) ** 2 / variance
        odds = tuning.WORN_ODDS * exp(min(0.5 * evidence, 50.0))
        chance, (low, high) = odds / (1.0 + odds), _UNDECIDED
        wear = mean * min(max((chance - low) / (high - low), 0.0), 1.0)
        self._wear_error = chance * (variance + (mean - wear) ** 2) + (1.0 - chance) * wear * wear
        return wear

    def weigh(self, gradient: Array, innovation: float, noise: float, gate: float) -> float:
        """Make a Kalman update. An innovation past `gate` deviations counts as if it were there.

        Give its log-likelihood, less the part that comes of the noise alone.
        """
        state, covariance = self.state, self.covariance
        shared = covariance.dot(gradient)
        variance = expected = max(float(shared.dot(gradient)), 0.0) + noise
        share, apart = 0.0, self.wear_if_worn - state.item(WEAR)
        if wear_variance := covariance.item(WEAR, WEAR):
            share = shared.item(WEAR) / wear_variance
            expected = max(expected + share * share * (self._wear_error - wear_variance), noise)
            state += covariance[WEAR] * (apart / wear_variance)
        surprise = min(innovation * innovation / expected, gate * gate) + log(expected / noise)
        innovation -= share * apart
        variance *= max(1.0, abs(innovation) / (gate * sqrt(variance)))
        shared /= sqrt(variance)
        covariance -= shared[:, None] * shared
        state += shared * (innovation / sqrt(variance))
        if wear_variance:
            found = state.item(WEAR)
            self.wear_if_worn = min(max(found, _LEAST_WEAR), _MOST_WEAR)
            if apart := self.judge_wear() - found:
                state += covariance[WEAR] * (apart / covariance.item(WEAR, WEAR))
        np.minimum(np.maximum(state, self._lowest), self._highest, out=state)
        return -0.5 * surprise

    def bound(self, gradient: Array, room: float, std: float) -> None:
        """Bring a sum of states back under a bound, which is known to within `std`.

        To meet the same bound again is no news, so it never makes the sum surer than that.
        """
        variance = float(gradient @ self.covariance @ gradient)
        if variance > 2.0 * std * std:
            self.weigh(gradient, room, std * std, inf)
        elif abs(gradient[GAIN]) < std:
            # Hours on the charger would ratchet whatever the SOC is tied to.
            self.reset(SOC, self.state.item(SOC) + room, sqrt(max(variance, 0.25 * std * std)))
        else:
            self.state[SOC] += room

    def shift(self, index: int, amount: float) -> None:
        """Move every state by its covariance with one of them, times `amount`."""
        self.state += self.covariance[index] * amount
        self.wear_if_worn += self.covariance.item(index, WEAR) * amount

    def observe(self, index: int, value: float, std: float) -> None:
        """Weigh in a direct measurement of one state."""
        gradient = np.zeros(STATES)
        gradient[index] = 1.0
        self.weigh(gradient, value - self.state.item(index), std * std, inf)

    def reset(self, index: int, value: float, std: float) -> None:
        """Replace all that is known of one state."""
        self.state[index] = value
        self.covariance[index] = self.covariance[:, index] = 0.0
        self.covariance[index, index] = std * std
