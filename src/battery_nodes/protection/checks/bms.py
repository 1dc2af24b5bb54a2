"""A pack's own BMS, whose limits bound the permit."""

from math import inf, isnan

from power_common.faults import protection as faults
from power_common.faults.row import Report
from power_common.operating_limits import UNLIMITED, OperatingLimits
from power_common.signals.bms import BmsLimits

_REBOUND = 0.05  # by which a pack must rise over the BMS's discharge voltage to be loaded again


class BmsCheck:
    """When a BMS stops sending, its last limits stand."""

    def __init__(self) -> None:
        self._last: BmsLimits | None = None
        self._empty = False
        self.limits = UNLIMITED

    def check(self, limits: BmsLimits | None, voltage_v: float) -> list[Report]:
        """Take what the BMS says, or None, and the pack's voltage."""
        if (bms := limits or self._last) is None:
            return []
        self._last = bms
        if not isnan(voltage_v):
            self._empty = voltage_v < bms.discharge_v * (1.0 + _REBOUND * self._empty)
        self.limits = OperatingLimits(
            _bound(bms.charge_a), _bound(bms.discharge_a), _bound(bms.charge_v) or inf
        )
        found = [] if limits else [faults.BMS_TIMEOUT()]
        if not (bms.charge_enabled and bms.charge_v != 0.0):
            found.append(faults.BMS_NO_CHARGE())
        if self._empty or not bms.discharge_enabled:
            found.append(faults.BMS_NO_DISCHARGE())
        return [*found, faults.BMS_ALARM(alarms=", ".join(bms.alarms))] if bms.alarms else found


def _bound(limit: float) -> float:
    return abs(limit) if abs(limit) < inf else inf
