"""What one spell of work asks of a cell, and how its voltage falls. Currents are in units of 1C."""

from copy import copy
from math import exp, expm1, inf, nan, sqrt

from battery_nodes.estimation.samples.averages import Load

_DEMAND_S, _STARTING_S = 600.0, 60.0
_REGULATED = 0.01  # a current that holds this well, while the voltage falls by twice as much
_NOISE_RATE = 0.003
_STEP_STDS, _STEP_RATIO, _STEP_S = 4.0, 1.3, 15.0
_STEADY, _TREND_SOC = 0.05, 0.01


def _rate(load: Load) -> float:
    return -3600.0 * load.charge / load.span_s


class _Mean:
    """Sums that fade over `_DEMAND_S`."""

    def __init__(self) -> None:
        self.span_s = self.charge = self.energy = self._square = 0.0

    def add(self, load: Load) -> None:
        keep, rate = exp(-load.span_s / _DEMAND_S), _rate(load)
        self.charge = keep * self.charge + rate * load.span_s
        self.energy = keep * self.energy + rate * load.span_s * load.mean_v
        self._square = keep * self._square + rate * rate * load.span_s
        self.span_s = keep * self.span_s + load.span_s

    def is_exceeded_by(self, rate: float) -> bool:
        """Tell whether a rate is far over all that went into the mean."""
        if not self.span_s:
            return False
        mean = self.charge / self.span_s
        std = sqrt(max(self._square / self.span_s - mean * mean, 0.0))
        return rate > max(mean + _STEP_STDS * std, _STEP_RATIO * mean) + _NOISE_RATE


class Demand:
    """The mean load. It is taken as a power, unless its current holds.

    A load that steps far over its earlier range and stays there starts the mean anew, as when a
    robot sets off. A step down does not, since a pause must not promise hours.
    """

    def __init__(self) -> None:
        self._mean = _Mean()
        self._before_step: _Mean | None = None
        self._after_step = _Mean()
        self._held = self._held_v = 0.0
        self._is_regulated = True

    @property
    def rate(self) -> float:
        """The mean current that is drawn."""
        return max(self._mean.charge / self._mean.span_s, _NOISE_RATE)

    def add(self, load: Load) -> bool:
        """Take a window's load. Tell whether it confirms a step."""
        rate, mean = _rate(load), self._mean
        if abs(rate - self._held) > _REGULATED * rate + _NOISE_RATE:
            self._held, self._held_v = rate, load.mean_v
            self._is_regulated &= mean.span_s < _STARTING_S
        elif load.mean_v < (1.0 - 2.0 * _REGULATED) * self._held_v:
            self._is_regulated = True
        if not (self._before_step or mean).is_exceeded_by(rate):
            self._before_step = None
        elif not self._before_step:  # this window is partly from before the step
            self._before_step, self._after_step = copy(mean), _Mean()
        else:
            self._after_step.add(load)
            if self._after_step.span_s >= _STEP_S:
                self._mean, self._before_step, self._is_regulated = self._after_step, None, True
                return True
        mean.add(load)
        return False

    def built_up(self, lagged: float, tau_s: float) -> float:
        """Give the current that a slow branch will carry by the end of a whole discharge."""
        return min(lagged, self.rate * expm1(-3600.0 / (self.rate * tau_s)))

    def power(self, mean_v: float) -> float:
        """Give the voltage times the current, for a discharge that goes on at this mean voltage."""
        energy = self._mean.charge * mean_v if self._is_regulated else self._mean.energy
        return energy / self._mean.span_s if energy > 0.0 else nan


class VoltageTrend:
    """Under a steady load a cell's voltage falls ever faster near its cut-off.

    So its measured slope bounds the charge that is left, whatever the cell file says.
    """

    def __init__(self, empty_v: float, near_v: float) -> None:
        self._empty_v, self._near_v = empty_v, near_v
        self._rate = self._drawn = 0.0
        self._from_v = self._slope_v = nan
        self.most_left = inf
        """As a part of the rated capacity."""

    def add(self, load: Load) -> None:
        """Take a window's load. The fall just after a change of load is polarisation."""
        before, self._rate = self._rate, _rate(load)
        self._drawn -= load.charge
        if not abs(self._rate - before) < _STEADY * self._rate:
            self._drawn, self._from_v, self._slope_v = 0.0, nan, nan
        elif self._drawn >= _TREND_SOC:
            self._slope_v = (self._from_v - load.mean_v) / self._drawn
            self._drawn, self._from_v = 0.0, load.mean_v
        self.most_left = inf
        if self._slope_v > 0.0 and load.mean_v < self._near_v:
            self.most_left = max(load.lowest_v - self._empty_v, 0.0) / self._slope_v
