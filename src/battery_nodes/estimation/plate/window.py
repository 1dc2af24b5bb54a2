"""Averages of the current and the plate's potential, and how noisy they are. Rates are in C."""

import math
from collections import deque
from statistics import median_low
from typing import NamedTuple

_STEADY_LAG_S = 120.0  # about as long as the plate takes to follow the current
_STEADY_TOLERANCE = 0.15
_SCATTER_WINDOWS = 30
_NOISY = 0.06  # of the current, after the lag
_WANDER_PER_ROOT_H = 0.2  # of the current, between the steps that show through the noise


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
    """The noise of a slowly changing value, from the median second difference, ignoring steps."""

    def __init__(self) -> None:
        self.std = 0.0
        self._last = self._change = math.nan
        self._bends: deque[float] = deque([0.0], maxlen=_SCATTER_WINDOWS)

    def add(self, value: float) -> None:
        change = value - self._last
        if math.isfinite(bend := change - self._change):
            self._bends.append(abs(bend))
            self.std = median_low(self._bends) / 1.65  # for white noise, its deviation
        self._last, self._change = value, change


class PlateWindow:
    """Gathers samples until it is closed, so that neither work nor weight grows with their rate."""

    def __init__(self) -> None:
        self.span_s = 0.0
        self.charge = 0.0
        """What has passed since the last closing, in rated capacities."""
        self._rate = self._lagged_rate = self._steady_rate = math.nan
        self._steady_variance = 0.0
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
        noise = self._rate_scatter.std
        steady_rate, steady_std = self._smooth(rate, noise)
        allowed = _STEADY_TOLERANCE * abs(steady_rate)
        steady = abs(rate - steady_rate) <= max(allowed, 2.0 * noise) and steady_std <= allowed
        self._rate_scatter.add(rate)
        self._plate_scatter.add(plate_v)
        self.span_s = self.charge = self._plate_sum_v = 0.0
        self._plates = 0
        return Means(hours, rate, steady_rate, steady_std, steady, plate_v, self._plate_scatter.std)

    def _smooth(self, rate: float, noise: float) -> tuple[float, float]:
        """Lag the rate as the plate does, and for longer while it only scatters."""
        share = -math.expm1(-self.span_s / _STEADY_LAG_S)
        before = rate if math.isnan(self._lagged_rate) else self._lagged_rate
        lagged = self._lagged_rate = before + share * (rate - before)
        lagged_variance = noise**2 * share / (2.0 - share)
        variance = self._steady_variance + (_WANDER_PER_ROOT_H * lagged) ** 2 * self.span_s / 3600.0
        gain = variance / (variance + noise**2) if noise else 1.0
        noisy = lagged_variance > (_NOISY * lagged) ** 2
        if noisy and gain < share and (lagged - self._steady_rate) ** 2 < 6.0 * lagged_variance:
            self._steady_rate += gain * (rate - self._steady_rate)
            self._steady_variance = (1.0 - gain) * variance
        else:
            self._steady_rate, self._steady_variance = lagged, lagged_variance
        return self._steady_rate, math.sqrt(self._steady_variance)
