"""The test for a dead current sensor: the voltage shows a current that the reading does not."""

from collections import deque
from math import inf

from power_common.cell import Pack
from power_common.current import REST_RATE
from power_common.debounce import Debounce

_MOVE_V = 0.02
_STILL_RATE = 0.015  # a stuck reading keeps its noise
_ZERO_RATE = 2.0 * REST_RATE  # and a dead one its offset too
_KNEE_SOC = 0.05
_SLOWING = 0.9
_MOVES = 4.0
_RETRY_S = 1800.0  # then the count starts over, so that a charge can test the sensor again
_NICKEL_OVER_REST = 1.04  # hysteresis keeps a nickel cell over its table after a charge
_UNMEASURED_S = 600.0


class DeadSensorCheck:
    """Sensing calls `is_stuck`. A charge manager knows the command, and calls `misses_charge`.

    Voltages are those of one cell, and rates are in C.
    """

    def __init__(self, pack: Pack) -> None:
        ocv, self._nickel = pack.model.circuit.ocv, pack.model.profile.is_nickel
        self._knee_v, full_v = float(ocv(_KNEE_SOC)), float(ocv(1.0))
        self._over_rest_v = _NICKEL_OVER_REST * full_v if self._nickel else full_v + _MOVE_V
        self._recent_v: deque[float] = deque(maxlen=3)
        self._rate = self._last_read_v = self._lifted_from_v = inf
        self._mark_v = self._speed = self._since_s = self._moves = 0.0
        self._lifted = Debounce(_UNMEASURED_S)
        self._missed = False
        self.suspected = False
        """The voltage has risen since a current was last read. Recovery from a load does so too."""

    def is_stuck(self, span_s: float, cell_v: float, rate: float, noise_v: float) -> bool:
        """Take the means over a span, and count the moves that a still current cannot explain.

        At rest a voltage only relaxes: one way, and ever more slowly. Under a steady load it does
        not turn back. Under the knee, a load too small to be measured makes it fall ever faster.
        """
        self._recent_v.append(cell_v)
        self._since_s += span_s
        if abs(rate - self._rate) > _STILL_RATE or self._since_s > _RETRY_S:
            self._rate, self._mark_v = rate, cell_v
            self._speed = self._since_s = self._moves = 0.0
            self._recent_v.clear()
        if len(self._recent_v) < 3:
            return False
        cell_v = sorted(self._recent_v)[1]  # one outlier is no move
        if abs(moved_v := cell_v - self._mark_v) > _MOVE_V + noise_v:
            speed = moved_v / self._since_s
            onward = speed * self._speed >= 0.0
            slowing = not self._speed or abs(speed) < _SLOWING * abs(self._speed)
            driven = abs(rate) > _STILL_RATE or (speed < 0.0 and cell_v < self._knee_v)
            if not onward or not (slowing or driven):
                self._moves += 1.0
            elif self._moves < _MOVES:
                self._moves = max(self._moves - 0.5, 0.0)
            self._mark_v, self._speed, self._since_s = cell_v, speed, 0.0
        return self._moves >= _MOVES

    def misses_charge(self, dt_s: float, cell_v: float, rate: float, driven: bool) -> bool:
        """Take a sample, and whether a charger was asked for a constant current over the step.

        A dead dock gives no current either, so only a voltage that no resting cell has counts.
        It must rise too, except on nickel, which takes current even when full. The result stands
        until a current is read.
        """
        zero = abs(rate) < _ZERO_RATE
        if not zero or self._last_read_v == inf:
            self._last_read_v = cell_v
        self.suspected = cell_v > self._last_read_v + 1.5 * _MOVE_V
        lifted = zero and driven and cell_v > self._over_rest_v
        self._lifted_from_v = min(self._lifted_from_v, cell_v) if lifted else inf
        rising = self._nickel or cell_v > self._lifted_from_v + _MOVE_V
        lasted = self._lifted.update(lifted, dt_s)
        self._missed = zero and (self._missed or (lifted and lasted and rising))
        return self._missed
