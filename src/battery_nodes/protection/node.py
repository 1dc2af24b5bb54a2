"""The protection node."""

from math import nan
from typing import Any

from battery_nodes.protection.protector import ProtectionSettings, Protector
from battery_nodes.protection.trips import Trips
from power_common.cell import TYPICAL_CELLS, Pack
from power_common.component import Component, Health, Reply, Timing
from power_common.entry import run_node
from power_common.signals.battery import Battery, Estimate, Link, Permit
from power_common.signals.bms import BmsLimits
from power_common.signals.charging import ChargerState
from power_common.signals.parallel import JoinCommand, PackOffer


class Protection(Component[ProtectionSettings]):
    """Limits a pack's currents and works its contactors. It needs no estimator."""

    commands_power = True
    per_pack = True
    reset_service = "clear"

    def __init__(self, settings: ProtectionSettings) -> None:
        super().__init__(settings)
        topic = settings.pack.topic
        self._protector = Protector(settings)
        self._measured = self.subscribe(topic("measured"), Battery)
        self._link = None
        if settings.contactors:
            self._link = self.subscribe(topic("link"), Link, Timing.SIDE)
        self._charger = self.subscribe("charger/state", ChargerState, Timing.OPTIONAL)
        self._bms = self.subscribe(topic("bms"), BmsLimits, Timing.OPTIONAL)
        self._estimate = self.subscribe(topic("estimate"), Estimate, Timing.OPTIONAL_FEEDBACK)
        self._mains: bool | None = None
        self._permit = self.publish(topic("permit"), Permit)
        self._join = self._offer = None
        if settings.parallel == "switched":
            self._join = self.subscribe(topic("join"), JoinCommand, Timing.OPTIONAL_FEEDBACK)
        if settings.parallel:
            self._offer = self.publish(topic("offer"), PackOffer)
        self.serve("clear", self.clear)
        self.log_event(_limits_in_force(settings.pack))

    def step(self, time_s: float) -> None:
        """Check one sample, and have a new trip or suspected fault stored at once."""
        protector, link = self._protector, self._link.value if self._link else None
        before = len(protector.latched), protector.checks.suspected
        if charger := self._charger.value:  # the last message on mains stands until the next
            self._mains = charger.mains
        self._permit.value = protector.update(
            time_s,
            self._measured.value,
            link.voltage_v if link else nan,
            self._mains,
            self._bms.value,
            self._estimate.value,
            self._join.value if self._join else None,
        )
        if self._offer:
            self._offer.value = protector.offer
        self.health = protector.health
        self.save_now |= (len(protector.latched), protector.checks.suspected) != before

    def clear(self) -> Reply:
        """Release the trips. Refused while a trip's cause lasts, or cannot be measured."""
        trips, lasting = ", ".join(self._protector.latched), self._protector.clear()
        if not trips:
            return Reply(True, "nothing has tripped")
        return (
            Reply(False, f"not cleared: {lasting}") if lasting else Reply(True, f"cleared: {trips}")
        )

    def make_safe(self, time_s: float, reason: str) -> None:
        """Permit nothing, and open the contactors."""
        self._protector.open()
        trips = Health.of(*self._protector.latched.reports()).faults
        state = "tripped" if trips else "open"
        self._permit.value = Permit(time_s, state=state, reason=reason, faults=trips)
        if self._offer:
            self._offer.value = PackOffer(time_s, state, reason=reason, faults=trips)

    def rewind(self) -> None:
        """Start over with the same trips: a jump in time clears nothing."""
        trips, self._protector = self._protector.latched, Protector(self.settings)
        self._protector.latched = trips

    def snapshot(self) -> dict[str, Any]:
        """Give the trips, and the suspected faults that took charge to detect."""
        return self._protector.latched.snapshot() | self._protector.checks.snapshot()

    def restore(self, state: dict[str, Any]) -> None:
        """Take them back."""
        self._protector.latched = Trips.restored(state)
        self._protector.checks.restore(state)

    def serial(self) -> str:
        """Give that of the pack in the slot."""
        sample = self._measured.value
        return sample.serial if sample and sample.present else ""

    def change_pack(self, state: dict[str, Any] | None) -> None:
        """Take that pack's trips. Those of the contactors stay with the slot."""
        of_slot, self._protector = self._protector.latched, self._protector.for_another_pack()
        try:
            if state is not None:
                self.restore(state)
        finally:
            self._protector.latched = self._protector.latched.in_slot(of_slot)

    def summary(self) -> dict[str, Any]:
        """Give the trips that are still latched, in words and by ID."""
        return {"trips": self._protector.trips, "latched": list(self._protector.latched)}


def _limits_in_force(pack: Pack) -> str:
    rated, cell = pack.ratings, pack.model.limits
    assumed = " (assumed for a typical cell, unless the rig gives them)"
    return (
        f"limits of {pack.name}{assumed if pack.cell.lower() in TYPICAL_CELLS else ''}: "
        f"{cell.empty_v * pack.series:.4g} to {rated.voltage_v:.4g} V; "
        f"charge {rated.charge_a:.4g} A, trips at {rated.peak_charge_a:.4g} A, "
        f"from {cell.charge_cold_c.trip:g} to {cell.charge_hot_c.trip:g} °C; "
        f"discharge {rated.discharge_a:.4g} A, trips at {rated.peak_discharge_a:.4g} A, "
        f"from {cell.discharge_cold_c.trip:g} to {cell.discharge_hot_c.trip:g} °C; "
        f"a cell trips at {cell.low_voltage_v.trip:.4g} and {cell.high_voltage_v.trip:.4g} V"
    )


def main() -> int:
    """Run the `protection` executable."""
    return run_node("protection", Protection)
