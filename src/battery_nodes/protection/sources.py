"""Whose samples these are: one pack, another in its place, or two by turns."""

from collections import deque
from math import inf, nan

from battery_nodes.protection.findings import TWO_BATTERIES, Finding
from power_common.signals.battery import Battery

_ALONE_S = 60.0
_RETURNS = 2  # of a name that had gone, within that time
_SWING_V, _SWINGS = 0.06, 20  # for one cell, back and forth with every sample
_SAME_RATE = 0.05


class Sources:
    """Goes by serial number, location or frame, or else by a voltage that takes turns."""

    def __init__(self, series: int, capacity_ah: float) -> None:
        self._swing_v, self._same_a = _SWING_V * series, _SAME_RATE * capacity_ah
        self._clock_s = 0.0
        self._names: deque[tuple[float, str]] = deque(maxlen=8)
        self._name = self._serial = ""
        self._voltage_v = self._change_v = self._current_a = nan
        self._swings = 0
        self._until_s = -inf
        self.finding: Finding | None = None

    def update(self, sample: Battery, dt_s: float) -> bool:
        """Take a sample, and tell whether it is of another pack than the last."""
        self._clock_s += dt_s
        name = sample.serial or sample.location or sample.frame_id
        if name != self._name:
            self._note(name)
        change_v = sample.voltage_v - self._voltage_v
        if (
            abs(change_v) > self._swing_v
            and not abs(sample.current_a - self._current_a) > self._same_a
        ):
            self._swings = self._swings + 1 if change_v * self._change_v < 0.0 else 0
            if self._swings >= _SWINGS:
                self._find(self.finding or TWO_BATTERIES.of(""))
        else:
            self._swings = 0
        self._voltage_v, self._change_v, self._current_a = (
            sample.voltage_v,
            change_v,
            sample.current_a,
        )
        if self.finding and self._clock_s > self._until_s:
            self.finding = None
        serial, self._serial = self._serial, sample.serial or self._serial
        return bool(serial) and serial != self._serial and not self.finding

    def _note(self, name: str) -> None:
        self._name = name
        self._names.append((self._clock_s, name))
        lately = [seen for at_s, seen in self._names if at_s > self._clock_s - _ALONE_S]
        if len(lately) - len(names := sorted(set(lately))) >= _RETURNS:
            self._find(TWO_BATTERIES.of(f" ({', '.join(name or 'unnamed' for name in names)})"))

    def _find(self, finding: Finding) -> None:
        self.finding, self._until_s = finding, self._clock_s + _ALONE_S
