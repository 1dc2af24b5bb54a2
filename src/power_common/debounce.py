"""The debounce that every check uses."""

from math import inf

_ROUNDING = 1e-6  # so that three steps of 0.1 s make 0.3 s


class Debounce:
    """An up/down counter on time, as in foxBMS's diagnosis module.

    A sample with the condition counts up by its interval, and one without it counts down, so a
    condition that is present most of the time is confirmed although it has gaps. `active` turns
    true when the counter is full, after `delay_s`. It turns false when the counter is empty, which
    from full takes `recovery_s`, or as long as the delay.

    With `from_first_sample`, the delay is measured from the first sample of the condition, so
    that one sample confirms nothing however long its interval.
    """

    __slots__ = ("_full", "active", "count", "delay_s", "from_first_sample", "recovery_s")

    def __init__(
        self, delay_s: float, recovery_s: float | None = None, *, from_first_sample: bool = False
    ) -> None:
        self.delay_s = delay_s
        self.recovery_s = delay_s if recovery_s is None else recovery_s
        self.from_first_sample = from_first_sample
        self.reset()

    def reset(self) -> None:
        """Empty the counter."""
        self.active = False
        self.count = 0.0
        """In units of the delay."""
        self._full = 1.0

    def update(self, present: bool, dt_s: float) -> bool:
        """Take a sample and the time since the one before, and give `active`."""
        if present:
            step = dt_s / self.delay_s if self.delay_s else inf
            if self.from_first_sample and self.delay_s and not self.count:
                step = min(step, 1.0)
                self._full = 1.0 + step
            self.count += step
            if self.count >= self._full - _ROUNDING:
                self.active, self.count, self._full = True, 1.0, 1.0
        elif self.count:
            self.count -= dt_s / self.recovery_s if self.recovery_s else inf
            if self.count <= _ROUNDING:
                self.reset()
        return self.active
