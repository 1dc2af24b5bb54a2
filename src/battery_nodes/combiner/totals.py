"""The packs' estimates as one."""

from collections.abc import Iterable, Sequence
from math import isfinite, nan

from battery_nodes.combiner.slot import Slot
from power_common.current import REST_RATE
from power_common.signals.battery import Estimate, Permit

_MOST_SOH = 100.0


def counted(slots: Sequence[Slot]) -> dict[Slot, Estimate]:
    """Give the packs that make up the SOC. A tripped one does only if there is no other."""
    known = {x: x.estimate for x in slots if x.estimate and _is_usable(x.estimate)}
    return {x: its for x, its in known.items() if x.offer.state != "tripped"} or known


def joint_estimate(
    packs: dict[Slot, Estimate], on_bus: Sequence[Slot], able: Sequence[Slot], permit: Permit
) -> Estimate:
    """Weigh each SOC by the pack's present capacity, and count energy only where it can be had.

    Deviations are added as they are, since the packs share the errors of one cell model.
    """
    rated_ah = {slot: slot.pack.capacity_ah for slot in packs}
    present_ah = {slot: its.soh * rated_ah[slot] for slot, its in packs.items()}

    def mean(name: str, weights: dict[Slot, float], among: Iterable[Slot] = packs) -> float:
        total: float = sum(getattr(packs[x], name) * weights[x] for x in among if x in packs)
        return total / max(sum(weights.values()), 1e-9)

    giving = [packs[slot] for slot in able if slot in packs]
    usable_wh = _sum(x.usable_energy_wh for x in giving)
    power_w = _sum(
        x.usable_energy_wh * 3600.0 / x.time_to_empty_s for x in giving if x.time_to_empty_s > 0.0
    )
    readings = [slot.offer for slot in on_bus]
    cells = [packs[slot] for slot in on_bus if slot in packs]
    current_a = sum(x.current_a for x in readings)
    return Estimate(
        permit.time_s,
        min(mean("soc", present_ah), 1.0),
        mean("soc_std", present_ah),
        voltage_v=_mean([x.voltage_v for x in readings] or [x.voltage_v for x in packs.values()]),
        current_a=current_a,
        temperature_c=max(_known(x.temperature_c for x in packs.values()), default=nan),
        lowest_cell_v=min(_known(x.lowest_cell_v for x in cells), default=nan),
        highest_cell_v=max(_known(x.highest_cell_v for x in cells), default=nan),
        soh=mean("soh", rated_ah),
        resistance_ratio=mean("resistance_ratio", rated_ah),
        current_offset_a=_sum(x.current_offset_a for x in cells),
        energy_wh=_sum(x.energy_wh for x in giving),
        time_to_empty_s=usable_wh * 3600.0 / power_w if power_w > 0.0 else nan,
        time_to_full_s=_time_to_full_s(packs, current_a),
        max_charge_a=permit.pulse_charge_a,
        max_discharge_a=permit.pulse_discharge_a,
        usable_energy_wh=usable_wh,
        usable_soc=min(mean("usable_soc", present_ah, able), 1.0),
        soh_std=mean("soh_std", rated_ah),
        usable_energy_std_wh=_sum(x.usable_energy_std_wh for x in giving),
        continuous_charge_a=permit.charge_a,
        continuous_discharge_a=permit.discharge_a,
        time_to_full_std_s=max(_known(x.time_to_full_std_s for x in cells), default=nan),
    )


def _is_usable(estimate: Estimate) -> bool:
    return 0.0 <= estimate.soc <= 1.0 and 0.0 < estimate.soh < _MOST_SOH


def _time_to_full_s(packs: dict[Slot, Estimate], current_a: float) -> float:
    """Take the slowest pack's own time, and add what the packs that wait have room for."""
    own_s = [its.time_to_full_s for its in packs.values()]
    if not current_a > REST_RATE * sum(slot.pack.capacity_ah for slot in packs):
        return 0.0 if set(own_s) == {0.0} else nan
    waiting_ah = sum(
        (1.0 - its.soc) * its.soh * slot.pack.capacity_ah
        for slot, its in packs.items()
        if slot.wants_charge and not slot.is_closed
    )
    return max(_known(own_s), default=nan) + waiting_ah * 3600.0 / current_a


def _known(values: Iterable[float]) -> list[float]:
    return [value for value in values if isfinite(value)]


def _sum(values: Iterable[float]) -> float:
    return sum(_known(values), 0.0)


def _mean(values: Iterable[float]) -> float:
    return sum(known) / len(known) if (known := _known(values)) else nan
