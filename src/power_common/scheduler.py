"""The periodic work of all the nodes in a process, done in as few wake-ups as possible.

An rclpy timer wakes two threads each time, and the timers of a graph's nodes never coincide.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

_SLACK = 0.4  # of a period


@dataclass
class _Group:
    period_s: float
    slack_s: float
    due_at: float
    calls: list[Callable[[], None]] = field(default_factory=list)


class Scheduler:
    """Periodic calls. All those of one period run together.

    `run` must be called at `due_at`. From `earliest_at` on, calling it saves a later wake-up.
    """

    def __init__(self) -> None:
        self.due_at = self.earliest_at = inf
        self._groups: dict[tuple[float, bool], _Group] = {}
        self._single: dict[Callable[[], None], float] = {}

    def add(
        self, period_s: float, call: Callable[[], None], now: float, *, or_sooner: bool = False
    ) -> None:
        """Repeat a call at each multiple of a period, or else at no longer intervals than that."""
        first = _Group(period_s, _SLACK * period_s if or_sooner else 0.0, _after(now, period_s))
        self._groups.setdefault((period_s, or_sooner), first).calls.append(call)
        self._plan()

    def call_at(self, due_at: float, call: Callable[[], None]) -> None:
        """Make a call once, in place of any time that was given for it before."""
        self._single[call] = due_at
        self._plan()

    def run(self, now: float) -> None:
        """Make the calls that may run now. As with a timer, missed periods are skipped."""
        for group in self._groups.values():
            if now >= group.due_at - group.slack_s:
                if now < group.due_at:
                    group.due_at = now + group.period_s
                else:
                    group.due_at += _after(now - group.due_at, group.period_s)
                for call in group.calls:
                    call()
        if self._single:
            for call in [call for call, due_at in self._single.items() if now >= due_at]:
                del self._single[call]
                call()
        self._plan()

    def _plan(self) -> None:
        self.due_at = self.earliest_at = min(self._single.values()) if self._single else inf
        for group in self._groups.values():
            self.due_at = min(self.due_at, group.due_at)
            self.earliest_at = min(self.earliest_at, group.due_at - group.slack_s)


def _after(time_s: float, period_s: float) -> float:
    return (time_s // period_s + 1.0) * period_s
