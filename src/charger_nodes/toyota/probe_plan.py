"""The probe: power that steps between the stores, or to or from a lone one, inside all limits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from charger_nodes.toyota.store import Store
from power_common.settings import Settings, setting

_SIGNS = (1.0, -1.0, -1.0, 1.0)  # no net charge, and no net drift either


@dataclass(frozen=True, kw_only=True)
class PlanSettings(Settings):
    """The size and shape of a probe."""

    rest_s: float = setting(30.0, "Rest before the first step", 0.0, 7200.0, live=True)
    step_s: float = setting(8.0, "Length of one step", 0.1, 600.0, live=True)
    levels: tuple[float, ...] = setting(
        (0.33, 0.67, 1.0),
        "Shares of the full power; each is played as + - - +",
        0.01,
        1.0,
        live=True,
    )
    current_fraction: float = setting(
        0.7, "Share of the permitted current to use", 0.01, 1.0, live=True
    )
    max_soc_swing: float = setting(0.03, "Most SOC that one step may move", 1e-4, 0.5, live=True)
    min_rate: float = setting(
        0.03, "Least current, in C, that makes a useful probe", 1e-4, live=True
    )
    result_wait_s: float = setting(
        5.0, "How long to wait for the regressions", 0.1, 600.0, live=True
    )
    alone: Literal["charger", "load", "skip"] = setting(
        "charger",
        "What a lone store is probed against: steps of charge, of discharge, or nothing",
        live=True,
    )

    def problems(self) -> Iterator[str]:
        """A probe has steps."""
        if not self.levels:
            yield "give at least one entry in levels"


class Plan(NamedTuple):
    """Each store's power at the top level, or why there is none. Several add up to zero."""

    power_w: tuple[float, ...] = ()
    problem: str = ""


def level_at(settings: PlanSettings, elapsed_s: float) -> float | None:
    """Give the signed share of the planned power at a time into the steps; None after them."""
    level, quarter = divmod(int(elapsed_s / settings.step_s + 1e-6), len(_SIGNS))
    return settings.levels[level] * _SIGNS[quarter] if level < len(settings.levels) else None


def plan_probe(settings: PlanSettings, stores: Sequence[Store]) -> Plan:
    """Split the rested stores into two sides of like strength, which then trade power."""
    rooms = [_room(settings, store) for store in stores]
    able_w = [
        room_a * store.estimate.voltage_v if room_a >= _useful_a(settings, store) else 0.0
        for store, (room_a, _) in zip(stores, rooms, strict=True)
    ]
    sides_w, side_of = [0.0, 0.0], [0] * len(stores)
    for index in sorted(range(len(stores)), key=lambda index: -able_w[index]):
        side_of[index] = int(sides_w[1] < sides_w[0])
        sides_w[side_of[index]] += able_w[index]
    if (traded_w := min(sides_w)) <= 0.0:
        unable = zip(stores, rooms, able_w, strict=True)
        return Plan(problem="; ".join(f"{s.pack.name} {why}" for s, (_, why), w in unable if not w))
    shares = (traded_w / sides_w[0], -traded_w / sides_w[1])
    return Plan(
        tuple(power_w * shares[side] for power_w, side in zip(able_w, side_of, strict=True))
    )


def plan_lone_probe(settings: PlanSettings, store: Store, most_charge_a: float) -> Plan:
    """Size the steps of a store that has no other to trade with. They all go one way."""
    if settings.alone == "skip":
        return Plan(problem="a single store is not probed while probe.alone is 'skip'")
    steps = _SIGNS.count(1.0) * sum(settings.levels)
    charging = settings.alone == "charger"
    rooms = (_charge_rooms if charging else _discharge_rooms)(settings, store, steps)
    if charging:
        rooms.append((most_charge_a, "is charged too gently for a probe"))
    room_a, why = _refusal(store) or min(rooms)
    if room_a < 2.0 * _useful_a(settings, store):  # a trade spans twice its current
        return Plan(problem=f"{store.pack.name} {why}")
    return Plan((room_a * store.estimate.voltage_v * (1.0 if charging else -1.0),))


def share_that_fits(power_w: Sequence[float], stores: Sequence[Store]) -> float:
    """Give the share of the powers, up to 1, that every store can carry right now."""
    share = 1.0
    for wanted_w, store in zip(power_w, stores, strict=True):
        if wanted_w > 0.0:
            limit_a, beyond = store.permitted_charge_a, store.pack.model.limits.full_v
            if store.highest_cell_v > beyond:
                limit_a = min(limit_a, store.charge_room_a(0.0))
        else:
            limit_a, beyond = store.permitted_discharge_a, store.pack.model.limits.empty_v
            if store.lowest_cell_v < beyond:
                limit_a = min(limit_a, store.discharge_room_a(0.0))
        if wanted_w:
            share = min(share, limit_a * store.estimate.voltage_v / abs(wanted_w))
    return share


def _useful_a(settings: PlanSettings, store: Store) -> float:
    return settings.min_rate * store.pack.capacity_ah


def _room(settings: PlanSettings, store: Store) -> tuple[float, str]:
    """Give the current that a store can carry both ways, and what limits it."""
    rooms = _charge_rooms(settings, store, 1.0) + _discharge_rooms(settings, store, 1.0)
    return _refusal(store) or min(rooms)


def _refusal(store: Store) -> tuple[float, str] | None:
    """Gassing bends lead-acid's line so far that a healthy store would raise the alarm."""
    lead = store.pack.model.profile.family == "lead_acid"
    return (0.0, "is lead_acid, which is too far from linear for a probe") if lead else None


def _charge_rooms(settings: PlanSettings, store: Store, steps: float) -> list[tuple[float, str]]:
    return [
        (settings.current_fraction * store.permitted_charge_a, _forbidden("charged", store)),
        (store.charge_room_a(steps * settings.step_s), "is full"),
        _swing(settings, store, steps),
    ]


def _discharge_rooms(settings: PlanSettings, store: Store, steps: float) -> list[tuple[float, str]]:
    return [
        (settings.current_fraction * store.permitted_discharge_a, _forbidden("discharged", store)),
        (store.discharge_room_a(steps * settings.step_s), "is empty"),
        _swing(settings, store, steps),
    ]


def _forbidden(what: str, store: Store) -> str:
    return f"may not be {what}" + (f" ({store.permit.reason})" if store.permit.reason else "")


def _swing(settings: PlanSettings, store: Store, steps: float) -> tuple[float, str]:
    swing_as = settings.max_soc_swing * store.pack.capacity_ah * 3600.0
    return swing_as / (steps * settings.step_s), "would swing past max_soc_swing"
