"""The BatteryState that the rest of a robot sees."""

from math import isfinite, isnan, nan

from power_common.cell import Pack
from power_common.current import flow_direction
from power_common.signals.battery import Battery, Estimate, Permit, SupplyHealth, SupplyStatus

_DIRECTIONS = {SupplyStatus.CHARGING: 1, SupplyStatus.DISCHARGING: -1}
_FULL_AFTER_CHARGE_SOC = 0.95
_FULL_SOC = 0.99


class SupplyState:
    """Completes samples with the estimate, a status and a health.

    To Nav2 a NaN is never low. So the last voltage and charge stand while there are no new ones,
    and the health says that they are old.
    """

    def __init__(self, pack: Pack, *, shows_usable: bool = False) -> None:
        self._pack, self._shows_usable = pack, shows_usable
        self._limits, self._unmeasured = pack.model.limits, (nan,) * pack.series
        self._status = SupplyStatus.UNKNOWN
        self._last: Battery | None = None

    def update(
        self,
        sample: Battery,
        estimate: Estimate,
        permit: Permit | None = None,
        design_ah: float | None = None,
    ) -> Battery:
        """Take a sample with its estimate, any permit, and a capacity that is not the pack's."""
        design_ah = design_ah or self._pack.capacity_ah
        soc = estimate.soc if sample.present else nan
        capacity_ah = estimate.soh * design_ah if sample.present else nan
        # Charge flows only if both the reading and the corrected reading say so.
        current_a = min(sample.current_a, sample.current_a - estimate.current_offset_a, key=abs)
        self._status = self._next_status(current_a / design_ah, soc)
        is_held = isnan(sample.voltage_v) and sample.present
        self._last = Battery(
            sample.time_s,
            self._last.voltage_v if is_held and self._last else sample.voltage_v,
            sample.current_a,
            sample.temperature_c,
            sample.cell_voltages_v or self._unmeasured,
            sample.cell_temperatures_c or self._unmeasured,
            sample.present,
            sample.serial,
            min(soc, estimate.usable_soc) if self._shows_usable else soc,
            soc * capacity_ah,
            capacity_ah,
            design_ah,
            self._status,
            self._health(sample, permit),
            self._pack.model.technology_code,
            sample.frame_id,
            sample.location,
        )
        return self._last

    def silence(self, time_s: float) -> Battery | None:
        """Say that the samples have stopped, or a subscriber would go on using the last one."""
        if self._last is None:
            return None
        self._status = SupplyStatus.UNKNOWN
        return self._last._replace(
            time_s=time_s,
            current_a=nan,
            temperature_c=nan,
            cell_voltages_v=self._unmeasured,
            cell_temperatures_c=self._unmeasured,
            status=self._status,
            health=SupplyHealth.WATCHDOG_TIMER_EXPIRE,
        )

    def _next_status(self, rate: float, soc: float) -> SupplyStatus:
        """Follow the current, with hysteresis so that noise at rest changes nothing."""
        before = self._status
        if not isfinite(rate):
            return SupplyStatus.UNKNOWN
        if direction := flow_direction(rate, _DIRECTIONS.get(before, 0)):
            return SupplyStatus.CHARGING if direction > 0 else SupplyStatus.DISCHARGING
        charged = before in (SupplyStatus.CHARGING, SupplyStatus.FULL)
        is_full = soc >= (_FULL_AFTER_CHARGE_SOC if charged else _FULL_SOC)
        return SupplyStatus.FULL if is_full else SupplyStatus.NOT_CHARGING

    def _health(self, sample: Battery, permit: Permit | None) -> SupplyHealth:
        """Name the trip limit that is passed. Limits for charging count unless it discharges."""
        limits = self._limits
        cells_v = sample.cell_voltages_v or (sample.voltage_v / self._pack.series,)
        known_v = [v for v in cells_v if not isnan(v)]
        known_c = [t for t in (sample.temperature_c, *sample.cell_temperatures_c) if not isnan(t)]
        hot, cold = limits.charge_hot_c, limits.charge_cold_c
        if self._status is SupplyStatus.DISCHARGING:
            hot, cold = limits.discharge_hot_c, limits.discharge_cold_c
        if known_c and max(known_c) >= hot.trip:
            return SupplyHealth.OVERHEAT
        if known_v and max(known_v) >= limits.high_voltage_v.trip:
            return SupplyHealth.OVERVOLTAGE
        if known_v and min(known_v) <= limits.low_voltage_v.trip:
            return SupplyHealth.DEAD
        if known_c and min(known_c) <= cold.trip:
            return SupplyHealth.COLD
        if sample.health > SupplyHealth.GOOD:  # the driver's own alarm
            is_known = sample.health <= max(SupplyHealth)
            return SupplyHealth(sample.health if is_known else SupplyHealth.UNSPECIFIED_FAILURE)
        if permit is not None and permit.state == "tripped":
            return SupplyHealth.UNSPECIFIED_FAILURE
        return (
            SupplyHealth.GOOD if isfinite(sum(cells_v) + sample.current_a) else SupplyHealth.UNKNOWN
        )
