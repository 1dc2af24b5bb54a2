"""What is published at each sample: the result of the last update, moved on by the count."""

from math import exp, nan, sqrt

from battery_nodes.estimation.forecast.power import PowerLimits
from battery_nodes.estimation.forecast.reserve import Reserve
from power_common.signals.battery import Battery, Estimate

_EASING_S = 20.0
_ABSENT = PowerLimits(0.0, 0.0, 0.0, 0.0)


class Readout:
    """The pack as of the last correction. An SOC is a part of what the pack really holds."""

    def __init__(self, reserve: Reserve) -> None:
        self._reserve = reserve
        self.soc = self.std = self.soh_std = self.offset_a = 0.0
        self.soh = self.resistance_ratio = 1.0
        self.health, self.health_std = 1.0, 0.0
        """The published state of health. `soh` is the EKF's, which goes with its SOC."""
        self.easing = 0.0
        """The part of the corrections that is not yet shown, so that the SOC does not jump."""
        self.floor = 0.0
        """The SOC at which the recent load will meet the cut-off."""
        self.full_wh = self.loaded_wh = 0.0
        """The energy in a whole SOC, at a light load and at the recent one."""
        self.usable_std_wh = 0.0
        self.s_per_wh = self.to_full_s = self.to_full_std_s = nan
        self.mean_current = 0.0
        """Over the last minute, in units of 1C."""
        self.limits = PowerLimits()

    def shown(self, counted: float) -> float:
        """Give the SOC after a further count, not yet held between 0 and 1."""
        return self.soc + self.easing + counted / self.soh

    def estimate(
        self, sample: Battery, step_s: float, counted: float, extremes_v: tuple[float, float]
    ) -> Estimate:
        """Move on by a sample, with which `counted` has been counted since the correction."""
        soh = self.soh
        easing = self.easing = self.easing * exp(-step_s / _EASING_S)
        soc = self.soc + easing + counted / soh
        left, room = soc - self.floor, 1.0 - self.floor
        soc = 0.0 if soc < 0.0 else 1.0 if soc > 1.0 else soc
        left = 0.0 if left < 0.0 else room if left > room else left
        usable, usable_wh, energy_wh = left / room, left * self.loaded_wh, soc * self.full_wh
        present, eased_wh = sample.present, easing * self.loaded_wh
        std_wh = sqrt(self.usable_std_wh * self.usable_std_wh + eased_wh * eased_wh)
        added_wh = sample.voltage_v * (sample.current_a - self.offset_a) * step_s / 3600.0
        lowest_v, highest_v = extremes_v
        limits = self.limits if present else _ABSENT
        return Estimate(
            sample.time_s,
            soc,
            sqrt(self.std * self.std + easing * easing),
            sample.voltage_v,
            sample.current_a,
            sample.temperature_c,
            lowest_v,
            highest_v,
            self.health,
            self.resistance_ratio,
            self.offset_a,
            energy_wh if energy_wh > usable_wh else usable_wh,
            usable_wh * self.s_per_wh,
            self.to_full_s,
            limits.pulse_charge_a,
            limits.pulse_discharge_a,
            present,
            sample.serial,
            usable_wh,
            usable if usable < soc else soc,
            self.health_std,
            std_wh,
            self._reserve.update(usable_wh, std_wh, added_wh),
            limits.charge_a,
            limits.discharge_a,
            self.to_full_std_s,
        )
