"""A sample's extreme readings, the faults of missing ones, and the ride-through of a voltage."""

from math import inf, isfinite, isnan, nan

from battery_nodes.protection.checks.cell_count import ByVoltage
from battery_nodes.protection.limits import Extremes
from battery_nodes.protection.settings import ProtectionSettings
from power_common.cell.limits import STEEP_SOC
from power_common.faults import protection as faults
from power_common.faults.row import Fault, Report
from power_common.signals.battery import Battery, SupplyHealth

UNKNOWN = Extremes(nan, nan, nan, nan, nan)
_DIVIDER_ERROR = 0.015  # of the pack's voltage
_RESERVE = 0.4  # of the charge that the last voltage showed
_MARGIN_V = 0.03
_ASSUMED_RATE = 0.5  # the least load, in C, that is assumed while none is measured
_GLITCH_S, _GLITCH_SAMPLES = 2.0, 2  # which are always ridden through
_READING_OF = {
    "temperature": faults.TEMPERATURE_MISSING,
    "current": faults.CURRENT_MISSING,
    "voltage": faults.CELL_VOLTAGE_MISSING,
    "imbalance": faults.CELL_VOLTAGE_MISSING,
}
"""By the end of a limit's ID."""
_ALARMS = {x.value: x.name for x in SupplyHealth if x > SupplyHealth.GOOD}


class WorstReadings:
    """Takes the worse of the taps and the pack's voltage, so that either may be wrong."""

    def __init__(self, settings: ProtectionSettings) -> None:
        pack, limits = settings.pack, settings.pack.model.limits
        self._settings, self._series = settings, pack.series
        self._mild_c = (limits.charge_cold_c.warn + limits.charge_hot_c.warn) / 2.0
        self._lowest_v, self._current_a = nan, 0.0
        self._reserve_as, self._gap_s, self._gap_samples = nan, 0.0, 0
        self._nearly_empty_v = float(pack.model.circuit.ocv(STEEP_SOC))
        self._voltage_v = nan
        self.resolution_v = inf
        """The smallest step that the pack's voltage has shown."""
        self.reports: list[Report] = []
        """What the last sample lacked, and the driver's own alarm."""

    def update(self, sample: Battery, dt_s: float, zero_a: float, count: ByVoltage) -> Extremes:
        """Take a sample, the current sensor's offset, and what the voltage says of `series`."""
        self.reports = found = []
        lowest_v = highest_v = sample.voltage_v / self._series
        current_a = sample.current_a - zero_a if isfinite(sample.current_a) else nan
        if not 0.0 <= lowest_v < inf:
            lowest_v = highest_v = nan
            found.append(self._without_voltage(current_a, dt_s))
        else:
            if cells_v := sample.cell_voltages_v:
                if not (len(cells_v) == self._series and isfinite(sum(cells_v))):
                    highest_v = sample.voltage_v / max(self._series, len(cells_v))
                    cells_v = self._completed(cells_v, sample.voltage_v)
                    found.append(faults.CELL_VOLTAGE_MISSING())
                lowest_v, highest_v = min(cells_v), max(highest_v, *cells_v)
            elif count.at_least > self._series and sample.voltage_v < count.harmless_v:
                lowest_v = highest_v = sample.voltage_v / count.at_least
            if lowest_v != self._lowest_v:  # one that may still be stuck gets no new reserve
                self._reserve_as = nan
            self._lowest_v, self._current_a = lowest_v, current_a
            self._gap_s, self._gap_samples = 0.0, 0
            if isnan(current_a) and self._settings.current_sensor:
                found.append(faults.CURRENT_MISSING())
        coldest_c, hottest_c = self._temperatures(sample)
        if isnan(coldest_c) and not isnan(lowest_v):
            found.append(faults.TEMPERATURE_MISSING())
        if sample.health in _ALARMS and self._is_alarm(sample.health, lowest_v):
            found.append(faults.DRIVER_ALARM(health=_ALARMS[sample.health]))
        step_v, self._voltage_v = abs(sample.voltage_v - self._voltage_v), sample.voltage_v
        if 0.0 < step_v < self.resolution_v:
            self.resolution_v = step_v
        return Extremes(lowest_v, highest_v, current_a, coldest_c, hottest_c)

    def lacking(self, limit: Fault) -> list[Report]:
        """Give what the last sample lacked of the readings that a limit is applied to."""
        kinds = (fault for end, fault in _READING_OF.items() if limit.id.endswith(end))
        return [report for fault in kinds for report in self.reports if report.fault is fault]

    def forget(self) -> None:
        """Note that the pack may be another."""
        self._lowest_v = self._reserve_as = nan

    def _is_alarm(self, health: int, lowest_v: float) -> bool:
        """Many drivers call a flat pack DEAD, and that one has to be charged."""
        is_flat = health == SupplyHealth.DEAD and lowest_v < self._nearly_empty_v
        return self._settings.driver_health and not is_flat

    def _completed(self, cells_v: tuple[float, ...], pack_v: float) -> tuple[float, ...]:
        """Let the cells that have no tap share what the others leave of the pack's voltage."""
        if len(cells_v) > self._series and isfinite(sum(cells_v)):
            return cells_v
        known_v = [v for v in cells_v if isfinite(v)] if len(cells_v) == self._series else []
        if not known_v:
            return (pack_v / self._series,)
        left_v = (pack_v * (1.0 + _DIVIDER_ERROR) - sum(known_v)) / (self._series - len(known_v))
        return (*known_v, min(left_v, max(known_v)))

    def _temperatures(self, sample: Battery) -> tuple[float, float]:
        coldest_c = hottest_c = sample.temperature_c if isfinite(sample.temperature_c) else nan
        known_c = []
        if cells_c := sample.cell_temperatures_c:
            known_c = [t for t in (hottest_c, *cells_c) if isfinite(t)]
            hottest_c = max(known_c, default=nan)
            coldest_c = min(known_c) if isfinite(sum(cells_c)) else nan
        if isnan(coldest_c) and not self._settings.temperature_sensor:
            return min([self._mild_c, *known_c]), self._mild_c if isnan(hottest_c) else hottest_c
        return coldest_c, hottest_c

    def _without_voltage(self, current_a: float, dt_s: float) -> Report:
        """With no voltage, spend a part of the charge that the last one showed."""
        pack, limit_s = self._settings.pack, self._settings.ride_through_s
        if isnan(self._lowest_v):
            return faults.VOLTAGE_TIMEOUT()
        if isnan(self._reserve_as):
            soc = float(pack.model.circuit.soc_at(self._lowest_v - _MARGIN_V))
            self._reserve_as = _RESERVE * soc * pack.capacity_ah * 3600.0
        assumed_a = max(_ASSUMED_RATE * pack.capacity_ah, -self._current_a)
        self._reserve_as -= dt_s * (assumed_a if isnan(current_a) else max(-current_a, 0.0))
        self._gap_s += dt_s
        self._gap_samples += 1
        glitch = self._gap_s <= _GLITCH_S or self._gap_samples <= _GLITCH_SAMPLES
        lasts = glitch or self._reserve_as > 0.0 if limit_s is None else self._gap_s <= limit_s
        return faults.VOLTAGE_MISSING() if lasts else faults.VOLTAGE_TIMEOUT()
