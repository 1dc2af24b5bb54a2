"""Whether the batteries get the current that is planned, and read what the bus's meter reads."""

from collections.abc import Mapping
from math import inf

from charger_nodes.manager import Reading
from charger_nodes.nec.bank import Plan
from charger_nodes.supply import SupplyWatch
from power_common.cell import Pack

DISAGREE = "the batteries' currents do not add up to the bus's; check the current sensors"

_PATIENCE_S = 120.0
_APART_RATE, _APART_SHARE = 0.03, 0.2


class Metering:
    """Only reports, and takes nothing away."""

    def __init__(self, packs: Mapping[str, Pack]) -> None:
        self._packs = packs
        self._first = next(iter(packs.values()))
        self._supply = SupplyWatch(self._first)
        self._apart_from_s = inf

    def update(
        self, time_s: float, plan: Plan, readings: Mapping[str, Reading], bus_a: float
    ) -> str:
        """Take the bus's current, which may be NaN, and say what is wrong, if anything."""
        connected = {name: readings[name] for name in plan.connect if name in readings}
        if not connected:
            return ""
        capacity_ah = sum(self._packs[name].capacity_ah for name in connected)
        read_a = sum(reading.estimate.current_a for reading in connected.values())
        permitted_a = sum(reading.permit.charge_a for reading in connected.values())
        scale = self._first.capacity_ah / capacity_ah  # the watch takes them as one such battery
        as_one = next(iter(connected.values())).estimate._replace(current_a=scale * read_a)
        unmet = self._supply.update(time_s, scale * min(plan.expected_a, permitted_a), as_one)
        apart = abs(bus_a - read_a) > _APART_RATE * capacity_ah + _APART_SHARE * abs(bus_a)
        self._apart_from_s = min(self._apart_from_s, time_s) if apart else inf
        return DISAGREE if time_s - self._apart_from_s >= _PATIENCE_S else unmet
