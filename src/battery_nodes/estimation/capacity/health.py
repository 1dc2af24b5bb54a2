"""The state of health that is published, and how the EKF is held to it."""

import copy
from math import hypot, sqrt
from typing import Any

from battery_nodes.estimation.capacity.estimator import STATES, CapacityEstimator
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.layout import GAIN, WEAR
from battery_nodes.estimation.filter.state import State
from battery_nodes.estimation.stored import check_covariance, checked

_UNMODELLED_STD = 0.03  # of the EKF's own capacity
_APART = 2.0  # deviations
_OTHER_CURVE = 0.1  # an EKF that is this far off has fitted its curve to the wrong capacity
_MOST_SOH = 1.1  # an earlier release that stored more had drifted


def ekf_soh(state: State) -> tuple[float, float]:
    """Give the state of health in the EKF, and its deviation."""
    P, soh = state.P, 1.0 / state.gain
    variance = P.item(GAIN, GAIN) + 2.0 * P.item(GAIN, WEAR) + P.item(WEAR, WEAR)
    variance += state.wear.extra_variance(P, P.item(GAIN, WEAR) + P.item(WEAR, WEAR))
    return soh, hypot(soh * soh * sqrt(max(variance, 0.0)), _UNMODELLED_STD)


def state_of_health(capacity: CapacityEstimator | None, ekf: SocEkf) -> tuple[float, float]:
    """Give the figure to publish, and its deviation.

    On a cell's own curve the EKF's is the finer one, and counts within a deviation of the other.
    """
    if capacity is None:
        return ekf_soh(ekf.estimate)
    soh, std = capacity.soh, capacity.soh_std
    if ekf.model.spread.ocv_v or not capacity.has_evidence:
        return soh, std
    shift = min(max(1.0 / ekf.estimate.gain - soh, -std), std)
    return soh + shift, hypot(std, shift)


def correct_ekf(capacity: CapacityEstimator, ekf: SocEkf) -> None:
    """Replace the EKF's capacity if it is wrong or unfounded. At full, its SOC does not move."""
    state, soh, std = ekf.estimate, capacity.soh, capacity.soh_std
    apart = abs(1.0 / state.gain - soh)
    if apart > _APART * std:
        state.reset(GAIN, 1.0 / soh, std / soh**2)
        state.reset(WEAR, 0.0, 0.0)
        if apart > _OTHER_CURVE and ekf.model.spread.ocv_v:
            state.reset_shape(ekf.model)
    elif apart > _UNMODELLED_STD and not capacity.has_evidence:
        # As when a charge along a flat curve ended early, because its start was misjudged.
        state.reset(GAIN, 1.0, ekf.model.spread.capacity)
        state.reset(WEAR, 0.0, 0.0)
        ekf.inflate_capacity()


def store_capacity(capacity: CapacityEstimator) -> dict[str, Any]:
    """Give JSON data."""
    flushed = copy.copy(capacity)
    flushed.x = capacity.x.copy()
    flushed.flush()
    return {"health": flushed.x.tolist(), "health_covariance": flushed.P.tolist()}


def load_capacity(data: dict[str, Any], capacity: CapacityEstimator, ekf: SocEkf) -> None:
    """Invert `store_capacity` into a fresh estimator. An older file holds only the EKF's figure."""
    if "health" in data:
        capacity.x = checked(data, "health", STATES)
        capacity.P = checked(data, "health_covariance", STATES, STATES)
        check_covariance(capacity.P, "health_covariance")
        capacity.summarise()
        return
    soh, std = ekf_soh(ekf.estimate)
    if soh < _MOST_SOH:
        capacity.assume(soh, std)
