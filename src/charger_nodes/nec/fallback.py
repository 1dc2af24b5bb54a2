"""What moves batteries out of the band when the source or the load stops there."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Literal, NamedTuple, get_args

from charger_nodes.nec.member import CHARGE, DISCHARGE, INSIDE, Member, branches_of
from charger_nodes.nec.sharing import JOINING_SHARE, can_idle
from power_common.settings import Settings, setting

Fallback = Literal["finish_from_grid", "heater", "outside_battery", "return_from_grid"]
FALLBACKS: tuple[Fallback, ...] = get_args(Fallback)
FROM_GRID: tuple[Fallback, ...] = ("finish_from_grid", "return_from_grid")

_EARLY_S = 1e-3


@dataclass(frozen=True, kw_only=True)
class FallbackSettings(Settings):
    """When fallbacks start, and which."""

    grace_s: float = setting(600.0, "Rest in the band after which a fallback starts", 0.0)
    fallbacks: tuple[Fallback, ...] = setting(FALLBACKS, "Those to use, best first, or 'none'")
    fallback_timeout_s: float = setting(30.0, "Try the next if one moves nothing for so long", 1.0)

    def problems(self) -> Iterator[str]:
        """The list is an order."""
        if len(set(self.fallbacks)) < len(self.fallbacks):
            yield "name each of the fallbacks only once"


class Site(NamedTuple):
    """What the surroundings offer, as currents at the bus.

    `surplus_a` is None where nothing reports it. `mains` is true only if it may be drawn on.
    """

    surplus_a: float | None = None
    mains: bool = False
    heater_a: float = 0.0
    outside_a: float = 0.0
    may_charge: bool = True


class Fallbacks:
    """Runs one fallback at a time, on all the batteries in the band, until they are out."""

    def __init__(self, settings: FallbackSettings) -> None:
        self._settings = settings
        self._failed: set[Fallback] = set()
        self._stalled_s = 0.0
        self._moved: list[Member] = []
        self.running: Fallback | None = None
        self.stuck = False
        self.due_in_s = inf

    @property
    def direction(self) -> int:
        """The way in which the running fallback moves the batteries."""
        return CHARGE if self.running in FROM_GRID else DISCHARGE

    def to_move(self, members: list[Member]) -> list[Member]:
        """Give the batteries that the running fallback moves.

        One that has hardly rested, and is too far from those that have to be joined to them, would
        keep their switches open. It joins when they come near, or its own time runs short.
        """
        inside = [member for member in members if member.side == INSIDE]
        due = [m for m in inside if m in self._moved or m.rested_s > self._settings.grace_s / 2.0]
        self._moved = [
            m for m in inside if m in due or can_idle(branches_of([*due, m]), JOINING_SHARE)
        ]
        return self._moved

    def update(self, members: list[Member], direction: int, site: Site, dt_s: float) -> None:
        """Start, change or end a fallback. `direction` is that in which the bank last moved."""
        settings = self._settings
        inside = [member for member in members if member.side == INSIDE]
        self.stuck, self.due_in_s = False, inf
        self._moved = [member for member in self._moved if self.running and member in inside]
        if not (inside and settings.fallbacks):
            self.running = None
            self._failed.clear()
            return
        left_s = settings.grace_s - max(member.rested_s for member in inside)
        resting = [member.rested_s > 0.0 for member in inside]
        overdue = any(resting) and left_s <= _EARLY_S
        if not (self.running or overdue):
            self._failed.clear()
            self.due_in_s = max(left_s, 1.0)
            return
        usable = [
            name
            for name in settings.fallbacks
            if name not in self._failed and _can_move(name, inside, direction, site, self.running)
        ]
        # One that moves only some of them is better than none, so the last is kept.
        stalled = all(resting) or (overdue and len(usable) > 1)
        self._stalled_s = self._stalled_s + dt_s if stalled else 0.0
        if self.running in usable and self._stalled_s >= settings.fallback_timeout_s - _EARLY_S:
            self._failed.add(self.running)
            usable.remove(self.running)
        elif not self.running and self._stalled_s >= settings.grace_s:
            self._failed.clear()
        if self.running not in usable and (self.running or usable):
            self.running, self._stalled_s = next(iter(usable), None), 0.0
        self.stuck = self.running is None
        self.due_in_s = settings.fallback_timeout_s * (1.0 if any(resting) else 4.0)


def _can_move(
    name: Fallback, inside: list[Member], direction: int, site: Site, running: Fallback | None
) -> bool:
    if name in FROM_GRID:
        fits = name == running or (name == "finish_from_grid") == (direction == CHARGE)
        permitted = any(m.reading.permit.charge_a > m.moving_a for m in inside)
        return fits and permitted and site.mains and site.may_charge
    draw_a = site.heater_a if name == "heater" else site.outside_a
    permitted = any(m.reading.permit.discharge_a > m.moving_a for m in inside)
    net_a = draw_a - (site.surplus_a or 0.0)
    return permitted and draw_a > 0.0 and net_a > sum(member.moving_a for member in inside)
