"""The protection node."""

from math import nan
from typing import Any

from battery_nodes.protection.protector import ProtectionSettings, Protector
from power_common.component import Component, Reply, Timing
from power_common.entry import run_node
from power_common.signals.battery import Battery, Link, Permit
from power_common.signals.bms import BmsLimits
from power_common.signals.charging import ChargerState


class Protection(Component[ProtectionSettings]):
    """Limits a pack's currents and works its contactors, without the estimator's help."""

    commands_power = True
    per_pack = True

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
        self._mains: bool | None = None
        self._permit = self.publish(topic("permit"), Permit)
        self.serve("clear", self.clear)

    def step(self, time_s: float) -> None:
        """Judge one sample, and store a new trip or doubt at once."""
        protector, link = self._protector, self._link.value if self._link else None
        before = len(protector.trips), protector.witnesses.proven
        if charger := self._charger.value:  # the last word on mains stands until the next
            self._mains = charger.mains
        self._permit.value = protector.update(
            time_s,
            self._measured.value,
            link.voltage_v if link else nan,
            self._mains,
            self._bms.value,
        )
        self.health = protector.health
        self.save_now |= (len(protector.trips), protector.witnesses.proven) != before

    def clear(self) -> Reply:
        """Release trips and doubts. Refused while a trip's cause lasts, or cannot be measured."""
        trips, lasting = "; ".join(self._protector.trips), self._protector.clear()
        if not trips:
            return Reply(True, "nothing has tripped")
        return (
            Reply(False, f"not cleared: {lasting}") if lasting else Reply(True, f"cleared: {trips}")
        )

    def make_safe(self, time_s: float, reason: str) -> None:
        """Permit nothing, and open the contactors."""
        self._protector.open()
        state = "tripped" if self._protector.trips else "open"
        self._permit.value = Permit(time_s, state=state, reason=reason)

    def rewind(self) -> None:
        """Start over with the same trips: a jump in time clears nothing."""
        trips, self._protector = self._protector.trips, Protector(self.settings)
        self._protector.trips = trips

    def snapshot(self) -> dict[str, Any]:
        """Give the latched trips, and the doubts that took charge to prove."""
        return {"trips": list(self._protector.trips), **self._protector.witnesses.snapshot()}

    def restore(self, state: dict[str, Any]) -> None:
        """Take them back."""
        trips = state["trips"]
        if not (isinstance(trips, list) and all(isinstance(trip, str) for trip in trips)):
            raise ValueError("'trips' is not a list of reasons")
        self._protector.trips = list(trips)
        self._protector.witnesses.restore(state)

    def summary(self) -> dict[str, Any]:
        """Give the trips that are still latched."""
        return {"trips": list(self._protector.trips)}


def main() -> int:
    """Run the `protection` executable."""
    return run_node("protection", Protection)
