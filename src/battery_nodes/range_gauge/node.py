"""The range gauge node."""

from dataclasses import dataclass
from math import inf, isfinite, nan
from typing import Any

from battery_nodes.range_gauge.method import Consumption, ConsumptionSettings
from power_common.cell import Pack
from power_common.cell.parallel import BATTERY
from power_common.component import Component, Timing
from power_common.entry import run_node
from power_common.settings import setting
from power_common.signals.battery import Estimate
from power_common.signals.charging import ChargerState
from power_common.signals.drive import Odometer, RangeLeft

_LONGEST_GAP_S = 60.0


@dataclass(frozen=True, kw_only=True)
class RangeGaugeSettings(ConsumptionSettings):
    """The packs that drive the vehicle."""

    packs: dict[str, Pack] = setting({"pack1": Pack()}, "The packs, by name")
    peers: tuple[str, ...] = setting((), "Set by the rig: its kinds of node")


class RangeGauge(Component[RangeGaugeSettings]):
    """Publishes the packs' usable energy over the recent consumption."""

    def __init__(self, settings: RangeGaugeSettings) -> None:
        super().__init__(settings)
        packs = settings.packs.values()
        # A combiner leaves out the energy of a pack that cannot deliver it.
        names = [BATTERY] if "combiner" in settings.peers else [pack.name for pack in packs]
        self._estimates = [self.subscribe(f"{name}/estimate", Estimate) for name in names]
        self._odometer = self.subscribe("vehicle/odometer", Odometer, Timing.SIDE)
        self._charger = self.subscribe("charger/state", ChargerState, Timing.OPTIONAL)
        self._range = self.publish("vehicle/range", RangeLeft)
        self._consumption = Consumption(settings, sum(pack.energy_wh for pack in packs))
        self._time_s = self._distance_m = self._speed_mps = nan

    def step(self, time_s: float) -> None:
        """Count a stretch, unless a reading is missing or the vehicle is on the mains."""
        lost = [port for port in self.inputs if port.value is None and port is not self._charger]
        self.set_faults(time_s, *(port.absence() for port in lost))
        estimates = [port.value for port in self._estimates if port.value and port.value.present]
        odometer, charger = self._odometer.value or Odometer(time_s, nan), self._charger.value
        dt_s, self._time_s = time_s - self._time_s, time_s
        moved_m, self._distance_m = odometer.distance_m - self._distance_m, odometer.distance_m
        before_mps, self._speed_mps = self._speed_mps, odometer.speed_mps
        gained = self._speed_mps * self._speed_mps - before_mps * before_mps
        if not isfinite(moved_m):
            moved_m = abs(odometer.speed_mps) * dt_s
        drawn_wh = -sum(each.voltage_v * each.current_a for each in estimates) * dt_s / 3600.0
        is_charging = (charger and charger.mains) or (drawn_wh < 0.0 and not moved_m)
        is_whole = not lost and 0.0 <= dt_s <= _LONGEST_GAP_S and 0.0 <= moved_m < inf
        if is_whole and isfinite(drawn_wh + gained) and not is_charging:
            self._consumption.add(drawn_wh, moved_m / 1000.0, gained)
        usable_wh = sum(each.usable_energy_wh for each in estimates) if estimates else nan
        wh_per_km = self._consumption.wh_per_km
        self._range.value = RangeLeft(time_s, usable_wh / wh_per_km, wh_per_km)

    def snapshot(self) -> dict[str, Any]:
        """Give the recent driving, so that a range is known from the next start."""
        recent = self._consumption
        return {"energy_wh": recent.energy_wh, "distance_km": recent.distance_km}

    def restore(self, state: dict[str, Any]) -> None:
        """Take it back."""
        energy_wh, distance_km = float(state["energy_wh"]), float(state["distance_km"])
        if not (isfinite(energy_wh) and 0.0 <= distance_km < inf):
            raise ValueError("the stored consumption is not a number")
        self._consumption.energy_wh, self._consumption.distance_km = energy_wh, distance_km


def main() -> int:
    """Run the `range_gauge` executable."""
    return run_node("range_gauge", RangeGauge)
