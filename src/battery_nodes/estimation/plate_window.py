"""Averages of the current and the plate's potential, and how noisy they are. Rates are in C."""

import math
from typing import NamedTuple

_STEADY_LAG_S = 120.0  # about as long as the plate takes to follow the current
_STEADY_TOLERANCE = 0.3
_SCATTER_WINDOWS = 30


class Means(NamedTuple):
    """One window. `steady_rate` is the rate through a lag, and `steady` whether the two agree."""

    hours: float
    rate: float
    steady_rate: float
    steady_std: float
    steady: bool
    plate_v: float
    plate_std_v: float


class _Scatter:
    """The noise of a slowly changing value, from its second differences."""

    def __init__(self) -> None:
        self.std = 0.0
        self._last = self._change = math.nan
        self._count = 0

    def add(self, value: float) -> None:
        change = value - self._last
        if math.isfinite(bend := change - self._change):
            self._count = min(self._count + 1, _SCATTER_WINDOWS)
            self.std = math.sqrt(self.std**2 + (bend**2 / 6.0 - self.std**2) / self._count)
        self._last, self._change = value, change


class PlateWindow:
    """Gathers samples until it is closed, so that work and trust do not grow with their rate."""

    def __init__(self) -> None:
        self.span_s = 0.0
        self.charge = 0.0
        """What has passed since the last closing, in rated capacities."""
        self._rate = self._steady_rate = math.nan
        self._plate_sum_v, self._plates = 0.0, 0
        self._rate_scatter, self._plate_scatter = _Scatter(), _Scatter()

    def add(self, dt_s: float, rate: float, plate_v: float) -> None:
        """Take a sample. The potential is NaN where there is none."""
        self.span_s += dt_s
        self.charge += rate * dt_s / 3600.0
        self._rate = rate
        if not math.isnan(plate_v):
            self._plate_sum_v += plate_v
            self._plates += 1

    def close(self) -> Means:
        """Give the window's means, and open the next."""
        hours = self.span_s / 3600.0
        rate = self.charge / hours if hours else self._rate
        plate_v = self._plate_sum_v / self._plates if self._plates else math.nan
        share = -math.expm1(-self.span_s / _STEADY_LAG_S)
        before = rate if math.isnan(self._steady_rate) else self._steady_rate
        steady_rate = self._steady_rate = before + share * (rate - before)
        noise, allowed = self._rate_scatter.std, _STEADY_TOLERANCE * abs(steady_rate)
        steady_std = noise * math.sqrt(share / (2.0 - share))
        steady = abs(rate - steady_rate) <= max(allowed, 2.0 * noise) and steady_std <= allowed
        self._rate_scatter.add(rate)
        self._plate_scatter.add(plate_v)
        self.span_s = self.charge = self._plate_sum_v = 0.0
        self._plates = 0
        return Means(hours, rate, steady_rate, steady_std, steady, plate_v, self._plate_scatter.std)
