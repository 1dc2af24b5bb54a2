"""A small, timed current for a pack whose own protector has opened, so that it reads 0 V."""

from dataclasses import dataclass
from math import inf

from battery_nodes.protection.limits import Extremes
from power_common.cell import Pack
from power_common.debounce import Debounce
from power_common.faults import protection as faults
from power_common.faults.row import Report
from power_common.operating_limits import OperatingLimits
from power_common.settings import Settings, setting

_CEILING_SOC = 0.1
_AWAKE_S = 3600.0


@dataclass(frozen=True, kw_only=True)
class WakeUpSettings(Settings):
    """The current that closes a pack's own protector again. It needs mains on charger/state."""

    for_s: float = setting(0.0, "How long it may flow at each docking; 0 is off", 0.0, 1800.0)
    rate: float = setting(0.02, "The current, in C", 0.001, 0.1)


class WakeUp:
    """Such a pack cannot be told from one whose monitor has failed, and which may be full.

    So the voltage is limited to that of a nearly empty pack, at which a fuller one takes nothing.
    """

    def __init__(self, settings: WakeUpSettings, pack: Pack) -> None:
        self._for_s = settings.for_s
        ceiling_v = pack.series * float(pack.model.circuit.ocv(_CEILING_SOC))
        self._limits = OperatingLimits(settings.rate * pack.capacity_ah, inf, ceiling_v)
        limits = pack.model.limits
        self._coldest_c, self._hottest_c = limits.charge_cold_c.warn, limits.charge_hot_c.warn
        self._awake = Debounce(_AWAKE_S, 0.0)
        self._spent_s = 0.0
        self._permitted = False

    def apply(
        self, found: list[Report], now: Extremes, mains: bool | None, dt_s: float
    ) -> list[Report]:
        """Put the wake-up in the place of a missing voltage. Every other fault still acts."""
        if not self._for_s:
            return found
        self._spent_s += dt_s * self._permitted
        rows = (faults.VOLTAGE_MISSING, faults.VOLTAGE_TIMEOUT)
        missing = next((report for report in found if report.fault in rows), None)
        if self._awake.update(not missing, dt_s) or not mains:
            self._spent_s = 0.0
        is_due = bool(mains) and self._coldest_c < now.coldest_c <= now.hottest_c < self._hottest_c
        self._permitted = bool(missing) and is_due and self._spent_s < self._for_s
        if not (missing and is_due):
            return found
        if not self._permitted:
            return [*found, faults.WAKE_UP_FAILED(for_s=self._for_s)]
        limits = self._limits._replace(discharge_a=missing.limits.discharge_a)
        waking = faults.WAKE_UP(limits, current_a=limits.charge_a, for_s=self._for_s)
        return [waking if report is missing else report for report in found]
