"""Zeroing the current sensor when nothing flows. Currents are in units of 1C.

A small drain may be a robot's idle load, and is counted. A small, steady charge that follows
straight on from work is seldom a charger's, and to count it would make the gauge read high.
"""

from math import inf, nan

from battery_nodes.estimation.averages import Reading
from battery_nodes.estimation.beliefs import OFFSET, SOC
from battery_nodes.estimation.candidates import Candidates

IDLE = 0.005
_RESTED_S = 300.0
_SMALL, _STEADY = 0.03, 0.003
_STRAIGHT_ON_S = 120.0
_NEAR_FULL = 0.9  # where a charger's taper is as small
_SMALL_STD = 0.005


class RestWatch:
    """Takes minutes of almost no current as a sign that the reading is the sensor's offset."""

    def __init__(self) -> None:
        self._rested_s, self._since_work_s = 0.0, inf
        self._level = nan
        self._has_idled = False

    def follow(self, filters: Candidates, reading: Reading) -> None:
        """Take a window's averages, and tell the filters once in each rest."""
        current = reading.currents[0]
        self._since_work_s = 0.0 if current < -_SMALL else self._since_work_s + reading.span_s
        is_idle = reading.rms_current < IDLE
        is_level = abs(current - self._level) < _STEADY
        if not is_level:
            may_be_false = 0.0 < current < _SMALL and self._since_work_s <= _STRAIGHT_ON_S
            self._level = current if may_be_false else nan
        before_s = self._rested_s
        is_resting = reading.has_current and (is_idle or is_level)
        self._rested_s = before_s + reading.span_s if is_resting else 0.0
        if not before_s < _RESTED_S <= self._rested_s:
            return
        if is_idle:
            self._has_idled = True
            filters.observe(OFFSET, current, IDLE / 2.0)
        elif filters.best.state[SOC] < _NEAR_FULL and not self._has_idled:
            filters.observe(OFFSET, current, _SMALL_STD)  # it may be a weak sun after all
