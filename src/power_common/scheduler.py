"""The periodic work of all the nodes in a process, done in as few wake-ups as possible.

An rclpy timer wakes two threads each time, and the timers of a graph's nodes never coincide.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf

_SLACK = 0.4  # of a period
_LONGEST_WAIT_S = 0.12  # for a sample of a driver at 10 Hz
_PASSAGE_S = 0.005  # a sample has passed through the whole graph by then


@dataclass
class _Group:
    period_s: float
    slack_s: float
    due_at: float
    longest_wait_s: float
    wait_s: float
    calls: list[Callable[[], None]] = field(default_factory=list)


class Scheduler:
    """Periodic calls. All those of one period run together.

    `run` must be called at `due_at`. From `earliest_at` on, calling it saves a later wake-up.
    Calls that `may_wait` are made just after the next message, where they delay no sample.
    """

    def __init__(self) -> None:
        self.due_at = self.earliest_at = inf
        self.waits_from = inf
        """From then on, messages should be given to `note_message`."""
        self._groups: dict[tuple[float, bool, bool], _Group] = {}
        self._single: dict[Callable[[], None], float] = {}

    def add(
        self,
        period_s: float,
        call: Callable[[], None],
        now: float,
        *,
        or_sooner: bool = False,
        may_wait: bool = False,
    ) -> None:
        """Repeat a call at each multiple of a period, or else at no longer intervals than that."""
        slack_s = _SLACK * period_s if or_sooner else 0.0
        wait_s = _LONGEST_WAIT_S if may_wait else 0.0
        first = _Group(period_s, slack_s, _after(now, period_s), wait_s, wait_s)
        self._groups.setdefault((period_s, or_sooner, may_wait), first).calls.append(call)
        self._plan()

    def call_at(self, due_at: float, call: Callable[[], None]) -> None:
        """Make a call once, in place of any time that was given for it before."""
        self._single[call] = due_at
        self._plan()

    def note_message(self, now: float) -> None:
        """Shorten the wait of the calls that are due."""
        for group in self._groups.values():
            if now >= group.due_at:
                group.wait_s = min(group.wait_s, now + _PASSAGE_S - group.due_at)
        self._plan()

    def run(self, now: float) -> None:
        """Make the calls that may run now. As with a timer, missed periods are skipped."""
        for group in self._groups.values():
            if now >= group.due_at + group.wait_s - group.slack_s:
                group.wait_s = group.longest_wait_s
                if now < group.due_at:
                    group.due_at = now + group.period_s
                else:
                    group.due_at += _after(now - group.due_at, group.period_s)
                for call in group.calls:
                    call()
        if self._single:
            for call in list(self._single):  # one call may give another a new time
                if now >= self._single[call]:
                    del self._single[call]
                    call()
        self._plan()

    def _plan(self) -> None:
        self.due_at = self.earliest_at = min(self._single.values()) if self._single else inf
        self.waits_from = inf
        for group in self._groups.values():
            self.due_at = min(self.due_at, due_at := group.due_at + group.wait_s)
            self.earliest_at = min(self.earliest_at, due_at - group.slack_s)
            if group.wait_s:
                self.waits_from = min(self.waits_from, group.due_at)


def _after(time_s: float, period_s: float) -> float:
    return (time_s // period_s + 1.0) * period_s
