"""A time for components that goes on steadily when the host's clock is set."""

import functools
import time
from math import inf, isnan, nan

_JUMP = 5.0  # a step this many times longer than expected is a jump
_SLACK_S = 5.0  # ... and by at least this much
_SLOWEST_PERIOD_S = 600.0

# The monotonic clock stands still while a host is suspended, and the battery does not.
_uptime_s = (
    functools.partial(time.clock_gettime, time.CLOCK_BOOTTIME)
    if hasattr(time, "CLOCK_BOOTTIME")
    else time.monotonic
)


class SteadyTime:
    """Turns stamps into a time without jumps, by keeping a shift between the two.

    A long step gets two plausibility checks. If the host's uptime rose as much, samples were
    missed. If the next step is as long, the driver has slowed down. Otherwise the clock was set.
    """

    def __init__(self) -> None:
        self.shift_s = 0.0
        self._shift_before_s = 0.0
        self._stamp_s = self._seen_at_s = nan
        self._period_s = _SLOWEST_PERIOD_S / _JUMP
        self._skipped_s = 0.0
        self._set_back = False

    def set_back(self) -> None:
        """Take the next stamp as a jump, however near it is."""
        self._set_back = True

    def restart(self) -> None:
        """Take the next stamp as it comes."""
        self._stamp_s, self.shift_s, self._shift_before_s = nan, 0.0, 0.0

    def follow(self, stamp_s: float, *, watchful: bool) -> float:
        """Take a step's stamp, and give it back, held if it is only a little late.

        Unless `watchful`, jumps are not detected, and only `set_back` causes one.
        """
        step_s = stamp_s - self._stamp_s
        now_s = _uptime_s() if watchful else 0.0
        waited_s = now_s - self._seen_at_s
        expected_s = waited_s if waited_s > self._period_s else self._period_s
        most_s = _JUMP * expected_s + _SLACK_S if watchful else inf
        skipped_s = 0.0
        if self._set_back or abs(step_s) > most_s:
            if 0.5 * self._skipped_s < step_s < min(2.0 * self._skipped_s, _SLOWEST_PERIOD_S):
                self.shift_s, self._period_s = self._shift_before_s, step_s
            elif not isnan(step_s):
                skipped_s = step_s - (waited_s if waited_s > self._period_s else 0.0)
                self._shift_before_s, self.shift_s = self.shift_s, self.shift_s - skipped_s
        elif step_s <= 0.0:
            return self._stamp_s
        elif step_s > 0.0:
            self._period_s = step_s
        self._stamp_s, self._seen_at_s = stamp_s, now_s
        self._skipped_s, self._set_back = skipped_s, False
        return stamp_s

    def shifted(self, stamp_s: float) -> float:
        """Convert an input's stamp, which may be from before the latest jump."""
        before_s = stamp_s + self._shift_before_s - self.shift_s
        is_older = abs(before_s - self._stamp_s) < abs(stamp_s - self._stamp_s)
        return stamp_s + (self._shift_before_s if is_older else self.shift_s)
