"""A topic's measured period, and the timeout that follows from it."""

from collections import deque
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
