"""The record in which every cause gives its limits on a pack, and the minimum that joins them."""

from math import inf
from typing import NamedTuple

PULSE_S = 10.0
"""For how long a pulse limit may be used."""
PULSE_RECOVERY_S = 60.0
"""How long a pulse that has been used up takes to come back."""


class OperatingLimits(NamedTuple):
    """Limits on a whole pack. Currents are magnitudes, and the default limits nothing.

    A continuous current may flow for any time. A peak must not be passed even briefly.
    """

    charge_a: float = inf
    discharge_a: float = inf
    voltage_v: float = inf
    peak_charge_a: float = inf
    peak_discharge_a: float = inf

    def with_peaks(self) -> "OperatingLimits":
        """Where a cause names no peak, take its continuous current as that."""
        return self._replace(
            peak_charge_a=self.peak_charge_a if self.peak_charge_a < inf else self.charge_a,
            peak_discharge_a=(
                self.peak_discharge_a if self.peak_discharge_a < inf else self.discharge_a
            ),
        )


UNLIMITED = OperatingLimits()
NO_CHARGE = OperatingLimits(charge_a=0.0, peak_charge_a=0.0)
NO_DISCHARGE = OperatingLimits(discharge_a=0.0, peak_discharge_a=0.0)
NO_CURRENT = OperatingLimits(0.0, 0.0, 0.0, 0.0, 0.0)


def tightest(*causes: OperatingLimits) -> OperatingLimits:
    """Give the least of each limit."""
    return OperatingLimits._make(map(min, zip(UNLIMITED, *causes, strict=True)))
