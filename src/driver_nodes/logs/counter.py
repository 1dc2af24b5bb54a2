"""A tester's Ah count, made net and continuous."""

import numpy as np

from driver_nodes.logs.log import hold
from power_common.circuit import Array


def _filled(count_ah: Array) -> Array:
    return np.nan_to_num(hold(count_ah, np.isnan(count_ah)))


def from_pair(in_ah: Array, out_ah: Array) -> Array:
    """Join separate counts of charge and discharge, either of which may restart from zero."""
    totals = []
    for count_ah in (abs(_filled(in_ah)), abs(_filled(out_ah))):
        steps_ah = np.diff(count_ah, prepend=0.0)
        restarted = count_ah < -steps_ah  # it fell by more than half
        totals.append(np.cumsum(np.where(restarted, count_ah, steps_ah)))
    net_ah: Array = totals[0] - totals[1]
    return net_ah


def from_single(count_ah: Array, flow_ah: Array) -> Array:
    """Undo the restarts of one count, and give it a sign if it only ever rises.

    `flow_ah` is what the current says came in with each sample.
    """
    count_ah = _filled(count_ah)
    steps_ah = np.diff(count_ah, prepend=count_ah[0])
    sizes_ah = abs(steps_ah)
    resolution_ah = sizes_ah[sizes_ah > 0.0].min(initial=np.inf)
    expected_ah = 1.5 * (abs(flow_ah) + resolution_ah)
    restarted = (sizes_ah > expected_ah) & (
        abs(count_ah) < np.maximum(expected_ah, 0.02 * sizes_ah)
    )
    steps_ah = np.where(restarted, count_ah, steps_ah)
    if (
        steps_ah.min() >= -1.5 * resolution_ah
        and count_ah.min() >= 0.0
        and (-steps_ah[steps_ah < 0.0].sum() < 0.01 * steps_ah.sum())
    ):
        direction = np.sign(hold(flow_ah, abs(flow_ah) <= 0.0))
        steps_ah = steps_ah * np.where(direction < 0.0, -1.0, 1.0)
        first_ah = count_ah[0] * (-1.0 if steps_ah.sum() < 0.0 else 1.0)
    else:
        first_ah = count_ah[0]
    net_ah: Array = first_ah + np.cumsum(steps_ah)
    return net_ah


def agreement(net_ah: Array, flow_ah: Array) -> float:
    """Give the count over the integrated current while that flows: 1 when they agree."""
    steps_ah = np.diff(net_ah)
    flow_ah = np.where(flow_ah[:-1], flow_ah[1:], 0.0)  # when a current began is not known
    total_ah = abs(flow_ah).sum()
    return float(steps_ah @ np.sign(flow_ah) / total_ah) if total_ah else 1.0
