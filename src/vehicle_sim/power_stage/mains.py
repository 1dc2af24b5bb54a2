"""The two ways from the mains to the DC bus."""

from dataclasses import dataclass
from math import pi, sqrt
from typing import Literal

from power_common.settings import Settings, setting

_MEAN_OVER_RMS = 2.0 * sqrt(2.0) / pi  # of a rectified sine


@dataclass(frozen=True, kw_only=True)
class Outlet(Settings):
    """A single-phase supply, and what lies between it and the bus through the neutral points."""

    voltage_v: float = setting(230.0, "RMS voltage", 10.0, 1000.0)
    max_current_a: float = setting(32.0, "Rated RMS current", 0.1, 500.0)
    winding_resistance_ohm: float = setting(0.12, "From neutral point to neutral point", 0.0, 10.0)
    inverter_drop_v: float = setting(5.0, "Loss in both inverters for each ampere", 0.0, 9.0)

    def rectifier_loss_w(self, current_a: float) -> float:
        """Give the loss in windings and inverters at an RMS current."""
        drop_v = self.winding_resistance_ohm * current_a + self.inverter_drop_v * _MEAN_OVER_RMS
        return drop_v * current_a

    def rectified_max_w(self) -> float:
        """Give what reaches the bus at the rated current."""
        rated_a = self.max_current_a
        return max(0.0, self.voltage_v * rated_a - self.rectifier_loss_w(rated_a))

    def rectifier_current_a(self, bus_w: float) -> float:
        """Give the RMS current, at unity power factor, that delivers a power to the bus."""
        net_v = self.voltage_v - self.inverter_drop_v * _MEAN_OVER_RMS
        root_v = sqrt(max(0.0, net_v**2 - 4.0 * self.winding_resistance_ohm * bus_w))
        return 2.0 * bus_w / (net_v + root_v)


@dataclass(frozen=True, kw_only=True)
class Mains(Outlet):
    """A car's supply and its path, with the current loop taken as settled."""

    path: Literal["charger", "neutral_point"] = setting("charger", "How mains reaches the bus")
    charger_efficiency: float = setting(0.94, "Of the dedicated charger", 0.1, 1.0)

    def max_w(self) -> float:
        """Give the most that can reach the bus."""
        if self.path == "neutral_point":
            return self.rectified_max_w()
        return self.voltage_v * self.max_current_a * self.charger_efficiency

    def draw(self, bus_w: float) -> tuple[float, float]:
        """Give the power from the outlet, and the loss on its way, for a power into the bus."""
        if self.path == "neutral_point":
            current_a = self.rectifier_current_a(bus_w)
            return self.voltage_v * current_a, self.rectifier_loss_w(current_a)
        outlet_w = bus_w / self.charger_efficiency
        return outlet_w, outlet_w * (1.0 - self.charger_efficiency)
