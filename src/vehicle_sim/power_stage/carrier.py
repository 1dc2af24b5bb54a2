"""Pulse-width modulation: a triangular carrier turns duties into gate signals."""

from collections.abc import Iterator, Sequence
from itertools import pairwise


def gate(duty: float, phase: float) -> bool:
    """Tell whether the upper switch is on, which is while the duty is above the carrier.

    The phase counts periods. The carrier peaks at whole ones, where the current is at its mean.
    """
    return duty > abs(2.0 * (phase % 1.0) - 1.0)


def switch_states(duties: Sequence[float]) -> Iterator[tuple[float, list[bool]]]:
    """Cut one period at every edge: yield each part's share of it, and the gates during it."""
    edges = {0.5 + side * min(max(duty, 0.0), 1.0) for duty in duties for side in (-0.5, 0.5)}
    for start, end in pairwise(sorted(edges | {0.0, 1.0})):
        yield end - start, [gate(duty, 0.5 * (start + end)) for duty in duties]
