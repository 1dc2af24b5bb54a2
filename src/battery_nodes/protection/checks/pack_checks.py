"""The checks that need more than one sample, and what of them survives a restart."""

from math import inf
from typing import Any

from battery_nodes.protection.checks.cell_count import CellCountCheck
from battery_nodes.protection.checks.cell_monitors import SoftShortMonitor, TemperatureRiseMonitor
from battery_nodes.protection.checks.cell_type import CellTypeCheck
from battery_nodes.protection.checks.soc_ceiling import SocCeiling
from battery_nodes.protection.checks.window import Window, Windows
from battery_nodes.protection.limits import Extremes
from battery_nodes.protection.settings import ProtectionSettings
from power_common.faults.row import Report
from power_common.signals.battery import Battery


class PackChecks:
    """Runs them on one pack. `reports` changes only every few seconds."""

    def __init__(self, settings: ProtectionSettings) -> None:
        self._settings, pack = settings, settings.pack
        self._windows = Windows(pack)
        self.count, self._type = CellCountCheck(pack), CellTypeCheck(settings)
        self._soft_short, self._rise = SoftShortMonitor(pack), TemperatureRiseMonitor(pack)
        self._pack = [pack.model.chemistry, pack.series, pack.capacity_ah, pack.full_voltage_v]
        self.ceiling = SocCeiling(pack)
        self._bled = False
        self.window: Window | None = None
        """The latest."""
        self.reports: list[Report] = []

    def update(
        self,
        sample: Battery,
        now: Extremes,
        dt_s: float,
        mains: bool | None,
        bleeding: bool,
        resolution_v: float = inf,
    ) -> None:
        """Take a sample that has a voltage, and the smallest step of that voltage."""
        self._bled |= bleeding
        if window := self._windows.add(sample, now, dt_s, resolution_v):
            self.window = window
            if self._settings.pack.model.charge_map:
                self.ceiling.update(window)
            self.reports = [
                *self.count.check(window, mains),
                *self._type.check(window),
                *self._soft_short.check(window, self._bled),
                *self._rise.check(window),
            ]
            self._bled = False

    def note_absence(self) -> None:
        """The next pack may be a fuller one."""
        self._windows.interrupt()
        self.ceiling.soc = 1.0

    def cleared(self) -> "PackChecks":
        """Start anew. A full LFP cell could not be detected again, so that fault stays."""
        fresh = type(self)(self._settings)
        fresh._type.like_lfp = self._type.like_lfp
        fresh.ceiling = self.ceiling
        return fresh

    @property
    def suspected(self) -> tuple[bool, bool]:
        """The faults that took charge to detect, and would take more after each restart."""
        return self.count.by_charge.stays_empty, self._type.like_lfp

    def snapshot(self) -> dict[str, Any]:
        """Give those faults, with the settings that they are about."""
        stored = {"told": self._pack, "proven": list(self.suspected)}
        return {"doubts": stored} if any(self.suspected) else {}

    def restore(self, state: dict[str, Any]) -> None:
        """Take them back, unless the settings have changed."""
        if (stored := state.get("doubts")) and stored["told"] == self._pack:
            self.count.by_charge.stays_empty, self._type.like_lfp = map(bool, stored["proven"])
