"""The request of a manager that charges one pack, as a power for each store."""

from collections.abc import Sequence
from math import isfinite

from charger_nodes.manager import Reading
from power_common.cell import Pack

_FOLLOWING_SOC = 0.05  # a store that is this far ahead of the managed one takes nothing


def can_follow(pack: Pack) -> bool:
    """Tell whether a voltage ceiling alone keeps a store from being overcharged."""
    return pack.model.profile.termination in ("taper", "voltage")


def powers_w(
    current_a: float, managed: int, packs: Sequence[Pack], readings: Sequence[Reading]
) -> tuple[float, ...]:
    """Give the managed store its current. Those that can follow its SOC do, at about its C-rate."""
    rate, lead_soc = (
        max(current_a, 0.0) / packs[managed].capacity_ah,
        readings[managed].estimate.soc,
    )
    currents_a = []
    for pack, (estimate, _) in zip(packs, readings, strict=True):
        behind = (lead_soc - estimate.soc) / _FOLLOWING_SOC
        pace = min(max(1.0 + behind, 0.0), 2.0) if can_follow(pack) and isfinite(behind) else 0.0
        currents_a.append(pace * rate * pack.capacity_ah)
    currents_a[managed] = current_a
    return tuple(i * each.estimate.voltage_v for i, each in zip(currents_a, readings, strict=True))
