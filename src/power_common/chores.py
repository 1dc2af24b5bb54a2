"""The periodic work of all the nodes in a process, done in as few wakings as may be.

An rclpy timer wakes two threads each time, and the timers of a graph's nodes never coincide.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

_SLACK = 0.4  # of a period


@dataclass
class _Round:
    period_s: float
    slack_s: float
    due_at: float
    calls: list[Callable[[], None]] = field(default_factory=list)


class Chores:
    """Calls that repeat, and share their turns with all others of the same period.

    `do` must be called at `due_at`. From `ripe_at` on, it is worth calling if awake anyway.
    """

    def __init__(self) -> None:
        self.due_at = self.ripe_at = inf
        self._rounds: dict[tuple[float, bool], _Round] = {}

    def add(
        self, period_s: float, call: Callable[[], None], now: float, *, or_sooner: bool = False
    ) -> None:
        """Repeat a call at each multiple of a period, or else at no longer intervals than that."""
        first = _Round(period_s, _SLACK * period_s if or_sooner else 0.0, _after(now, period_s))
        self._rounds.setdefault((period_s, or_sooner), first).calls.append(call)
        self._plan()

    def do(self, now: float) -> None:
        """Make the calls that are ripe. As with a timer, missed turns are not made up for."""
        for each in self._rounds.values():
            if now >= each.due_at - each.slack_s:
                if now < each.due_at:
                    each.due_at = now + each.period_s
                else:
                    each.due_at += _after(now - each.due_at, each.period_s)
                for call in each.calls:
                    call()
        self._plan()

    def _plan(self) -> None:
        self.due_at = self.ripe_at = inf
        for each in self._rounds.values():
            self.due_at = min(self.due_at, each.due_at)
            self.ripe_at = min(self.ripe_at, each.due_at - each.slack_s)


def _after(time_s: float, period_s: float) -> float:
    return (time_s // period_s + 1.0) * period_s
