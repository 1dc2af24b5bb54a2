"""How parallel batteries share a current, each taken as a voltage behind a resistance."""

from collections.abc import Sequence
from math import inf, isfinite, nan
from typing import Literal, NamedTuple

from charger_nodes.manager import Reading
from power_common.cell import Pack

_ROOM_C = 25.0
_LEAST_OHM = 1e-6
_SLACK_RATE = 0.01
"""Parallel batteries always exchange a little, even where a permit is zero."""


class Branch(NamedTuple):
    """One battery on the bus. Each pair of limits is for charge, then discharge."""

    emf_v: float
    ohm: float
    permitted: tuple[float, float]
    tolerated: tuple[float, float]
    rated: tuple[float, float]
    path_a: float = inf
    own_emf_v: float = nan
    """By the battery's own terminals, which see past its cable but have their own offset."""

    def current_a(self, bus_v: float) -> float:
        """Give the current just after the bus takes a voltage."""
        return max(-self.path_a, min(self.path_a, (bus_v - self.emf_v) / self.ohm))


def branch_of(pack: Pack, reading: Reading, voltage_v: float) -> Branch:
    """Describe a battery by R0 alone, which gives the most unequal sharing."""
    estimate, permit = reading
    temperature_c = estimate.temperature_c if isfinite(estimate.temperature_c) else _ROOM_C
    cell_ohm = pack.model.circuit.resistances(estimate.soc, temperature_c)[0]
    ohm = max(_LEAST_OHM, cell_ohm * pack.series / pack.parallel)
    limits, slack_a = pack.model.limits, _SLACK_RATE * pack.capacity_ah
    rated = limits.max_charge_a * pack.parallel, limits.max_discharge_a * pack.parallel
    charge_a, discharge_a = permit.clamp(rated[0]), -permit.clamp(-rated[1])
    tolerated = max(charge_a, slack_a), max(discharge_a, slack_a)
    emf_v = voltage_v - ohm * estimate.current_a
    own_emf_v = estimate.voltage_v - ohm * estimate.current_a
    return Branch(emf_v, ohm, (charge_a, discharge_a), tolerated, rated, own_emf_v=own_emf_v)


def window_a(
    branches: Sequence[Branch], limits: Literal["permitted", "tolerated", "rated"], share: float
) -> tuple[float, float]:
    """Give the lowest and highest total current that keep each within a share of its limits.

    The lowest is above the highest if there is none.
    """
    low_v, high_v = -inf, inf
    for branch in branches:
        charge_a, discharge_a = getattr(branch, limits)
        if share * charge_a < branch.path_a:
            high_v = min(high_v, branch.emf_v + branch.ohm * share * charge_a)
        if share * discharge_a < branch.path_a:
            low_v = max(low_v, branch.emf_v - branch.ohm * share * discharge_a)
    if low_v > high_v:
        return inf, -inf
    return sum(b.current_a(low_v) for b in branches), sum(b.current_a(high_v) for b in branches)


def can_share(branches: Sequence[Branch], expected_a: float, share: float) -> bool:
    """Tell whether some part of the expected current keeps each battery within its permit."""
    if len(branches) < 2:
        return True
    low_a, high_a = window_a(branches, "tolerated", share)
    return low_a <= max(expected_a, 0.0) and high_a >= min(expected_a, 0.0)


def can_idle(branches: Sequence[Branch], share: float) -> bool:
    """Tell whether what they would exchange if the current suddenly stopped suits their ratings."""
    if len(branches) < 2:
        return True
    own = [b._replace(emf_v=b.own_emf_v) if isfinite(b.own_emf_v) else b for b in branches]
    windows_a = (window_a(view, "rated", share) for view in (branches, own))
    return all(low_a <= 0.0 <= high_a for low_a, high_a in windows_a)
