"""Plausibility of the current, against the voltage. Rates are in C."""

from math import copysign, exp, nan
from typing import NamedTuple

from power_common.cell import Pack
from power_common.current import FLOW_RATE
from power_common.current_sensor import DeadSensorCheck
from power_common.faults import sensing as faults
from power_common.faults.row import Report

_WINDOW_S, _LONGEST_S = 5.0, 600.0
_STEP_RATE, _STEP_SHARE = 0.25, 0.003  # the least step of the current, and of the voltage
_STEP_VOTES, _MOST_STEP_VOTES, _VOTE_FADES_S = 5, 20, 60.0
_WORN = 0.5  # the least share of its capacity that a pack in use has left

_TREND_SOC, _TREND_LEAST_RATE, _TREND_VOTES = 0.03, 0.05, 4
_FAINT_V, _CLEAR_V = 0.0015, 0.015
_WARMED_C, _LAG_S = 1.5, 200.0


class _Window(NamedTuple):
    """The means over a few seconds, for one cell."""

    span_s: float
    voltage_v: float
    rate: float
    temperature_c: float


class CurrentSensorCheck:
    """Finds a reversed sign, from steps and from trends, and a dead sensor."""

    def __init__(self, pack: Pack) -> None:
        self._series, self._capacity_ah = pack.series, pack.capacity_ah
        self._steps = SignCheck(_STEP_RATE * pack.capacity_ah)
        self._trend = _TrendCheck(float(pack.model.circuit.ocv(1.0)))
        self._dead = DeadSensorCheck(pack)
        low_v, high_v = (float(pack.model.circuit.ocv(soc)) for soc in (0.1, 0.9))
        self._v_per_as = pack.series * (high_v - low_v) / 0.8 / (3600.0 * _WORN * pack.capacity_ah)
        self._time_s = self._since_s = self._last_v = nan
        self._count, self._sum_v, self._sum_a = 0, 0.0, 0.0
        self._noise_v = 0.005  # the median change from one window to the next
        self._report: Report | None = None

    def check(
        self, time_s: float, voltage_v: float, current_a: float, celsius: float, step_v: float
    ) -> Report | None:
        """Take a sample with a voltage and a current, and the voltage's resolution."""
        self._count += 1
        self._sum_v += voltage_v
        self._sum_a += current_a
        if not 0.0 <= (span_s := time_s - self._since_s) < _WINDOW_S:
            mean_v = self._sum_v / self._count / self._series
            if 0.0 < span_s < _LONGEST_S:
                rate = self._sum_a / self._count / self._capacity_ah
                window = _Window(span_s, mean_v, rate, celsius)
                self._report = self._check_window(window, step_v / self._series)
            self._since_s, self._last_v = time_s, mean_v
            self._count, self._sum_v, self._sum_a = 0, 0.0, 0.0
        dt_s, self._time_s = time_s - self._time_s, time_s
        v_per_a = self._v_per_as * dt_s if dt_s > 0.0 else 0.0
        is_reversed = self._steps.is_reversed(voltage_v, current_a, v_per_a)
        return faults.CURRENT_SIGN_REVERSED() if is_reversed else self._report

    def _check_window(self, now: _Window, step_v: float) -> Report | None:
        is_noisier = abs(now.voltage_v - self._last_v) > self._noise_v
        self._noise_v = max(self._noise_v * (1.1 if is_noisier else 1.0 / 1.1), 1e-5)
        self._steps.wait(now.span_s)
        noise_v = 6.0 * self._noise_v + 1.5 * min(step_v, 0.1)
        is_dead = self._dead.is_stuck(now.span_s, now.voltage_v, now.rate, noise_v)
        if self._trend.is_reversed(now, 3.0 * self._noise_v) and self._steps.votes <= 0:
            return faults.CURRENT_SIGN_REVERSED()
        return faults.CURRENT_SENSOR_DEAD() if is_dead else None


class SignCheck:
    """A battery's voltage steps the same way as its current. Each large step is a vote."""

    def __init__(self, step_a: float) -> None:
        self._step_a = step_a
        self._voltage_v = self._current_a = nan
        self._before_a = self._quiet_s = 0.0
        self.votes = 0

    def wait(self, span_s: float) -> None:
        """Let the votes fade until one more step would decide, since the fault stops charging."""
        self._quiet_s += span_s
        if self._quiet_s > _VOTE_FADES_S and self.votes <= -_STEP_VOTES:
            self.votes, self._quiet_s = self.votes + 1, 0.0

    def is_reversed(self, voltage_v: float, current_a: float, v_per_a: float = 0.0) -> bool:
        """Take a corrected sample, and how far each ampere may have moved the OCV meanwhile."""
        change_a, change_v = current_a - self._current_a, voltage_v - self._voltage_v
        # A capacitor goes on rising under a falling current, by more than its drop falls. So a
        # move does not count as far as the charge that has passed explains it.
        against = -copysign(1.0, change_a)
        filled_v = v_per_a * max(against * current_a, against * self._current_a, 0.0)
        # Where the voltage hardly moves, it was sampled before the step.
        if abs(change_a) > self._step_a and abs(change_v) - filled_v > _STEP_SHARE * voltage_v:
            vote = 1 if change_a * change_v > 0.0 else -1
            # A voltage that is read a sample late follows the step before.
            if not (vote < 0 and self._before_a * copysign(1.0, change_v) > self._step_a / 2.0):
                self.votes = max(-_MOST_STEP_VOTES, min(self.votes + vote, _MOST_STEP_VOTES))
            self._quiet_s = 0.0
        self._voltage_v, self._current_a, self._before_a = voltage_v, current_a, change_a
        return self.votes <= -_STEP_VOTES


class _TrendCheck:
    """Under a steady current, the voltage goes the way of the charge. Each 3 % is a vote."""

    def __init__(self, full_v: float) -> None:
        self._full_v = full_v
        self._start: tuple[_Window, float] | None = None
        self._charge = self._span_s = self._lagged = 0.0
        self._votes = 0

    def is_reversed(self, now: _Window, noise_v: float) -> bool:
        self._lagged = now.rate + (self._lagged - now.rate) * exp(-now.span_s / _LAG_S)
        self._charge += now.rate * now.span_s / 3600.0
        self._span_s += now.span_s
        counted = abs(self._charge) >= _TREND_SOC
        if counted and self._start:
            vote = self._vote(now, *self._start, noise_v)
            self._votes = max(-2 * _TREND_VOTES, min(self._votes + vote, _TREND_VOTES // 2))
        if counted or not self._start or self._span_s > 3600.0 * _TREND_SOC / _TREND_LEAST_RATE:
            self._start, self._charge, self._span_s = (now, self._lagged), 0.0, 0.0
        return self._votes <= -_TREND_VOTES

    def _vote(self, now: _Window, then: _Window, lagged: float, noise_v: float) -> int:
        """Abstain where a lighter current, warming or an overcharge may have moved the voltage."""
        way = copysign(1.0, self._charge)
        along_v = way * (now.voltage_v - then.voltage_v)
        if abs(along_v) < _FAINT_V + noise_v:
            return 0
        if along_v > 0.0:
            return 1
        eased = min(way * (now.rate - then.rate), way * (self._lagged - lagged)) < -FLOW_RATE
        warmed = abs(now.temperature_c - then.temperature_c) > _WARMED_C
        overcharged = way > 0.0 and now.voltage_v > self._full_v  # where nickel's voltage falls
        return 0 if eased or warmed or overcharged else -2 if -along_v > _CLEAR_V else -1
