"""A pack's own BMS, whose word bounds the permit."""

from math import inf

from battery_nodes.protection.findings import BMS_ALARM, BMS_FORBIDS, BMS_SILENT, Finding
from power_common.signals.bms import BmsLimits

_REBOUND = 0.05  # by which a pack must rise over the BMS's discharge voltage to be loaded again


class BmsWatch:
    """While a BMS that was once heard is silent, its last limits stand."""

    def __init__(self) -> None:
        self._last: BmsLimits | None = None
        self._empty = False
        self.bounds = (inf, inf, inf)
        """On the charge current, the discharge current and the voltage."""

    def update(self, limits: BmsLimits | None, voltage_v: float) -> list[Finding]:
        """Take what the BMS says, or None, and the pack's voltage."""
        if (bms := limits or self._last) is None:
            return []
        self._last = bms
        self._empty = voltage_v < bms.discharge_v * (1.0 + _REBOUND * self._empty)
        self.bounds = (_bound(bms.charge_a), _bound(bms.discharge_a), _bound(bms.charge_v) or inf)
        found = [] if limits else [BMS_SILENT]
        if not (bms.charge_enabled and bms.charge_v != 0.0):
            found.append(BMS_FORBIDS.of("charge")._replace(charge_a=0.0))
        if self._empty or not bms.discharge_enabled:
            found.append(BMS_FORBIDS.of("discharge")._replace(discharge_a=0.0))
        return [*found, BMS_ALARM.of(", ".join(bms.alarms))] if bms.alarms else found


def _bound(limit: float) -> float:
    return abs(limit) if abs(limit) < inf else inf
