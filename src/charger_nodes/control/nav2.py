"""The pack as Nav2's battery conditions and its dock plugin need to see it."""

from math import nan
from typing import Any

from power_common.component import Component, Timing
from power_common.signals.battery import Battery, SupplyStatus
from power_common.signals.charging import ENDED_STAGES, ChargeRequest, ChargerState

TOPICS = ("battery_state", "battery_status")
"""What `SimpleChargingDock` reads, and the default of `IsBatteryLow` and `IsBatteryCharging`."""
_FAILED_STAGES = ("fault", "alarm")


def dock_view(state: Battery, mains: bool | None, stage: str) -> Battery:
    """Give a pack's state with the charge's status, and a current only on the dock.

    A charge that waits, as for a cold pack, is still CHARGING. Braking is not, and no threshold is
    under a NaN. Where nothing reports the mains, a manager that is not idle means the dock.
    """
    if not (stage != "idle" if mains is None else mains):
        return state._replace(current_a=nan, status=SupplyStatus.DISCHARGING)
    if stage == "idle" or stage in _FAILED_STAGES:
        return state._replace(status=SupplyStatus.NOT_CHARGING)
    return state._replace(
        status=SupplyStatus.FULL if stage in ENDED_STAGES else SupplyStatus.CHARGING
    )


class Nav2Topics:
    """Publishes `dock_view`. The last mains and stage stand while their topics are silent."""

    def __init__(self, node: Component[Any], state_topic: str) -> None:
        self._state = node.subscribe(state_topic, Battery, Timing.OPTIONAL)
        self._charger = node.subscribe("charger/state", ChargerState, Timing.OPTIONAL)
        self._outputs = [node.publish(topic, Battery) for topic in TOPICS]
        self._mains: bool | None = None
        self._stage = "idle"

    def step(self, request: ChargeRequest | None) -> None:
        """Take this step's request."""
        if self._charger.value:
            self._mains = self._charger.value.mains
        if request:
            self._stage = request.stage
        if self._state.value:
            view = dock_view(self._state.value, self._mains, self._stage)
            for output in self._outputs:
                output.value = view
