"""The protection node."""

from math import nan
from typing import Any

from battery_nodes.protection.protector import ProtectionSettings, Protector
from power_common.component import Component, Reply, Timing
from power_common.entry import run_node
from power_common.signals.battery import Battery, Link, Permit


class Protection(Component[ProtectionSettings]):
    """Limits a pack's currents and works its contactors, from its measurements alone."""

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
        self._permit = self.publish(topic("permit"), Permit)
        self.serve("clear", self.clear)

    def step(self, time_s: float) -> None:
        """Judge one sample, and store a new trip at once."""
        protector, link = self._protector, self._link.value if self._link else None
        tripped = len(protector.trips)
        link_v = nan if link is None else link.voltage_v
        self._permit.value = protector.update(time_s, self._measured.value, link_v)
        self.health = protector.health
        if len(protector.trips) > tripped:
            self.save_now = True

    def clear(self) -> Reply:
        """Release a latched trip. Refused while its cause lasts, or cannot be measured."""
        if not (trips := "; ".join(self._protector.trips)):
            return Reply(True, "nothing has tripped")
        if lasting := self._protector.clear():
            return Reply(False, f"not cleared: {lasting}")
        return Reply(True, f"cleared: {trips}")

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
        """Give the latched trips."""
        return {"trips": list(self._protector.trips)}

    def restore(self, state: dict[str, Any]) -> None:
        """Latch the stored trips again."""
        trips = state["trips"]
        if not (isinstance(trips, list) and all(isinstance(trip, str) for trip in trips)):
            raise ValueError("'trips' is not a list of reasons")
        self._protector.trips = list(trips)

    def summary(self) -> dict[str, Any]:
        """Give the trips that are still latched."""
        return self.snapshot()


def main() -> int:
    """Run the `protection` executable."""
    return run_node("protection", Protection)
