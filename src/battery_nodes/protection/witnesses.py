"""The checks that need more than one sample, and what of them survives a restart."""

from typing import Any

from battery_nodes.protection.ailments import HeatWatch, LeakWatch
from battery_nodes.protection.cell_count import CellCount
from battery_nodes.protection.cell_kind import CellKind
from battery_nodes.protection.findings import Finding
from battery_nodes.protection.limit_watch import Extremes
from battery_nodes.protection.settings import ProtectionSettings
from battery_nodes.protection.window import Windows
from power_common.signals.battery import Battery


class Witnesses:
    """Watches one pack. `found` changes only every few seconds."""

    def __init__(self, settings: ProtectionSettings) -> None:
        self._settings, pack = settings, settings.pack
        self._windows = Windows(pack)
        self.count, self._kind = CellCount(pack), CellKind(settings)
        self._leak, self._heat = LeakWatch(pack), HeatWatch(pack)
        self._told = [pack.model.chemistry, pack.series, pack.capacity_ah, pack.full_voltage_v]
        self._bled = False
        self.found: list[Finding] = []

    def update(
        self, sample: Battery, now: Extremes, dt_s: float, mains: bool | None, bleeding: bool
    ) -> None:
        """Take a sample that has a voltage."""
        self._bled |= bleeding
        if window := self._windows.add(sample, now, dt_s):
            self.found = [
                *self.count.update(window, mains),
                *self._kind.update(window),
                *self._leak.update(window, self._bled),
                *self._heat.update(window),
            ]
            self._bled = False

    def cleared(self) -> "Witnesses":
        """Start anew. A full LFP cell could not be found out again, so that doubt stays."""
        fresh = Witnesses(self._settings)
        fresh._kind.like_lfp = self._kind.like_lfp
        return fresh

    @property
    def proven(self) -> tuple[bool, bool]:
        """The doubts that took charge to prove, and would take more after each restart."""
        return self.count.by_charge.stays_empty, self._kind.like_lfp

    def snapshot(self) -> dict[str, Any]:
        """Give those doubts, with the settings that they are about."""
        return (
            {"doubts": {"told": self._told, "proven": list(self.proven)}}
            if any(self.proven)
            else {}
        )

    def restore(self, state: dict[str, Any]) -> None:
        """Take them back, unless the settings have changed."""
        if "doubts" in state and state["doubts"]["told"] == self._told:
            proven = map(bool, state["doubts"]["proven"])
            self.count.by_charge.stays_empty, self._kind.like_lfp = proven
