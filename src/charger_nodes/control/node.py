"""The charger control node: the gate between any charge manager and a plain charger."""

from dataclasses import dataclass
from typing import Any

from charger_nodes.control.nav2 import Nav2Topics
from charger_nodes.reports import reason_of
from charger_nodes.schedule.supply_limit import SupplyLimit
from power_common.cell import Pack
from power_common.component import Component, Input, Timing
from power_common.entry import run_node
from power_common.settings import Settings, setting
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import COMPLETE_STAGES, ChargerCommand, ChargeRequest


@dataclass(frozen=True, kw_only=True)
class ChargerControlSettings(Settings):
    """The pack on the charger, and the charger's own rating."""

    pack: Pack = setting(Pack(), "The pack")
    max_current_a: float = setting(1e6, "The most that the charger may be asked", 0.0, live=True)
    nav2: bool = setting(False, "Publish battery_state and battery_status, as Nav2 needs them")


class ChargerControl(Component[ChargerControlSettings]):
    """Commands what the manager requests, cut down to what protection permits."""

    commands_power = True

    def __init__(self, settings: ChargerControlSettings) -> None:
        super().__init__(settings)
        rated = settings.pack.ratings
        self._rated = Permit(0.0, rated.charge_a, rated.discharge_a, rated.voltage_v)
        self._request = self.subscribe("charge/request", ChargeRequest)
        self._permit = self.subscribe(settings.pack.topic("permit"), Permit)
        self._estimate = self.subscribe(settings.pack.topic("estimate"), Estimate, Timing.OPTIONAL)
        self._supply = SupplyLimit(self, settings.pack)
        self._command = self.publish("charger/command", ChargerCommand)
        self._nav2 = (
            Nav2Topics(self, settings.pack.topic("battery_state")) if settings.nav2 else None
        )

    def step(self, time_s: float) -> None:
        """Gate one request."""
        request, permit = self._request.value, self._permit.value
        if self._nav2:
            self._nav2.step(request)
        if request is None or permit is None:
            fault = (self._request if request is None else self._permit).absence()
            self.set_faults(time_s, fault)
            self.make_safe(time_s, reason_of(fault))
            return
        self.set_faults(time_s, self._supply.fault)
        permitted_a = permit.clamp(request.current_a)
        if request.load_a > 0.0 and 0.0 < permitted_a < permit.charger_a:
            permitted_a = min(request.current_a, permitted_a + request.load_a, permit.charger_a)
        supply_a = self._supply.current_a(self._estimate.value)
        current_a = min(self._rated.clamp(permitted_a), self.settings.max_current_a, supply_a)
        voltage_v = min(permit.voltage_v, self._rated.voltage_v) if permit.voltage_v > 0.0 else 0.0
        if request.voltage_v < voltage_v:
            voltage_v = max(request.voltage_v, 0.0)
        if not voltage_v:
            current_a = min(current_a, 0.0)
        reason = request.reason
        if permitted_a != request.current_a or not permit.voltage_v > 0.0:
            reason = permit.reason or "held to the pack's rating"
        elif current_a == supply_a != permitted_a:
            reason = "held to the supply's limit"
        elif current_a != permitted_a:
            reason = "held to the rating of the charger or the pack"
        may_leave = request.stage in COMPLETE_STAGES and permit.discharge_a > 0.0
        self._command.value = ChargerCommand(time_s, current_a, voltage_v, reason, may_leave)

    def stops_only_charge(self, port: Input[Any]) -> bool:
        """The charger is all that this node commands."""
        return True

    def make_safe(self, time_s: float, reason: str) -> None:
        """Command no current."""
        self._command.value = ChargerCommand(time_s, reason=reason)


def main() -> int:
    """Run the `charger_control` executable."""
    return run_node("charger_control", ChargerControl)
