"""The part of the measured current that does not pass through the cells."""

from battery_nodes.protection.settings import ProtectionSettings
from power_common.faults import protection as faults
from power_common.faults.row import Report

_NOISE = 2.0  # times the current of rest
_LARGEST_RATE = 0.2
_SETTLE_S = 1.0


class CurrentOffset:
    """What the sensor reads while the contactors are open is its offset."""

    def __init__(self, settings: ProtectionSettings) -> None:
        self._noise_a = _NOISE * settings.rest_a
        self._largest_a = _LARGEST_RATE * settings.pack.capacity_ah
        self.zero_a = 0.0

    def measure_zero(self, measured_a: float, open_s: float) -> None:
        """Take a current that was measured this long after the contactors opened."""
        if open_s > _SETTLE_S and abs(measured_a) < self._largest_a:
            is_noise = abs(measured_a - self.zero_a) < self._noise_a
            self.zero_a += (measured_a - self.zero_a) * (0.25 if is_noise else 1.0)

    def reports(self) -> list[Report]:
        """An offset well over the noise may be a current through a welded contactor."""
        is_large = abs(self.zero_a) > self._noise_a
        return [faults.CURRENT_WHILE_OPEN(current_a=self.zero_a)] if is_large else []
