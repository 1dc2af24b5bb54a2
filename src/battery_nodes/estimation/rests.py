"""Zeroing the current sensor when nothing flows. Currents are in units of 1C.

A small drain may be a robot's idle load, and is counted. A small, steady charge that only fills a
pause in the work is seldom a charger's, and to count it would make the gauge read high.
"""

from math import inf, nan

from battery_nodes.estimation.beliefs import OFFSET, SOC
from battery_nodes.estimation.filter.bank import Candidates
from battery_nodes.estimation.samples.averages import Reading

IDLE = 0.005
_RESTED_S, _LONGEST_PAUSE_S = 300.0, 3.0 * 3600.0
_SMALL, _STEADY = 0.03, 0.003
_STRAIGHT_ON_S = 120.0
_NEAR_FULL = 0.9  # where a charger's taper is as small
_PAUSE_STD = 0.005  # it may be a weak sun after all


class RestWatch:
    """Takes minutes of almost no current as a sign that the reading is the sensor's offset."""

    def __init__(self, *, trickles: bool) -> None:
        """`trickles` says that such cells are commonly charged at a small current."""
        self._doubts_pauses = trickles
        self._idle_s = self._level_s = 0.0
        self._level = nan
        self._since_work_s = self._since_level_s = inf

    def follow(self, filters: Candidates, reading: Reading) -> None:
        """Take a window's averages, and tell the filters once for each rest."""
        is_idle = reading.has_current and reading.rms_current < IDLE
        before_s, self._idle_s = self._idle_s, self._idle_s + reading.span_s if is_idle else 0.0
        if before_s < _RESTED_S <= self._idle_s:
            self._doubts_pauses = True  # this sensor can read zero
            filters.observe(OFFSET, reading.currents[0], IDLE / 2.0)
        if reading.has_current and not self._doubts_pauses:
            self._follow_pause(filters, reading.currents[0], reading.span_s)

    def _follow_pause(self, filters: Candidates, current: float, span_s: float) -> None:
        self._since_work_s = 0.0 if current < -_SMALL else self._since_work_s + span_s
        self._since_level_s += span_s
        if abs(current - self._level) < _STEADY and self._since_level_s <= _STRAIGHT_ON_S + span_s:
            self._level_s, self._since_level_s = self._level_s + span_s, 0.0
        elif abs(current) > _SMALL:
            is_pause = _RESTED_S <= self._level_s < _LONGEST_PAUSE_S
            is_sudden = self._since_level_s <= _STRAIGHT_ON_S
            if is_pause and is_sudden and filters.best.state[SOC] < _NEAR_FULL:
                filters.observe(OFFSET, self._level, _PAUSE_STD)
            self._level, self._level_s = nan, 0.0
        elif current > 0.0 and self._since_work_s <= _STRAIGHT_ON_S:
            self._level, self._level_s, self._since_level_s = current, 0.0, 0.0
