"""A tester's Ah count, made net and continuous."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from driver_nodes.logs.log import charge_steps_ah, hold, varies
from power_common.circuit import Array
from power_common.tables.spool import let_go, spooled


class Count(NamedTuple):
    """A column that could be the count. Its `way` is 'in', 'out', 'net' or else unknown."""

    label: str
    way: str
    values_ah: Array


def choose(
    counts: list[Count], time_s: Array, current_a: Array, notes: list[str], warnings: list[str]
) -> Array | None:
    """Give the first count, or pair of counts, that follows the current."""
    counts = [  # one half of a pair stays constant in a log that goes one way only
        count
        for count in counts
        if varies(count.values_ah)
        or (count.way in ("in", "out") and not np.isnan(count.values_ah).all())
    ]
    if not counts or np.isnan(current_a).all():
        return None
    flow_ah = spooled(charge_steps_ah(time_s, current_a))
    let_go(time_s, current_a, *(count.values_ah for count in counts))
    misfits = []
    for labels, net_ah in _readings(counts, flow_ah):
        ratio = agreement(net_ah, flow_ah)
        if 0.7 < abs(ratio) < 1.4:
            notes.append(f"the tester's Ah count: {labels}")
            return spooled(net_ah if ratio > 0.0 else -net_ah)
        misfits.append((labels, abs(ratio)))
    labels, ratio = next((misfit for misfit in misfits if misfit[1]), misfits[0])
    if ratio > 30.0 or 1e-4 < ratio < 0.03:
        warnings.append(
            f"the count in {labels} is {ratio:.2g} times the integral of the current; "
            "check --current-unit and --time-unit"
        )
    else:
        notes.append(f"left out {labels}, which does not follow the current")
    return None


def _readings(counts: list[Count], flow_ah: Array) -> Iterator[tuple[str, Array]]:
    """Read the counts in each way, the likeliest first: net, in pairs, and alone."""
    nets, ins, outs = ([c for c in counts if c.way == way] for way in ("net", "in", "out"))
    for count in nets:
        yield count.label, from_single(count.values_ah, flow_ah)
    for charged, drawn in zip(ins, outs, strict=False):
        yield f"{charged.label} and {drawn.label}", from_pair(charged.values_ah, drawn.values_ah)
    for count in counts:
        if count.way != "net":
            yield count.label, from_single(count.values_ah, flow_ah)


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

    `flow_ah` is the integral of the current over each sample.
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
