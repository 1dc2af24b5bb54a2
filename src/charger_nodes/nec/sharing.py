"""How parallel batteries share a current, each taken as a voltage behind a resistance."""

from collections.abc import Mapping, Sequence
from math import inf, isfinite, nan
from typing import Literal, NamedTuple

from charger_nodes.manager import Reading
from charger_nodes.nec.polarisation import Polarisation
from power_common.cell import Pack, or_room

_LEAST_OHM = 1e-6
JOINING_SHARE = 0.6
"""The part of the ratings within which the manager expects a battery to be able to join."""
_HALVINGS = 20
_SLACK_RATE = 0.01
"""Parallel batteries always exchange a little, even where a permit is zero."""


class Branch(NamedTuple):
    """One battery on the bus. Each pair of limits is for charge, then discharge."""

    emf_v: float
    ohm: float
    permitted: tuple[float, float] = (inf, inf)
    tolerated: tuple[float, float] = (inf, inf)
    rated: tuple[float, float] = (inf, inf)
    path_a: float = inf
    own_emf_v: float = nan
    """By the battery's own terminals, which leave out its cable but have their own offset."""
    polarisation: Polarisation | None = None
    cable_ohm: float = 0.0
    """The least that its cable was seen to have. An outlier counts for no more than `ohm`."""

    def by_own_terminals(self) -> "Branch":
        """Give the same battery as its own sensor measures it."""
        if not isfinite(self.own_emf_v):
            return self
        return self._replace(emf_v=self.own_emf_v, ohm=self.ohm + min(self.cable_ohm, self.ohm))

    def current_a(self, bus_v: float) -> float:
        """Give the current just after the bus takes a voltage."""
        return max(-self.path_a, min(self.path_a, (bus_v - self.emf_v) / self.ohm))


def branch_of(pack: Pack, reading: Reading, voltage_v: float) -> Branch:
    """Describe a battery by R0 alone, which gives the most unequal sharing."""
    estimate, permit = reading
    ohm = max(_LEAST_OHM, pack.ohmic_ohm(estimate.soc, or_room(estimate.temperature_c)))
    slack_a = _SLACK_RATE * pack.capacity_ah
    rated = pack.ratings.charge_a, pack.ratings.discharge_a
    charge_a, discharge_a = permit.clamp(rated[0]), -permit.clamp(-rated[1])
    tolerated = max(charge_a, slack_a), max(discharge_a, slack_a)
    emf_v = voltage_v - ohm * estimate.current_a
    own_emf_v = estimate.voltage_v - ohm * estimate.current_a
    return Branch(emf_v, ohm, (charge_a, discharge_a), tolerated, rated, own_emf_v=own_emf_v)


def least_cables_ohm(packs: Mapping[str, Pack], closed: Mapping[str, Reading]) -> dict[str, float]:
    """Bound the cables of batteries under a heavy load. The bus is under their lowest terminal.

    A sensor's offset can pass for a cable, but adds more than that to any exchange within a rating.
    """
    giving = {name: e for name, (e, _) in closed.items() if e.current_a < 0.0}
    if len(giving) < 2:
        return {}
    bus_v = min(estimate.voltage_v for estimate in giving.values())
    return {
        name: (bus_v - estimate.voltage_v) / estimate.current_a
        for name, estimate in giving.items()
        if -estimate.current_a > packs[name].ratings.charge_a
    }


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
    own = [branch.by_own_terminals() for branch in branches]
    windows_a = (window_a(view, "rated", share) for view in (branches, own))
    return all(low_a <= 0.0 <= high_a for low_a, high_a in windows_a)


def can_last(
    joining: Branch, others: Sequence[Branch], expected_a: float, span_s: float, share: float
) -> bool:
    """Tell whether a battery's own ratings would hold if the current stopped after a time.

    A rested battery looks as high as loaded ones that are far fuller, until it sags as they have.
    """
    if not others:
        return True
    joined, *later = _after([joining, *others], expected_a, span_s)
    return can_idle([joined, *(branch._replace(rated=(inf, inf)) for branch in later)], share)


def _after(branches: Sequence[Branch], expected_a: float, span_s: float) -> list[Branch]:
    """Give the branches as they will be when they have shared what they may of a current."""
    rate = expected_a / sum(branch.rated[1] for branch in branches)
    seen = [branch.by_own_terminals() for branch in branches]
    lines = [_line(branch, rate * branch.rated[1], span_s) for branch in seen]
    low_a, high_a = window_a(lines, "tolerated", 1.0)
    bus_v = bus_voltage_v(lines, max(min(low_a, 0.0), min(max(high_a, 0.0), expected_a)))
    later = []
    for now, own, line in zip(branches, seen, lines, strict=True):
        change_v = line.emf_v - own.emf_v + (line.ohm - own.ohm) * line.current_a(bus_v)
        later.append(now._replace(emf_v=now.emf_v + change_v, own_emf_v=now.own_emf_v + change_v))
    return later


def _line(branch: Branch, near_a: float, span_s: float) -> Branch:
    """Give the voltage at the end of a span, as a line in the current that flows through it."""
    if branch.polarisation is None or not near_a:
        return branch
    idle_v, loaded_v = (branch.polarisation.change_v(i, span_s) for i in (0.0, near_a))
    slow_ohm = max((loaded_v - idle_v) / near_a, 0.0)
    return branch._replace(emf_v=branch.emf_v + idle_v, ohm=branch.ohm + slow_ohm)


def bus_voltage_v(branches: Sequence[Branch], total_a: float) -> float:
    """Give the voltage at which the branches together take a current."""
    alone_v = [b.emf_v + b.ohm * i for b in branches for i in (0.0, total_a)]
    low_v, high_v = min(alone_v), max(alone_v)
    for _ in range(_HALVINGS):
        bus_v = (low_v + high_v) / 2.0
        too_high = sum(branch.current_a(bus_v) for branch in branches) > total_a
        low_v, high_v = (low_v, bus_v) if too_high else (bus_v, high_v)
    return bus_v
