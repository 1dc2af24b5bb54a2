"""The converter control node."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from charger_nodes.converter import one_pack
from charger_nodes.converter.controller import Controller, ControllerSettings
from charger_nodes.manager import PackInputs, Reading
from charger_nodes.reports import reason_of
from power_common.component import Component, Input
from power_common.entry import run_node
from power_common.errors import unknown
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.settings import setting
from power_common.signals.charging import ChargeRequest
from power_common.signals.vehicle import Bus, ConverterCommand


@dataclass(frozen=True, kw_only=True)
class ConverterControlSettings(ControllerSettings):
    """The converters, and whether a charge manager directs them."""

    managed: bool = setting(True, "Follow charge/request; false is for a rig that only drives")
    managed_pack: str = setting("", "The store of a manager that has only one; empty is the first")

    def problems(self) -> Iterator[str]:
        """That store exists."""
        yield from super().problems()
        if self.managed_pack and self.managed_pack not in self.packs:
            yield f"managed_pack: {unknown('pack', self.managed_pack, self.packs)}"


class ConverterControl(Component[ConverterControlSettings]):
    """Commands each store's converter, within what protection permits.

    A car drives on without a store that it has lost. A probe or a charge stops altogether.
    """

    commands_power = True

    def __init__(self, settings: ConverterControlSettings) -> None:
        super().__init__(settings)
        self._controller = Controller(settings)
        self._stores = [PackInputs(self, settings.packs[name]) for name in sorted(settings.packs)]
        self._bus = self.subscribe("vehicle/bus", Bus)
        self._request = (
            self.subscribe("charge/request", ChargeRequest) if settings.managed else None
        )
        self._command = self.publish("converter/command", ConverterCommand)

    def step(self, time_s: float) -> None:
        """Command one step."""
        bus = self._bus.value
        request = self._request.value if self._request else ChargeRequest(time_s, "drive")
        if bus is None or request is None:
            lost = self._request if self._request and bus else self._bus
            self._stop(time_s, lost.absence())
            return
        if problem := self._controller.input_error(bus, request):
            self._stop(time_s, charging.INVALID_INPUT(problem=problem))
            return
        found = [store.read() for store in self._stores]
        missing = next((store.fault for store in self._stores if store.fault), None)
        by_current = bool(bus.mains_max_w and request.current_a and not request.power_w)
        if missing and (by_current or any(request.power_w)):
            self._stop(time_s, missing)
            return
        readings = [None if isinstance(reading, str) else reading for reading in found]
        if by_current:
            command, left_out = self._follow_current(
                time_s, bus, [r for r in readings if r], request
            )
        else:
            command, left_out = self._controller.update(time_s, bus, readings, request), None
        reasons = [reason_of(missing), *(reading.permit.reason for reading in readings if reading)]
        reason = next(filter(None, reasons), "")
        self._command.value = command._replace(reason=reason) if reason else command
        self.set_faults(time_s, *(store.fault for store in self._stores), left_out)

    def stops_only_charge(self, port: Input[Any]) -> bool:
        """On the mains, the car is not being driven."""
        return bool(self._bus.value and self._bus.value.mains_max_w)

    def make_safe(self, time_s: float, reason: str) -> None:
        """Stop every converter."""
        self._controller.reset()
        self._command.value = ConverterCommand(time_s, reason=reason)

    def rewind(self) -> None:
        """Start over."""
        self._controller = Controller(self.settings)

    def _follow_current(
        self, time_s: float, bus: Bus, readings: list[Reading], request: ChargeRequest
    ) -> tuple[ConverterCommand, Report | None]:
        """Obey a manager of one pack, which asks for a current up to a voltage."""
        packs, names = [store.pack for store in self._stores], sorted(self.settings.packs)
        k = names.index(self.settings.managed_pack or names[0])
        request = request._replace(power_w=one_pack.powers_w(request.current_a, k, packs, readings))
        command = self._controller.update(time_s, bus, readings, request)
        ceilings_v = list(command.ceiling_v)
        ceilings_v[k] = min(ceilings_v[k], request.voltage_v)  # which may be NaN, for none
        others = [p.name for p in packs if p is not packs[k] and not one_pack.can_follow(p)]
        left_out = charging.STORE_NOT_CHARGED(stores=", ".join(others)) if others else None
        return command._replace(ceiling_v=tuple(ceilings_v)), left_out

    def _stop(self, time_s: float, fault: Report) -> None:
        self.set_faults(time_s, fault)
        self.make_safe(time_s, reason_of(fault))


def main() -> int:
    """Run the `converter_control` executable."""
    return run_node("converter_control", ConverterControl)
