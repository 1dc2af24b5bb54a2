"""The heater node."""

from math import inf, isnan, nan
from typing import Any

from charger_nodes.schedule.heating import HeaterSettings, Heating
from power_common.component import Component, Timing
from power_common.entry import run_node
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import (
    ENDED_STAGES,
    SCHEDULED_STAGE,
    ChargeRequest,
    ChargerState,
    HeaterCommand,
)


class Heater(Component[HeaterSettings]):
    """Asks for heat on the dock while the cold is what holds a charge back."""

    commands_power = True
    per_pack = True

    def __init__(self, settings: HeaterSettings) -> None:
        super().__init__(settings)
        topic = settings.pack.topic
        self._estimate = self.subscribe(topic("estimate"), Estimate)
        self._permit = self.subscribe(topic("permit"), Permit)
        self._request = self.subscribe("charge/request", ChargeRequest)
        self._charger = self.subscribe("charger/state", ChargerState, Timing.OPTIONAL)
        self._command = self.publish(topic("heater_command"), HeaterCommand)
        self._heating = Heating(settings)
        self._docked, self._time_s = True, inf  # where nothing reports mains, a charge implies it

    def step(self, time_s: float) -> None:
        """Switch the heater. Without any of its inputs it is off."""
        dt_s, self._time_s = max(time_s - self._time_s, 0.0), time_s
        if charger := self._charger.value:
            self._docked = charger.mains
        cells, permit, request = self._estimate.value, self._permit.value, self._request.value
        if cells is None or permit is None or request is None:
            lost = self._request if cells and permit else self._permit if cells else self._estimate
            self.set_faults(time_s, lost.absence())
            self.make_safe(time_s, "")
            return
        wanted = request.stage not in ("idle", SCHEDULED_STAGE, *ENDED_STAGES)
        found = self._heating.update(dt_s, cells, permit, docked=self._docked, wanted=wanted)
        self.set_faults(time_s, *found)
        self._command.value = HeaterCommand(time_s, self._heating.on)

    def make_safe(self, time_s: float, reason: str) -> None:
        """Ask for no heat."""
        self._heating.switch_off()
        self._command.value = HeaterCommand(time_s)

    def reconfigure(self, settings: HeaterSettings) -> None:
        """Take over a new temperature or time limit."""
        self.settings = self._heating.settings = settings

    def rewind(self) -> None:
        """Start over."""
        self._heating = Heating(self.settings)

    def snapshot(self) -> dict[str, Any]:
        """Give how long it has heated and with what effect, so that a restart changes neither."""
        heating = self._heating
        from_c = None if isnan(heating.from_c) else heating.from_c
        return {"on_s": heating.on_s, "from_c": from_c, "has_risen": heating.has_risen}

    def restore(self, state: dict[str, Any]) -> None:
        """Take that back."""
        heating, from_c = self._heating, state.get("from_c")
        heating.on_s, heating.has_risen = float(state["on_s"]), state.get("has_risen") is True
        heating.from_c = nan if from_c is None else float(from_c)


def main() -> int:
    """Run the `heater` executable."""
    return run_node("heater", Heater)
