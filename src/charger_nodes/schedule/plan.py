"""How long a charge will take, and the least current that ends it in time."""

from math import inf
from typing import NamedTuple

from power_common.cell import Pack, or_room
from power_common.signals.battery import Estimate

_PARTS = 25
_AHEAD_SOC = 0.06  # protection reads the map at its ceiling on the SOC
_MAP_SHARE = 0.95  # of which a charger that carries a load gives this much
_BISECTIONS = 16


class Plan(NamedTuple):
    """What is left of a charge, in equal parts."""

    charge_ah: float
    ceilings_a: tuple[float, ...]
    """The most that the pack takes in each part."""
    fixed_s: float = 0.0
    """The stages that go by time."""

    def duration_s(self, most_a: float) -> float:
        """Give how long it takes with at most this current."""
        if not min(most_a, *self.ceilings_a) > 0.0:
            return inf
        hours = sum(1.0 / min(most_a, ceiling_a) for ceiling_a in self.ceilings_a)
        return self.fixed_s + 3600.0 * hours * self.charge_ah / len(self.ceilings_a)

    def gentlest_a(self, within_s: float, least_a: float, most_a: float) -> float:
        """Give the least current in this range that takes no longer, or else the most."""
        for _ in range(_BISECTIONS):
            middle_a = (least_a + most_a) / 2.0
            in_time = self.duration_s(middle_a) <= within_s
            least_a, most_a = (least_a, middle_a) if in_time else (middle_a, most_a)
        return most_a


def least_soc(estimate: Estimate) -> float:
    """Give the SOC to plan from: a deviation under the estimate, and empty if there is none."""
    return max(0.0, estimate.soc - estimate.soc_std)  # `max` takes no second NaN


def missing_ah(pack: Pack, estimate: Estimate, target_soc: float = 1.0) -> float:
    """Give the charge that has to go in."""
    stored_ah = max(target_soc - least_soc(estimate), 0.0) * pack.capacity_ah * estimate.soh
    return stored_ah / pack.model.circuit.charge_efficiency


def tapered(
    pack: Pack, estimate: Estimate, target_soc: float, most_a: float, cell_v: float, tail_a: float
) -> Plan:
    """Plan a charge up to a voltage and within the charge map, at the present temperature."""
    circuit, charge_map, start = pack.model.circuit, pack.model.charge_map, least_soc(estimate)
    celsius = or_room(estimate.temperature_c)
    ceilings_a, one_c_a = [], _MAP_SHARE * pack.capacity_ah * min(1.0, estimate.soh)
    for part in range(_PARTS):
        soc = start + (target_soc - start) * (part + 0.5) / _PARTS
        ohm = max(sum(circuit.resistances(soc, celsius)) / pack.parallel, 1e-9)
        mapped_a = charge_map.rate(soc + _AHEAD_SOC, celsius) * one_c_a if charge_map else inf
        held_a = max((cell_v - float(circuit.ocv(soc))) / ohm, tail_a)
        ceilings_a.append(min(most_a, mapped_a, held_a))
    return Plan(missing_ah(pack, estimate, target_soc), tuple(ceilings_a))
