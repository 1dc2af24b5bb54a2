"""Heating and cooling of the packs and the cabin, as loads on the bus."""

from collections.abc import Iterator
from dataclasses import dataclass

from power_common.settings import Settings, setting
from vehicle_sim.cells.base import highest, lowest
from vehicle_sim.pack import SimulatedPack

_BAND_C = 2.0  # past its set point by this much, the heater or the cooler is fully on
_COMFORT_LOW_C, _COMFORT_HIGH_C = 18.0, 26.0


@dataclass(frozen=True, kw_only=True)
class Climate(Settings):
    """A thermostat for each pack, and the cabin. The defaults heat and cool nothing."""

    heater_w: float = setting(0.0, "Each pack's heater", 0.0, 1e6)
    heat_below_c: float = setting(10.0, "It heats a pack whose coldest cell is under this", -50, 60)
    cooler_w: float = setting(0.0, "The heat that each pack's cooler can remove", 0.0, 1e6)
    cool_above_c: float = setting(35.0, "It cools one whose hottest cell is over this", -50, 80)
    cooler_cop: float = setting(2.5, "Heat removed over power drawn", 0.1, 100.0)
    cabin_w_per_k: float = setting(
        0.0, "Off the mains: load for each degree outside 18 to 26 °C", 0.0, 1e4
    )

    def problems(self) -> Iterator[str]:
        """The two never work against each other."""
        if self.heat_below_c >= self.cool_above_c:
            yield "set heat_below_c under cool_above_c"


class ClimateControl:
    """Plans a step's heating and cooling, and then does as much of it as there was power for."""

    def __init__(self, settings: Climate, packs: list[SimulatedPack]) -> None:
        self._settings = settings
        self._packs = packs if settings.heater_w or settings.cooler_w else []
        self._heats_w = [0.0] * len(self._packs)

    def plan_w(self, dt_s: float, ambient_c: float, *, is_parked: bool) -> float:
        """Give the load on the bus in a coming step."""
        s, load_w = self._settings, 0.0
        for k, pack in enumerate(self._packs):
            self._heats_w[k] = heat_w = self._heat_w(pack, dt_s)
            load_w += heat_w if heat_w > 0.0 else -heat_w / s.cooler_cop
        if s.cabin_w_per_k and not is_parked:
            comfort_c = min(max(ambient_c, _COMFORT_LOW_C), _COMFORT_HIGH_C)
            load_w += s.cabin_w_per_k * abs(ambient_c - comfort_c)
        return load_w

    def step(self, share: float, dt_s: float) -> None:
        """Move a share of the heat that was planned last."""
        for k, pack in enumerate(self._packs):
            if heat_w := share * self._heats_w[k]:
                pack.cells.warm(heat_w * dt_s / pack.heat_j_per_k)

    def _heat_w(self, pack: SimulatedPack, dt_s: float) -> float:
        """Give the heat into a pack, negative in cooling. No step passes the set point."""
        s, cells_c = self._settings, pack.cells.temperature_c
        if (under_k := s.heat_below_c - lowest(cells_c)) > 0.0:
            return _thermostat_w(s.heater_w, under_k, pack.heat_j_per_k / dt_s)
        if (over_k := highest(cells_c) - s.cool_above_c) > 0.0:
            return -_thermostat_w(s.cooler_w, over_k, pack.heat_j_per_k / dt_s)
        return 0.0


def _thermostat_w(rated_w: float, past_k: float, most_w_per_k: float) -> float:
    return min(rated_w, past_k * min(rated_w / _BAND_C, most_w_per_k))
