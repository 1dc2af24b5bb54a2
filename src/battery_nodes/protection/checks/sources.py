"""Detecting a swapped pack, and two packs that publish on one topic."""

from collections import deque
from math import nan

from power_common.faults.protection import TWO_BATTERIES
from power_common.faults.row import Report
from power_common.signals.battery import Battery

_RECENT_S = 60.0
_RETURNS = 2  # of a name that had gone, within that time
_SWING_V, _SWINGS = 0.06, 20  # for one cell, back and forth with every sample
_SAME_RATE = 0.05


class SourceCheck:
    """Goes by serial number, location or frame, or else by a voltage that alternates."""

    def __init__(self, series: int, capacity_ah: float) -> None:
        self._swing_v, self._same_a = _SWING_V * series, _SAME_RATE * capacity_ah
        self._clock_s = 0.0
        self._names: deque[tuple[float, str]] = deque(maxlen=8)
        self._name = self._serial = self._shared_by = ""
        self._voltage_v = self._change_v = self._current_a = nan
        self._swings = 0
        self.new_serial = False
        """Whether the last sample had another serial number than the one before."""

    def check(self, sample: Battery, dt_s: float) -> list[Report]:
        """Take a sample."""
        self._clock_s += dt_s
        serial, self._serial = self._serial, sample.serial or self._serial
        self.new_serial = bool(serial) and serial != self._serial
        shared = self._name_returns(sample) | self._voltage_alternates(sample)
        return [TWO_BATTERIES(names=self._shared_by)] if shared else []

    def _name_returns(self, sample: Battery) -> bool:
        name = sample.serial or sample.location or sample.frame_id
        if name == self._name:
            return False
        self._name = name
        self._names.append((self._clock_s, name))
        recent = [seen for at_s, seen in self._names if at_s > self._clock_s - _RECENT_S]
        if len(recent) - len(names := sorted(set(recent))) < _RETURNS:
            return False
        self._shared_by = f" ({', '.join(name or 'unnamed' for name in names)})"
        return True

    def _voltage_alternates(self, sample: Battery) -> bool:
        change_v, before_v = sample.voltage_v - self._voltage_v, self._change_v
        load_changed = abs(sample.current_a - self._current_a) > self._same_a
        swings = abs(change_v) > self._swing_v and change_v * before_v < 0.0 and not load_changed
        self._swings = self._swings + 1 if swings else 0
        self._voltage_v, self._current_a = sample.voltage_v, sample.current_a
        self._change_v = change_v
        return self._swings >= _SWINGS
