"""A battery straight on the bus, with a plain charger."""

from math import copysign
from sys import float_info

from power_common.signals.charging import ChargerCommand
from vehicle_sim.charger import battery_current_a
from vehicle_sim.parallel import Store
from vehicle_sim.power_stage.leg import Leg

_TOLERANCE = 1e-7  # of the load
_MOST_ROUNDS = 30
_ANY_A = float_info.max


class DirectBus:
    """The inverters keep the battery within its permit, and over a cut-off voltage."""

    def __init__(self, battery: Store, cutoff_ratio: float) -> None:
        self._battery, self._leg = battery, Leg(battery)
        self._floor_v = cutoff_ratio * battery.pack.series * battery.pack.model.limits.empty_v
        self.limited_by = ""
        """What kept the last balance from serving its load."""

    def settle(
        self, command: ChargerCommand | None, load_w: float, mains_max_w: float, dt_s: float
    ) -> tuple[list[float], float, float]:
        """Give the battery's current, the power from the mains, and the load that is then served.

        The mains feeds the load first. It is negative by what the charger's discharger takes.
        """
        self.limited_by = ""
        if mains_max_w:
            return self._on_mains(command, load_w, mains_max_w, dt_s)
        battery, leg, permit = self._battery, self._leg, self._battery.permit
        most_a = permit.clamp(-copysign(_ANY_A, load_w), braking=True) if battery.connected else 0.0
        leg.begin(dt_s, most_a, most_a, self._floor_v, permit.voltage_v)
        for _ in range(_MOST_ROUNDS):
            spare_w = -load_w - leg.bus_w
            if abs(spare_w) <= _TOLERANCE * abs(load_w):
                return [leg.current_a], 0.0, load_w
            if not leg.can_take(spare_w):
                self.limited_by = "voltage" if leg.at_voltage else "permit"
                break
            leg.take(spare_w)
        return [leg.current_a], 0.0, -leg.bus_w

    def _on_mains(
        self, command: ChargerCommand | None, load_w: float, mains_max_w: float, dt_s: float
    ) -> tuple[list[float], float, float]:
        battery, served_w = self._battery, min(load_w, mains_max_w)
        spare_a = (mains_max_w - served_w) / max(battery.voltage_v, self._floor_v, 1e-3)
        current_a = battery_current_a(command, battery, dt_s, 0.0, spare_a)
        return [current_a], served_w + current_a * battery.voltage_after(current_a, dt_s), served_w
