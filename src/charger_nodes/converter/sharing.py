"""How much power each store takes. Powers are into the store, so a load is negative."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import expm1
from typing import Literal, NamedTuple

from power_common.settings import Settings, setting

_LAST_RESORT = 1e-3  # the weight of a store that is to help only when the others cannot
_RESERVE_SOC = 0.1


@dataclass(frozen=True, kw_only=True)
class SharingSettings(Settings):
    """How the stores and a generator share the driving."""

    rule: Literal["energy", "equal", "in_turn"] = setting(
        "energy", "Batteries give by the energy they hold, equal powers, or one after another"
    )
    transient_s: float = setting(8.0, "Capacitors take changes of load faster than this", 0.01)
    capacitor_soc: float = setting(0.7, "The SOC that capacitors return to", 0.0, 1.0)
    restore_s: float = setting(30.0, "The time constant of that return", 0.01)
    sustain_soc: float = setting(0.3, "The SOC that an engine or fuel cell holds", 0.0, 1.0)
    sustain_band: float = setting(0.2, "Shortfall of SOC that asks for all its power", 0.01, 1.0)
    least_generator_load: float = setting(0.1, "It runs at this load or more, or stops", 0.0, 1.0)


class Store(NamedTuple):
    """A store as the sharing sees it. One that is out of service has no range."""

    low_w: float = 0.0
    high_w: float = 0.0
    soc: float = 0.0
    full_j: float = 0.0
    capacitor: bool = False

    def limit(self, power_w: float) -> float:
        """Bring a power into the store's range."""
        return min(max(power_w, self.low_w), self.high_w)


class Split(NamedTuple):
    """Each store's power, its weight in any correction, and what is asked of the generator."""

    power_w: list[float]
    weights: list[float]
    generator_w: float = 0.0


def spread(
    total_w: float, weights: Sequence[float], stores: Sequence[Store], start_w: Sequence[float]
) -> list[float]:
    """Add a total to the stores' powers by weight. What one cannot take goes to the others."""
    powers_w = list(start_w)
    free = [k for k, weight in enumerate(weights) if weight > 0.0]
    while free and total_w:
        each_w = total_w / sum(weights[k] for k in free)
        unsaturated = []
        for k in free:
            wanted_w = powers_w[k] + each_w * weights[k]
            taken_w = stores[k].limit(wanted_w)
            total_w -= taken_w - powers_w[k]
            powers_w[k] = taken_w
            if taken_w == wanted_w:
                unsaturated.append(k)
        free = unsaturated if len(unsaturated) < len(free) else []
    return powers_w


def on_mains(
    stores: Sequence[Store], asked_w: Sequence[float], load_w: float, mains_w: float
) -> Split:
    """Give each store what was asked, shrunk until the mains can make up the difference.

    The mains only supplies, so a discharge shrinks to what the others and the load can take.
    """
    powers_w = [store.limit(power_w) for store, power_w in zip(stores, asked_w, strict=True)]
    needed_w = sum(powers_w) + load_w
    surplus_w = min(max(needed_w, 0.0), mains_w) - needed_w
    weights = [abs(power_w) for power_w in powers_w]
    shrinking = [Store(min(power_w, 0.0), max(power_w, 0.0)) for power_w in powers_w]
    return Split(spread(surplus_w, weights, shrinking, powers_w), weights)


class Sharing:
    """Shares the load of a car that is off the mains."""

    def __init__(self, settings: SharingSettings) -> None:
        self._settings = settings
        self._slow_w = 0.0
        self._generating = False

    def split(
        self,
        stores: Sequence[Store],
        asked_w: Sequence[float],
        load_w: float,
        generator_max_w: float,
        dt_s: float,
    ) -> Split:
        """Share a load on top of any powers asked for, as in a probe.

        By the rule `energy`, batteries give by the energy that they hold and take by the room that
        they have, so that they run empty, or fill up, together.
        """
        s = self._settings
        self._slow_w += (load_w - self._slow_w) * -expm1(-dt_s / s.transient_s)
        generator_w = self._generator_w(stores, load_w, generator_max_w) if generator_max_w else 0.0
        powers_w = [store.limit(power_w) for store, power_w in zip(stores, asked_w, strict=True)]
        capacitors_j = sum(store.full_j for store in stores if store.capacitor)
        for k, store in enumerate(stores):
            if store.capacitor and store.full_j and not any(asked_w):
                transient_w = (self._slow_w - load_w) * store.full_j / capacitors_j
                restore_w = (s.capacitor_soc - store.soc) * store.full_j / s.restore_s
                powers_w[k] = store.limit(transient_w + restore_w)
        rest_w = generator_w - load_w - sum(powers_w)
        weights = [_weight(store, charging=rest_w > 0.0) for store in stores]
        if s.rule != "energy":
            weights = _by_turns(stores, weights, _LAST_RESORT if s.rule == "in_turn" else 1.0)
        return Split(spread(rest_w, weights, stores, powers_w), weights, generator_w)

    def _generator_w(self, stores: Sequence[Store], load_w: float, max_w: float) -> float:
        """Follow the slow load and the SOC, and cover what the stores cannot give."""
        s = self._settings
        full_j = sum(store.full_j for store in stores)
        if not full_j:
            return 0.0  # no converter is left to hold the bus
        soc = sum(store.soc * store.full_j for store in stores) / full_j
        sustain_w = self._slow_w + max_w * (s.sustain_soc - soc) / s.sustain_band
        short_w = load_w + sum(store.low_w for store in stores)
        least_w = s.least_generator_load * max_w
        start_w = 0.5 * least_w if self._generating else least_w
        self._generating = short_w > 0.0 or sustain_w > start_w
        if not self._generating:
            return 0.0
        room_w = load_w + sum(store.high_w for store in stores)
        # Twice the shortfall, since the path through the machines loses some of it.
        return max(min(max(sustain_w, 2.0 * short_w, least_w), max_w, room_w), 0.0)


def _by_turns(stores: Sequence[Store], weights: list[float], ratio: float) -> list[float]:
    """Weigh each battery by a ratio to the one before it. One that is nearly empty comes last."""
    batteries = [k for k, store in enumerate(stores) if store.full_j and not store.capacitor]
    batteries.sort(key=lambda k: stores[k].soc < _RESERVE_SOC)
    first, weights = sum(store.full_j for store in stores), list(weights)
    for turn, k in enumerate(batteries):
        weights[k] = first * ratio**turn
    return weights


def _weight(store: Store, *, charging: bool) -> float:
    part = 0.0 if store.capacitor else (1.0 - store.soc if charging else store.soc)
    return store.full_j * max(part, _LAST_RESORT)
