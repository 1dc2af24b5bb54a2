"""Means over successive windows of time."""

from itertools import zip_longest


class WindowMeans:
    """Averages several values at once, each weighted by its sample's interval."""

    def __init__(self, *, from_first_sample: bool = False) -> None:
        """With `from_first_sample`, the interval before the first sample is in no window."""
        self._from_first_sample = from_first_sample
        self.reset()

    def reset(self) -> None:
        """Drop the open window."""
        self._begun = not self._from_first_sample
        self._open_s = 0.0
        self._sums: list[float] = []

    def update(self, dt_s: float, window_s: float, *values: float) -> list[float]:
        """Give the means if this sample closes a window, and nothing otherwise."""
        dt_s, self._begun = dt_s * self._begun, True
        self._open_s += dt_s
        self._sums = [s + x * dt_s for s, x in zip_longest(self._sums, values, fillvalue=0.0)]
        if self._open_s < window_s or not self._open_s:
            return []
        means = [total / self._open_s for total in self._sums]
        self._open_s, self._sums = 0.0, []
        return means
