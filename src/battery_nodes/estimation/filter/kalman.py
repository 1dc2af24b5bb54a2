"""The Kalman update for a scalar measurement, with the names of Plett's books and filterpy."""

from math import inf, log, sqrt

import numpy as np

from battery_nodes.estimation.filter.layout import GAIN, SOC, STATES, WEAR
from battery_nodes.estimation.filter.state import State
from power_common.circuit import Array


def kalman_update(x: Array, P: Array, H: Array, y: float, R: float, gate: float = inf) -> float:
    """Update x and P in place with the innovation y, and give its variance S.

    An outlier, past `gate` standard deviations, moves x only as far as one at the gate would.
    """
    PHt = P.dot(H)
    S = max(float(H.dot(PHt)), 0.0) + R
    K = PHt / (S * max(1.0, abs(y) / (gate * sqrt(S))))
    x += K * y
    P -= K[:, None].dot(PHt[None])
    return S


def update(state: State, H: Array, y: float, R: float, gate: float = inf) -> float:
    """Update under both hypotheses of wear. Give the log-likelihood of y, less that part of R."""
    x, P, wear = state.x, state.P, state.wear
    with_wear = float(H.dot(P[WEAR]))
    extra = wear.extra_variance(P, with_wear)
    S = kalman_update(x, P, H, y - wear.assume_worn(x, P, with_wear), R, gate)
    wear.condition(x, P)
    state.clip()
    S = max(S + extra, R)
    return -0.5 * (min(y * y / S, gate * gate) + log(S / R))


def observe(state: State, index: int, value: float, std: float) -> None:
    """Update with a direct measurement of one element."""
    H = np.zeros(STATES)
    H[index] = 1.0
    update(state, H, value - state.x.item(index), std * std)


def constrain(state: State, H: Array, y: float, std: float) -> None:
    """Move H·x by y, onto a bound on the SOC that is known to within `std`.

    The same bound, met again, adds no information, so H·x never gets surer than that.
    """
    variance = float(H @ state.P @ H)
    if variance > 2.0 * std * std:
        update(state, H, y, std * std)
    elif abs(H[GAIN]) < std:
        # Hours on the charger would ratchet whatever the SOC is correlated with.
        state.reset(SOC, state.x.item(SOC) + y, sqrt(max(variance, 0.25 * std * std)))
    else:
        state.x[SOC] += y
