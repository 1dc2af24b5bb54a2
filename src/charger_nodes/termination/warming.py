"""How fast a pack warms, from a thermometer that may be noisy, coarse or slow."""

from collections import deque
from math import inf, isfinite, nan, sqrt

_POINTS_PER_SPAN = 12
_SPANS = (1, 2, 4, 8)  # the windows that are tried, shortest first
_LEAST_POINTS = 6
_CONFIRMATIONS = 3


class WarmingRate:
    """The slope of a temperature, fitted over the shortest window that determines it.

    A good thermometer gets an answer from the last `span_s`. Noise, or the steps of a coarse one,
    scatter the points about the line, and the window grows until the slope's deviation is under
    `within_c_per_min`. The rate given is the lowest of the last few fits.
    """

    def __init__(self, span_s: float = 120.0, within_c_per_min: float = 0.12) -> None:
        self._span_s = span_s
        self._within_c_per_min = within_c_per_min
        self._samples: list[tuple[float, float]] = []  # not yet averaged into a point
        self._points: deque[tuple[float, float]] = deque(maxlen=_SPANS[-1] * _POINTS_PER_SPAN + 1)
        self._fits: deque[float] = deque(maxlen=_CONFIRMATIONS)
        self._point_s = self._rate = nan

    def update(self, time_s: float, temperature_c: float) -> float:
        """Give degrees a minute, or NaN while the readings cannot tell."""
        if not isfinite(time_s + temperature_c):
            return nan
        self._samples.append((temperature_c, time_s))
        if not 0.0 <= time_s - self._point_s < self._span_s / _POINTS_PER_SPAN:
            self._point_s = time_s
            self._add_point()
        return self._rate

    def _add_point(self) -> None:
        kept = sorted(self._samples)[1:-1] if len(self._samples) > 4 else self._samples  # spikes
        temperatures_c, times_s = zip(*kept, strict=True)
        self._points.append((sum(times_s) / len(kept), sum(temperatures_c) / len(kept)))
        self._samples.clear()
        if isfinite(fitted := self._fit()):
            self._fits.append(fitted)
        else:
            self._fits.clear()
        self._rate = min(self._fits) if len(self._fits) == _CONFIRMATIONS else nan

    def _fit(self) -> float:
        now_s = self._points[-1][0]
        for spans in _SPANS:
            from_s = now_s - spans * self._span_s
            window = [(t - now_s, c) for t, c in self._points if t >= from_s]
            slope, deviation = _line(window)
            if 60.0 * deviation <= self._within_c_per_min and -window[0][0] > 0.8 * self._span_s:
                return 60.0 * slope
        return nan


def _line(points: list[tuple[float, float]]) -> tuple[float, float]:
    """Give the least-squares slope, and its standard deviation."""
    if (count := len(points)) < _LEAST_POINTS:
        return nan, inf
    mean_x, mean_y = (sum(column) / count for column in zip(*points, strict=True))
    xx = sum((x - mean_x) ** 2 for x, _ in points)
    if not xx > 0.0:
        return nan, inf
    slope = sum((x - mean_x) * (y - mean_y) for x, y in points) / xx
    misses = (y - mean_y - slope * (x - mean_x) for x, y in points)
    return slope, sqrt(sum(miss * miss for miss in misses) / (count - 2) / xx)
