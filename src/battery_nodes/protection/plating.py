"""The cell's charge map as a cause of limits, so that no lithium plates.

It lowers the permit that is published. A current that ignores it is reported and opens nothing:
plating wears a cell over many charges, and opening would stop a robot now.
"""

from math import isnan

from battery_nodes.protection.limits import Extremes
from battery_nodes.protection.pulse import BrakingPulse
from battery_nodes.protection.settings import ProtectionSettings
from power_common.faults import protection as faults
from power_common.faults.row import Report
from power_common.operating_limits import UNLIMITED, OperatingLimits
from power_common.signals.battery import Estimate, Permit

_REFRESH_S = 4.0
_LEAST_HEALTH = 0.5
_OVER, _OVER_TYPICAL = 1.1, 1.5  # a typical map leaves most cells that much room
_REASON = "Charge is held to the cell's charge map"


class PlatingLimit:
    """Reads the map at protection's own ceiling on the SOC. An estimate can only lower it."""

    def __init__(self, settings: ProtectionSettings) -> None:
        self._map, self._capacity_ah = settings.pack.model.charge_map, settings.pack.capacity_ah
        self._rest_a, self._rated_a = settings.rest_a, settings.pack.ratings.charge_a
        self._pulse = BrakingPulse(settings.rest_a)
        self._read_at: tuple[float, ...] = ()
        self._age_s = 0.0
        self._mapped = self.limits = UNLIMITED

    def check(
        self, now: Extremes, most_soc: float, estimate: Estimate | None, dt_s: float
    ) -> list[Report]:
        """Take a sample. With no temperature the last limit stands; charge is stopped anyway."""
        if not self._map or isnan(now.coldest_c):
            return []
        self._age_s += dt_s
        read_at = most_soc, now.coldest_c, now.hottest_c
        if read_at != self._read_at or self._age_s >= _REFRESH_S:
            self._read_at, self._age_s = read_at, 0.0
            soc, health = most_soc, 1.0
            if estimate and estimate.present:  # neither `max` nor `min` takes a second NaN
                soc = max(soc, estimate.soc)
                health = max(min(health, estimate.soh), _LEAST_HEALTH)
            charge_a, pulse_a = (
                min(self._map.rate(soc, celsius, pulse=pulse) for celsius in read_at[1:])
                * self._capacity_ah
                for pulse in (False, True)
            )
            if self._map.typical and charge_a >= self._rated_a:  # the rating holds for any age
                health = 1.0
            peak_a = max(pulse_a, charge_a) * health
            self._mapped = OperatingLimits(charge_a * health, peak_charge_a=peak_a)
        limits = self.limits = self._pulse.apply(self._mapped, now.current_a, dt_s)
        most_a = limits.charge_a * (_OVER_TYPICAL if self._map.typical else _OVER)
        if now.current_a - self._rest_a > most_a and limits.charge_a < self._rated_a:
            return [faults.PLATING_RISK(current_a=float(now.current_a), limit_a=limits.charge_a)]
        return []

    def apply(self, permit: Permit, mains: bool | None) -> Permit:
        """Lower a permit. A charger that also carries a load may still give what it allowed."""
        limits = self.limits
        if limits.charge_a >= max(permit.charge_a, permit.pulse_charge_a):
            return permit
        charge_a = min(permit.charge_a, limits.charge_a)
        return permit._replace(
            charge_a=charge_a,
            pulse_charge_a=charge_a if mains else min(permit.pulse_charge_a, limits.peak_charge_a),
            charger_a=permit.charge_a,
            reason=permit.reason or _REASON * (charge_a < permit.charge_a),
        )
