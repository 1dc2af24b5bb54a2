"""A finished run: everything that was published, and what went wrong."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ampgraph.rig import Rig
from power_common.circuit import Array
from power_common.component import Signal

M = TypeVar("M", bound=Signal)


class HealthChange(NamedTuple):
    """The moment at which a node's health changed to something other than OK."""

    time_s: float
    node: str
    level: str
    message: str
    ids: tuple[str, ...] = ()
    """Of the faults that were then active."""


@dataclass
class FaultTotal:
    """One node's fault over a whole run. `first` has its ID alone, and its first message."""

    first: HealthChange
    count: int = 0
    cleared_s: float | None = None
    """When it last cleared; None if it was active at the end."""


class Span(NamedTuple):
    """An unbroken stretch of one stage."""

    stage: str
    start_s: float
    end_s: float


@dataclass
class Run:
    """`topics` has one entry a tick for each topic, which is None where the topic was silent.

    A long run is thinned: its ticks are then whole but unevenly spaced, and favour extremes.
    """

    rig: Rig
    engine: str
    times_s: list[float] = field(default_factory=list)
    topics: dict[str, list[Any]] = field(default_factory=lambda: defaultdict(list))
    faults: list[HealthChange] = field(default_factory=list)
    results: dict[str, dict[str, Any]] = field(default_factory=dict)
    last_words: dict[str, Signal] = field(default_factory=dict)
    """The safe commands that the nodes sent as they stopped."""
    wall_time_s: float = 0.0
    ended_by: str = "scenario"
    dropped_ticks: int = 0
    """How many ticks thinning has taken out of `times_s` and `topics`."""
    unlisted_faults: int = 0
    """How many repeats of a fault that comes and goes are not in `faults`."""
    fault_totals: dict[tuple[str, ...], FaultTotal] = field(default_factory=dict)
    """By node, ID and level, in the order in which they were first raised."""

    @property
    def finished(self) -> bool:
        """Whether the scenario or the log came to its end."""
        return self.ended_by == "scenario"

    @property
    def duration_s(self) -> float:
        """The time from the first tick to the last."""
        return self.times_s[-1] - self.times_s[0] if self.times_s else 0.0

    def since(self, tick: int) -> "Run":
        """Give the ticks from one on, as a run of their own."""
        topics = {topic: values[tick:] for topic, values in self.topics.items()}
        return Run(self.rig, self.engine, self.times_s[tick:], topics)

    def signals(self, topic: str, kind: type[M]) -> list[M]:
        """List what was published on a topic."""
        return [value for value in self.topics.get(topic, ()) if isinstance(value, kind)]

    def values(self, topic: str) -> list[Any]:
        """Give a topic's signal at every tick, with None for silence."""
        return self.topics.get(topic) or [None] * len(self.times_s)

    def series(self, topic: str, name: str) -> Array:
        """Give one numeric field at every tick, with NaN for silence."""
        return np.array([getattr(v, name) if v else np.nan for v in self.values(topic)], float)

    def stages(self) -> list[str]:
        """Give the charge manager's stage at every tick."""
        return [request.stage if request else "" for request in self.values("charge/request")]

    def spans(self) -> list[Span]:
        """List the stages in turn. Each ends at the tick where the next one starts."""
        spans, start = [], 0
        for stage, ticks in groupby(self.stages()):
            end = start + sum(1 for _ in ticks)
            if stage:
                last = min(end, len(self.times_s) - 1)
                spans.append(Span(stage, self.times_s[start], self.times_s[last]))
            start = end
        return spans

    def has(self, kind: str) -> bool:
        """Tell whether the rig has a kind of node."""
        return any(node.kind == kind for node in self.rig.nodes)
