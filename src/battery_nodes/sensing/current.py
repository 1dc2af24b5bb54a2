"""The current sensor, with the voltage as its witness. Currents are in units of 1C."""

from math import copysign, exp, nan
from typing import NamedTuple

from battery_nodes.sensing.checks import SignCheck
from power_common.cell import Pack
from power_common.current_sensor import DeadSensorCheck

REVERSED = "the current's sign looks reversed; check discharge_positive"
DEAD = "the voltage moves and the current does not; its sensor is dead or absent"

_STEP_RATE = 0.25
_WORN = 0.5  # of the capacity
_WINDOW_S, _LONGEST_S = 5.0, 600.0


class _Window(NamedTuple):
    """The means over a few seconds, for one cell."""

    span_s: float
    voltage_v: float
    rate: float
    temperature_c: float


class CurrentCheck:
    """Gives `REVERSED`, `DEAD` or nothing."""

    def __init__(self, pack: Pack) -> None:
        self._series, self._capacity_ah = pack.series, pack.capacity_ah
        self._steps = SignCheck(_STEP_RATE * pack.capacity_ah)
        self._trend = _Trend(float(pack.model.circuit.ocv(1.0)))
        self._dead = DeadSensorCheck(pack)
        low_v, high_v = (float(pack.model.circuit.ocv(soc)) for soc in (0.1, 0.9))
        self._v_per_as = pack.series * (high_v - low_v) / 0.8 / (3600.0 * _WORN * pack.capacity_ah)
        self._time_s = self._since_s = self._last_v = nan
        self._count, self._sum_v, self._sum_a = 0, 0.0, 0.0
        self._noise_v = 0.005  # the median change from one window to the next
        self._verdict = ""

    def judge(
        self, time_s: float, voltage_v: float, current_a: float, celsius: float, step_v: float
    ) -> str:
        """Take a sample with a voltage and a current, and the voltage's resolution."""
        self._count += 1
        self._sum_v += voltage_v
        self._sum_a += current_a
        if not 0.0 <= (span_s := time_s - self._since_s) < _WINDOW_S:
            mean_v = self._sum_v / self._count / self._series
            if 0.0 < span_s < _LONGEST_S:
                rate = self._sum_a / self._count / self._capacity_ah
                self._weigh(_Window(span_s, mean_v, rate, celsius), step_v / self._series)
            self._since_s, self._last_v = time_s, mean_v
            self._count, self._sum_v, self._sum_a = 0, 0.0, 0.0
        dt_s, self._time_s = time_s - self._time_s, time_s
        v_per_a = self._v_per_as * dt_s if dt_s > 0.0 else 0.0
        return REVERSED if self._steps.is_reversed(voltage_v, current_a, v_per_a) else self._verdict

    def _weigh(self, window: _Window, step_v: float) -> None:
        louder = abs(window.voltage_v - self._last_v) > self._noise_v
        self._noise_v = max(self._noise_v * (1.1 if louder else 1.0 / 1.1), 1e-5)
        self._steps.wait(window.span_s)
        against = self._trend.is_against(window, 3.0 * self._noise_v)
        noise_v = 6.0 * self._noise_v + 1.5 * min(step_v, 0.1)
        dead = self._dead.is_stuck(window.span_s, window.voltage_v, window.rate, noise_v)
        self._verdict = REVERSED if against and self._steps.votes <= 0 else DEAD if dead else ""


class _Trend:
    """Under a steady current, the voltage goes the way of the charge. Each 3 % casts a vote."""

    _CHARGE, _LEAST_RATE = 0.03, 0.05
    _FAINT_V, _CLEAR_V = 0.0015, 0.015
    _EASED_RATE, _WARMED_C, _LAG_S = 0.02, 1.5, 200.0  # each of which moves the voltage too
    _VOTES = 4

    def __init__(self, full_v: float) -> None:
        self._full_v = full_v
        self._mark: tuple[_Window, float] | None = None
        self._charge = self._span_s = self._lagged = 0.0
        self._votes = 0

    def is_against(self, now: _Window, noise_v: float) -> bool:
        self._lagged = now.rate + (self._lagged - now.rate) * exp(-now.span_s / self._LAG_S)
        self._charge += now.rate * now.span_s / 3600.0
        self._span_s += now.span_s
        counted = abs(self._charge) >= self._CHARGE
        if counted and self._mark:
            vote = self._vote(now, *self._mark, noise_v)
            self._votes = max(-2 * self._VOTES, min(self._votes + vote, self._VOTES // 2))
        too_slow = self._span_s > 3600.0 * self._CHARGE / self._LEAST_RATE
        if counted or too_slow or not self._mark:
            self._mark, self._charge, self._span_s = (now, self._lagged), 0.0, 0.0
        return self._votes <= -self._VOTES

    def _vote(self, now: _Window, then: _Window, lagged: float, noise_v: float) -> int:
        way = copysign(1.0, self._charge)
        along_v = way * (now.voltage_v - then.voltage_v)
        eased = min(way * (now.rate - then.rate), way * (self._lagged - lagged)) < -self._EASED_RATE
        warmed = abs(now.temperature_c - then.temperature_c) > self._WARMED_C
        overcharged = way > 0.0 and now.voltage_v > self._full_v  # where nickel's voltage falls
        if abs(along_v) < self._FAINT_V + noise_v:
            return 0
        if along_v > 0.0:
            return 1
        return 0 if eased or warmed or overcharged else -2 if -along_v > self._CLEAR_V else -1
