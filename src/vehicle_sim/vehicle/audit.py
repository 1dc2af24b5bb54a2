"""A ledger of energy, in which every entry comes from its own part's model."""

from typing import Any

from vehicle_sim.vehicle.powertrain import Flow
from vehicle_sim.vehicle.road_load import Forces

ALLOWED_ERROR = 0.002
_LEAST_J = 1e4  # an error is measured against at least this much
_LOSSES = (
    *("drag", "rolling", "brakes", "gears", "machines", "inverters"),
    *("generator", "converters", "mains_path", "auxiliaries", "climate"),
)


class Audit:
    """Sets what the stores, the outlet and the fuel gave against where it went."""

    def __init__(self) -> None:
        self.lost_j = dict.fromkeys(_LOSSES, 0.0)
        self._outlet_j = self._fuel_j = self._height_j = self._rider_j = self._fault_j = 0.0

    def book_drive(
        self, forces: Forces, distance_m: float, flow: Flow, dt_s: float, rider_w: float = 0.0
    ) -> None:
        """Enter a step of the body and the powertrain."""
        lost_j = self.lost_j
        lost_j["drag"] += forces.drag_n * distance_m
        lost_j["rolling"] += forces.rolling_n * distance_m
        lost_j["brakes"] += flow.brake_w * dt_s
        lost_j["gears"] += flow.gear_loss_w * dt_s
        lost_j["machines"] += flow.machine_loss_w * dt_s
        lost_j["inverters"] += flow.inverter_loss_w * dt_s
        lost_j["generator"] += flow.generator_loss_w * dt_s
        self._height_j += forces.climbing_n * distance_m
        self._fuel_j += flow.fuel_w * dt_s
        self._rider_j += rider_w * dt_s

    def book_bus(
        self, converter_loss_w: float, auxiliary_w: float, dt_s: float, climate_w: float = 0.0
    ) -> None:
        """Enter a step of the converters and the auxiliaries."""
        self.lost_j["converters"] += converter_loss_w * dt_s
        self.lost_j["auxiliaries"] += auxiliary_w * dt_s
        self.lost_j["climate"] += climate_w * dt_s

    def book_mains(self, outlet_w: float, loss_w: float, dt_s: float) -> None:
        """Enter a step on the mains."""
        self._outlet_j += outlet_w * dt_s
        self.lost_j["mains_path"] += loss_w * dt_s

    def book_fault(self, energy_j: float) -> None:
        """Enter what an injected fault put into a store."""
        self._fault_j += energy_j

    def error(self, stored_j: float, kinetic_j: float) -> float:
        """Give the energy that is not accounted for, over all that was dissipated."""
        lost_j = sum(self.lost_j.values())
        gained_j = stored_j + kinetic_j + self._height_j
        return (sum(self._supplied_j().values()) - gained_j - lost_j) / max(lost_j, _LEAST_J)

    def summary(self, stored_j: float, kinetic_j: float) -> dict[str, Any]:
        """Give the ledger in watt-hours."""
        groups = {
            "supplied_wh": self._supplied_j(),
            "gained_wh": {"stores": stored_j, "motion": kinetic_j, "height": self._height_j},
            "lost_wh": self.lost_j,
        }
        ledger = {
            group: {name: energy_j / 3600.0 for name, energy_j in entries.items()}
            for group, entries in groups.items()
        }
        error = self.error(stored_j, kinetic_j)
        return {**ledger, "error": error, "closes": abs(error) <= ALLOWED_ERROR}

    def _supplied_j(self) -> dict[str, float]:
        return {
            "outlet": self._outlet_j,
            "fuel": self._fuel_j,
            "rider": self._rider_j,
            "injected_faults": self._fault_j,
        }
