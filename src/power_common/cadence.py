"""A topic's measured period, and the timeout that follows from it."""

from collections import deque
from collections.abc import Callable
from math import inf, nan
from statistics import median_low

QUICKEST_TIMEOUT_S = 0.5
LONGEST_TIMEOUT_S = 15.0
"""Covers 0.2 Hz. A driver that is slower still needs `watchdog_s`."""
PERIODS = 2.5
"""One lost message is tolerated, and two in a row are not."""
_GAPS = 5  # their median ignores one dropout, and follows a new rate after three messages
_BURST_S = 0.05  # messages closer than this came together, as from a serial port's buffer
_BACKLOG_S = 3.0
PROMPT_TIMEOUT_S = 0.25
"""Two and a half periods at 10 Hz."""
_PROMPT_PERIOD_S = 0.115  # a driver that sleeps for 0.1 s between samples is a little slower
_LATE_S = 0.19  # as long as the gap that one lost message leaves at 10 Hz
_START_S = 1.5  # a sender that has just started, or come back, is often late
_IRREGULAR_FOR_S = 600.0
_OVERDUE_CHECK_S = 0.025
_ON_TIME_S = 0.015  # a check that is later than this shows that the process was held up


class Cadence:
    """When a topic expires: after `least_s`, or later if it is slow and its period is `learned`."""

    def __init__(self, least_s: float = QUICKEST_TIMEOUT_S, *, learned: bool = True) -> None:
        self.timeout_s = least_s
        self.expires_at = -inf
        self._least_s = least_s
        self._longest_s = max(least_s, LONGEST_TIMEOUT_S) if learned else least_s
        self._gaps: deque[tuple[float, int]] = deque(maxlen=_GAPS)
        self._burst_at, self._burst = -inf, 0
        self._first_at = inf

    @property
    def period_s(self) -> float:
        """The usual time between messages."""
        return median_low(gap_s / count for gap_s, count in self._gaps) if self._gaps else nan

    @property
    def too_slow(self) -> bool:
        """Whether the last three messages each came after the one before had expired."""
        gaps = self._gaps
        return len(gaps) >= 3 and min(gaps[-1], gaps[-2], gaps[-3])[0] > self.timeout_s

    @property
    def settled(self) -> bool:
        """Whether the period is known from more than a backlog, as a driver may send at first."""
        return len(self._gaps) >= 3 and self._burst_at - self._first_at >= _BACKLOG_S

    def record(self, now: float) -> None:
        """Count a message, at a time on a steady clock."""
        if (gap_s := now - self._burst_at) >= _BURST_S:
            if self._burst:
                self._gaps.append((gap_s, self._burst))
                if PERIODS * gap_s > self._least_s or self.timeout_s > self._least_s:
                    usual_s = median_low(pause_s for pause_s, _ in self._gaps)
                    self.timeout_s = min(max(PERIODS * usual_s, self._least_s), self._longest_s)
            self._burst_at, self._burst = now, 0
            self._first_at = min(self._first_at, now)
        self._burst += 1
        self.expires_at = now + self.timeout_s

    def record_repeat(self, now: float) -> None:
        """Count a message that repeats a stamp."""
        self.record(now)

    def excuse(self, held_s: float, now: float) -> None:
        """Leave out of a silence the time for which the receiving process was held up.

        Its sender was probably held up too, and needs a moment to catch up.
        """
        self.expires_at = max(
            self.expires_at, min(self.expires_at + held_s, now + PROMPT_TIMEOUT_S)
        )


class PromptCadence(Cadence):
    """Expires after `PROMPT_TIMEOUT_S`, while that `applies` and samples come regularly at 10 Hz.

    Two late messages within ten minutes show an irregular driver, a lossy link or a starved
    sender. The ordinary timeout then holds, until the earlier of the two is ten minutes old.
    """

    def __init__(self, applies: Callable[[], bool], *, learned: bool = True) -> None:
        super().__init__(learned=learned)
        self.is_prompt = False
        self.longest_gap_s = 0.0
        """Between two messages and not excused, since a reader last set this to 0."""
        self._applies = applies
        self._sample_gaps_s = deque([inf] * _GAPS, maxlen=_GAPS)
        self._sample_at = self._message_at = self._resumed_at = -inf
        self._late_at = deque([-inf, -inf], maxlen=2)
        self._is_fast = False

    def record(self, now: float) -> None:
        """Count a message with a new stamp."""
        if (gap_s := now - self._sample_at) >= _BURST_S:
            if gap_s > QUICKEST_TIMEOUT_S:
                self._resumed_at = now
            self._sample_at = now
            self._sample_gaps_s.append(gap_s)
            self._is_fast = sorted(self._sample_gaps_s)[_GAPS // 2] <= _PROMPT_PERIOD_S
        self.record_repeat(now)

    def record_repeat(self, now: float) -> None:
        """Count a message that shows only that its sender is alive."""
        super().record(now)
        gap_s, self._message_at = now - self._message_at, now
        has_samples = now - self._sample_at < QUICKEST_TIMEOUT_S
        if self._is_fast:
            self.longest_gap_s = max(self.longest_gap_s, gap_s)
            if gap_s > _LATE_S and has_samples and now - self._resumed_at > _START_S:
                self._late_at.append(now)
        is_regular = self._is_fast and now - self._late_at[0] > _IRREGULAR_FOR_S
        self.is_prompt = is_regular and has_samples and self._applies()
        if self.is_prompt:
            self.expires_at = now + PROMPT_TIMEOUT_S

    def excuse(self, held_s: float, now: float) -> None:
        """Leave that time out of the gap too."""
        super().excuse(held_s, now)
        self._message_at = min(self._message_at + held_s, now)


class ExpiryChecks:
    """Times a node's checks of its inputs, and tells a host that is held up from a dead sender.

    They come every `period_s`, and more often while a prompt input is overdue, so that even a
    short pause of the whole host makes one late. If it `excuses`, that delay is no silence.
    """

    def __init__(self, period_s: float, *, excuses: bool) -> None:
        self.due_at = inf
        self._period_s = period_s
        self._excuses = excuses
        self._cadences: list[Cadence] = []
        self._prompt: list[PromptCadence] = []

    def add(self, cadence: Cadence) -> None:
        """Include an input."""
        self._cadences.append(cadence)
        if isinstance(cadence, PromptCadence):
            self._prompt.append(cadence)

    def excuse_delay(self, now: float) -> None:
        """Call this before each check, and before a message is recorded."""
        if self._excuses and (held_s := now - self.due_at) > _ON_TIME_S:
            for cadence in self._cadences:
                cadence.excuse(held_s, now)
            self.due_at = now

    def plan(self, now: float) -> bool:
        """Set `due_at` after a check, and tell whether that is sooner than the period."""
        self.due_at = usual_at = now + self._period_s
        for cadence in self._prompt:
            if cadence.is_prompt and now <= cadence.expires_at < usual_at + _ON_TIME_S:
                self.due_at = min(self.due_at, cadence.expires_at, now + _OVERDUE_CHECK_S)
        return self.due_at < usual_at

    def counters(self) -> dict[str, object]:
        """Give the longest timeout among the inputs that may be prompt, and their longest gap."""
        if not self._prompt:
            return {}
        timeout_s = max(PROMPT_TIMEOUT_S if x.is_prompt else x.timeout_s for x in self._prompt)
        gap_s = max(x.longest_gap_s for x in self._prompt)
        return {"timeout_s": f"{timeout_s:.3g}", "longest_gap_s": f"{gap_s:.3f}"}

    def forget_gaps(self) -> None:
        """Start the next `longest_gap_s`."""
        for cadence in self._prompt:
            cadence.longest_gap_s = 0.0
