"""Whether a charger gives what it is asked for: the current, with the command as its witness."""

from math import inf, nan

from power_common.cell import Pack
from power_common.signals.battery import Estimate

NO_CURRENT = "no current reaches the pack; check the dock, the charger and the current sensor"
AGAINST = "the current went against the command; check its sign (discharge_positive)"

_PATIENCE_S = 120.0
_FLOWING_RATE, _FLOWING_SHARE = 0.015, 0.25
_HELD_V = 0.015


class SupplyWatch:
    """Only reports. The request stands, so that a dock which wakes up charges at once."""

    def __init__(self, pack: Pack) -> None:
        self._series = pack.series
        self._flowing_a = _FLOWING_RATE * pack.capacity_ah
        self._full_v = float(pack.model.circuit.ocv(1.0)) - _HELD_V
        self._since_s, self._before_a, self._held_v = inf, 0.0, -inf

    def update(self, time_s: float, asked_a: float, cells: Estimate) -> str:
        """Take the current that is asked for and permitted, and say what is wrong, if anything."""
        cell_v, current_a = cells.voltage_v / self._series, cells.current_a
        if not asked_a > self._flowing_a:
            self._since_s, self._before_a, self._held_v = inf, current_a, -inf
            return ""
        if not current_a < min(self._flowing_a, _FLOWING_SHARE * asked_a):
            self._since_s, self._before_a = inf, nan
            self._held_v = max(self._held_v, cell_v - _HELD_V)
            return ""
        if cell_v > self._full_v or cell_v > self._held_v > -inf:  # a ceiling, and a full pack
            self._since_s = inf
        self._since_s = min(self._since_s, time_s)
        if time_s - self._since_s < _PATIENCE_S:
            return ""
        return AGAINST if current_a - self._before_a < -asked_a / 2.0 else NO_CURRENT
