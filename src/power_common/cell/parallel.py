"""Packs that share one bus: which may, and the pack that stands for them all."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import ceil
from typing import Any

from power_common.cell import Pack
from power_common.cell.limits import PACK_LIMITS

BATTERY = "battery"
"""The first part of the joint topics' names."""
_SAME_VOLTAGE = 0.03


def parallel_problems(packs: Mapping[str, Pack]) -> Iterator[str]:
    """Say why packs cannot share a bus."""
    if BATTERY in packs:
        yield f"'{BATTERY}' names the packs together; give that pack another name"
    if not packs:
        yield "give at least one pack"
        return
    first, *others = packs.values()
    family = first.model.profile.family
    if family not in ("lithium", "lead_acid"):
        yield f"{family} packs cannot be charged in parallel; give each a rig and a charger"
    for pack in others:
        full_v, first_v = pack.ratings.voltage_v, first.ratings.voltage_v
        if pack.model.chemistry != first.model.chemistry or pack.series != first.series:
            yield (
                f"{pack.name} is {pack.series} cells of {pack.model.chemistry} and {first.name} "
                f"{first.series} of {first.model.chemistry}; packs in parallel need the same"
            )
        elif abs(full_v / first_v - 1.0) > _SAME_VOLTAGE:
            yield (
                f"{pack.name} is full at {full_v:.4g} V and {first.name} at {first_v:.4g} V; "
                "packs in parallel need the same"
            )


def joint_pack(packs: Mapping[str, Pack]) -> Pack:
    """Give a stand-in that names the joint topics, and is rated for no less than all together."""
    own_limits: dict[str, Any] = dict.fromkeys(PACK_LIMITS)
    highest = max(packs.values(), key=lambda pack: pack.ratings.voltage_v)
    string = replace(highest, name=BATTERY, parallel=1, **own_limits)
    strings = max(
        sum(pack.capacity_ah for pack in packs.values()) / string.capacity_ah,
        sum(pack.ratings.charge_a for pack in packs.values()) / string.ratings.charge_a,
        sum(pack.ratings.discharge_a for pack in packs.values()) / string.ratings.discharge_a,
    )
    return replace(string, parallel=ceil(strings - 1e-9))
