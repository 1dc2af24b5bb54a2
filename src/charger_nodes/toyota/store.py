"""How much current one store can take or give without passing a limit."""

import math
from typing import NamedTuple

from charger_nodes.termination.chemistry import highest_cell_v
from power_common.cell import Pack, or_room
from power_common.signals.battery import Estimate, Permit

_RESISTANCE_MARGIN = 2.0  # a store may have twice the resistance of a new one before it is probed


class Store(NamedTuple):
    """One store at one tick. Its voltage is positive, and its current and SOC are finite."""

    pack: Pack
    estimate: Estimate
    permit: Permit

    @property
    def soc_std(self) -> float:
        """The estimate's deviation, or 1 where it gives none."""
        return self.estimate.soc_std if 0.0 <= self.estimate.soc_std < 1.0 else 1.0

    @property
    def highest_cell_v(self) -> float:
        """The highest cell, or the mean where the cells are not measured."""
        return highest_cell_v(self.pack, self.estimate)

    @property
    def lowest_cell_v(self) -> float:
        """The lowest cell, or the mean where the cells are not measured."""
        mean_v, cell_v = self.estimate.voltage_v / self.pack.series, self.estimate.lowest_cell_v
        return cell_v if cell_v < mean_v else mean_v

    @property
    def permitted_charge_a(self) -> float:
        """The rated charge current, cut down to the permit."""
        return self.permit.clamp(self.pack.ratings.charge_a)

    @property
    def permitted_discharge_a(self) -> float:
        """The rated discharge current, cut down to the permit, as a magnitude."""
        return -self.permit.clamp(-self.pack.ratings.discharge_a)

    def charge_room_a(self, for_s: float, margin_v: float = 0.0) -> float:
        """Give the current that keeps the highest cell under its limit for a time."""
        room_v = self.pack.model.limits.full_v - margin_v - self.highest_cell_v
        return self._room_a(room_v, self.estimate.current_a, for_s)

    def discharge_room_a(self, for_s: float) -> float:
        """Give the magnitude of the current that keeps the lowest cell over its limit."""
        room_v = self.lowest_cell_v - self.pack.model.limits.empty_v
        return self._room_a(room_v, -self.estimate.current_a, for_s)

    def _room_a(self, room_v: float, present_a: float, for_s: float) -> float:
        """Solve room = R * (I - present) + (rise of the OCV for each ampere) * I for I.

        Overrating R makes this approach the limit from the safe side, at any step length.
        """
        circuit, soc = self.pack.model.circuit, min(max(self.estimate.soc, 0.02), 0.98)
        ohmic, *branches = circuit.resistances(soc, or_room(self.estimate.temperature_c))
        for branch_ohm, lag_s in zip(branches, circuit.time_constants_s, strict=True):
            ohmic -= branch_ohm * math.expm1(-for_s / lag_s)
        resistance_ohm = _RESISTANCE_MARGIN * ohmic / self.pack.parallel
        slope_v = float(circuit.ocv(soc + 0.02) - circuit.ocv(soc - 0.02)) / 0.04
        rise_ohm = slope_v * for_s / 3600.0 / self.pack.capacity_ah
        return max(
            0.0, (room_v + resistance_ohm * present_a) / max(resistance_ohm + rise_ohm, 1e-9)
        )
