"""Heating and cooling of the packs and the cabin, as loads on the bus."""

from collections.abc import Iterator
from dataclasses import dataclass

from power_common.settings import Settings, setting
from vehicle_sim.pack import SimulatedPack

_BAND_C = 2.0  # past its set point by this much, the heater or the cooler is fully on
_COMFORT_C = (18.0, 26.0)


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

    def heat_w(self, pack: SimulatedPack, dt_s: float) -> float:
        """Give the heat into a pack, negative in cooling. No step passes the set point."""
        if not (self.heater_w or self.cooler_w):
            return 0.0
        cells_c, most_w_per_k = pack.cells.temperature_c.tolist(), pack.heat_j_per_k / dt_s
        if (under_k := self.heat_below_c - min(cells_c)) > 0.0:
            return min(self.heater_w, under_k * min(self.heater_w / _BAND_C, most_w_per_k))
        over_k = max(max(cells_c) - self.cool_above_c, 0.0)
        return -min(self.cooler_w, over_k * min(self.cooler_w / _BAND_C, most_w_per_k))

    def load_w(self, heats_w: list[float], ambient_c: float, *, is_parked: bool) -> float:
        """Give the load on the bus, for these heats into the packs and for the cabin."""
        outside_k = max(_COMFORT_C[0] - ambient_c, ambient_c - _COMFORT_C[1], 0.0)
        packs_w = sum([max(heat_w, -heat_w / self.cooler_cop) for heat_w in heats_w])
        return packs_w + (0.0 if is_parked else self.cabin_w_per_k * outside_k)
