"""The combiner node."""

from math import nan
from typing import Any

from battery_nodes.combiner.bus import Bus
from battery_nodes.combiner.settings import CombinerSettings
from battery_nodes.combiner.slot import Slot
from battery_nodes.combiner.totals import counted, joint_estimate
from battery_nodes.estimation.forecast.reserve import Reserve
from battery_nodes.supply_state import SupplyState
from power_common.cell.parallel import joint_pack
from power_common.component import HEALTHY, Component, Health, Input
from power_common.entry import run_node
from power_common.signals.battery import Battery, Estimate, Permit
from power_common.signals.charging import ChargeRequest
from power_common.signals.parallel import JoinCommand, PackOffer


class Combiner(Component[CombinerSettings]):
    """Makes one battery of packs in parallel, and says which of them should be on the bus."""

    commands_power = True

    def __init__(self, settings: CombinerSettings) -> None:
        super().__init__(settings)
        self._battery = battery = joint_pack(settings.packs)
        packs = [pack for _, pack in sorted(settings.packs.items())]
        self._packs: list[tuple[Input[Any], ...]] = [
            (
                self.subscribe(pack.topic("offer"), PackOffer),
                self.subscribe(pack.topic("estimate"), Estimate),
                self.subscribe(pack.topic("request"), ChargeRequest),
            )
            for pack in packs
        ]
        self._permit = self.publish(battery.topic("permit"), Permit)
        self._request = self.publish("charge/request", ChargeRequest)
        self._commands = [self.publish(pack.topic("join"), JoinCommand) for pack in packs]
        self._estimate = self.publish(battery.topic("estimate"), Estimate)
        self._state = self.publish(battery.topic("battery_state"), Battery)
        self._reserve = Reserve(settings.reserve_wh, settings.energy_wh)
        self._bad_reserve = HEALTHY
        self._counted: set[Slot] = set()
        self._time_s = nan
        self.listen(battery.topic("reserve"), "Float32", self.set_reserve)
        self.rewind()

    def step(self, time_s: float) -> None:
        """Join what every pack's nodes have said."""
        bus = self._bus
        for slot, ports in zip(bus.slots, self._packs, strict=True):
            slot.update(*(port.value for port in ports))
        bus.update(time_s)
        self._permit.value, self._request.value = bus.permit, bus.request
        self.health = bus.health.joined(self._bad_reserve)
        for slot, command in zip(bus.slots, self._commands, strict=True):
            command.value = bus.commands.get(slot)
        if not (packs := counted(bus.slots)):
            is_empty = all(slot.offer.state == "absent" for slot in bus.slots)
            absent = Battery(time_s, present=False)
            self._state.value = absent if is_empty else self._supply.silence(time_s)
            return
        estimate = joint_estimate(packs, bus.on_bus, able := bus.able, bus.permit)
        estimate = estimate._replace(at_reserve=self._is_at_reserve(estimate, packs.keys() & able))
        self._estimate.value = estimate
        sample = Battery(time_s, estimate.voltage_v, estimate.current_a, estimate.temperature_c)
        rated_ah = sum(slot.pack.capacity_ah for slot in packs)
        self._state.value = self._supply.update(sample, estimate, bus.permit, rated_ah)

    def _is_at_reserve(self, now: Estimate, packs: set[Slot]) -> bool:
        """A pack that can deliver again counts at once; a better estimate would not."""
        if not packs <= self._counted:
            self._reserve.reset()
        dt_s, self._time_s, self._counted = now.time_s - self._time_s, now.time_s, packs
        added_wh = now.voltage_v * now.current_a * dt_s / 3600.0
        return self._reserve.update(now.usable_energy_wh, now.usable_energy_std_wh, added_wh)

    def set_reserve(self, reserve_wh: float) -> None:
        """The watt-hours that the way home takes from here. Replaces `reserve_wh`."""
        fault = self._reserve.change(reserve_wh)
        self._bad_reserve = Health.of(fault) if fault else HEALTHY

    def stops_only_charge(self, port: Input[Any]) -> bool:
        """A pack's offer and its estimate count for discharge too."""
        return port.kind is ChargeRequest

    def make_safe(self, time_s: float, reason: str) -> None:
        """Permit and request nothing. Each pack's contactors stay as they are."""
        self._bus = Bus(self.settings)
        self._permit.value = Permit(time_s, reason=reason)
        self._request.value = ChargeRequest(time_s, "idle", reason)

    def rewind(self) -> None:
        """Start over, from the packs that are closed."""
        self._bus = Bus(self.settings)
        shows_usable = self.settings.percentage == "usable_soc"
        self._supply = SupplyState(self._battery, shows_usable=shows_usable)


def main() -> int:
    """Run the `combiner` executable."""
    return run_node("combiner", Combiner)
