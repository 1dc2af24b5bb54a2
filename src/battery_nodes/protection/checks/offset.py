"""The part of the measured current that does not pass through the cells."""

from math import nan

from battery_nodes.protection.limits import Extremes
from battery_nodes.protection.settings import ProtectionSettings
from power_common.cell import Pack
from power_common.faults import protection as faults
from power_common.faults.row import Report

LARGEST_HEATER_RATE = 0.3
_NOISE = 2.0  # times the current of rest
_LARGEST_OFFSET_RATE = 0.2
_SETTLE_S = 1.0
_COMPARED_S = 10.0
_LEAST_RISE = 0.3  # of the cell file's, since a real cell's resistance may be far lower


def heater_ends_c(pack: Pack) -> float:
    """Give the temperature over which no pack heats itself."""
    return pack.model.limits.charge_cold_c.warn + 10.0


class CurrentOffset:
    """The sensor's offset is what it reads while the contactors are open.

    A heater behind the shunt is a current into a cold pack that may not be charged, which does
    not raise the voltage as any current through the cells would.
    """

    def __init__(self, settings: ProtectionSettings) -> None:
        self._pack, self._rest_a = settings.pack, settings.rest_a
        self._warm_c = heater_ends_c(settings.pack)
        self._before_v = self._before_a = nan
        self._flowed_s = 0.0
        self.zero_a = self.heater_a = 0.0

    def measure_zero(self, measured_a: float, open_s: float) -> None:
        """Take a current that was measured this long after the contactors opened."""
        if open_s > _SETTLE_S and abs(measured_a) < _LARGEST_OFFSET_RATE * self._pack.capacity_ah:
            is_noise = abs(measured_a - self.zero_a) < _NOISE * self._rest_a
            self.zero_a += (measured_a - self.zero_a) * (0.25 if is_noise else 1.0)

    def without_heater(
        self, now: Extremes, voltage_v: float, resolution_v: float, stopped: bool, dt_s: float
    ) -> Extremes:
        """Take the pack's voltage, its smallest step, and whether charging is stopped."""
        current_a = now.current_a
        if not (now.coldest_c < self._warm_c and current_a > max(self._rest_a, self.heater_a / 2)):
            self._before_v, self._before_a = voltage_v, current_a
            self._flowed_s = self.heater_a = 0.0
            return now
        if not self._flowed_s or (self.heater_a and self._flowed_s < _COMPARED_S):
            pack = self._pack
            ohm = pack.ohmic_ohm(float(pack.model.circuit.soc_at(now.lowest_v)), now.coldest_c)
            rise_v = voltage_v - (self._before_v - ohm * self._before_a)
            is_unmoved = max(rise_v, resolution_v) < _LEAST_RISE * ohm * current_a
            is_small = current_a < LARGEST_HEATER_RATE * pack.capacity_ah
            self.heater_a = current_a if stopped and is_unmoved and is_small else 0.0
        self._flowed_s += dt_s
        return now._replace(current_a=max(current_a - self.heater_a, 0.0))

    def reports(self) -> list[Report]:
        """An offset well over the noise may be a current through a welded contactor."""
        found = [faults.HEATER_CURRENT(current_a=self.heater_a)] if self.heater_a else []
        if abs(self.zero_a) > _NOISE * self._rest_a:
            found.append(faults.CURRENT_WHILE_OPEN(current_a=self.zero_a))
        return found
