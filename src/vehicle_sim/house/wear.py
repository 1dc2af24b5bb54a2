"""What each battery went through: rest in the band, peak currents, and the assumed ageing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from power_common.settings import Settings, setting
from vehicle_sim.pack import SimulatedPack

_TIME_EXPONENT = 0.464


@dataclass(frozen=True, kw_only=True)
class WearSettings(Settings):
    """The band as it truly is. Its peak of ageing is an assumption: the patent gives no figure."""

    low_soc: float = setting(0.35, "Lower end of the band", 0.0, 1.0)
    high_soc: float = setting(0.45, "Upper end of the band", 0.0, 1.0)
    rest_rate: float = setting(0.01, "A battery rests below this current, in C", 0.0, 1.0)
    assumed_peak: float = setting(5.0, "Assumed: times faster that it ages at rest there", 1.0)

    def problems(self) -> Iterator[str]:
        """The band has a width."""
        if self.low_soc >= self.high_soc:
            yield "set low_soc below high_soc"


def calendar_loss(soc: float, temperature_c: float, days: float) -> float:
    """Give the share of capacity lost in storage, by NREL BLAST-Lite's fit to Leaf modules."""
    kelvin = temperature_c + 273.15
    return 3.25e8 * math.exp((162.0 * soc - 7580.0) / kelvin) * math.pow(days, _TIME_EXPONENT)


class Wear:
    """Keeps one battery's totals. The ageing is only reported; the cells do not change."""

    def __init__(self, settings: WearSettings, pack: SimulatedPack) -> None:
        self._settings = settings
        self._pack = pack
        self._soc = pack.soc
        self._rest_s = self._aged = 0.0
        self._in_band_s = self._rested_s = self._longest_rest_s = 0.0
        self._lowest_a = self._highest_a = self._exchange_a = 0.0
        self.switch_operations = 0

    def see_current(self, current_a: float) -> None:
        """Keep the peaks."""
        self._lowest_a = min(self._lowest_a, current_a)
        self._highest_a = max(self._highest_a, current_a)

    def see_exchange(self, current_a: float) -> None:
        """Keep the most that it would have taken from the others, had the converter stopped."""
        self._exchange_a = max(self._exchange_a, current_a)

    def advance(self, dt_s: float) -> None:
        """Account for the step that the pack has just taken."""
        settings, pack = self._settings, self._pack
        before, self._soc = self._soc, pack.soc
        low, high = (before, self._soc) if before < self._soc else (self._soc, before)
        inside = float(settings.low_soc <= low <= settings.high_soc)
        if high > low:
            overlap = min(high, settings.high_soc) - max(low, settings.low_soc)
            inside = max(0.0, overlap) / (high - low)
        resting = abs(pack.current_a) < settings.rest_rate * pack.pack.capacity_ah
        rest_s = inside * dt_s if resting else 0.0
        self._in_band_s += inside * dt_s
        self._rested_s += rest_s
        self._rest_s = self._rest_s + rest_s if rest_s else 0.0
        self._longest_rest_s = max(self._longest_rest_s, self._rest_s)
        self.see_current(pack.current_a)
        daily_loss = calendar_loss(self._soc, float(pack.cells.temperature_c[0]), 1.0)
        days = (dt_s + (settings.assumed_peak - 1.0) * rest_s) / 86400.0
        self._aged += daily_loss ** (1.0 / _TIME_EXPONENT) * days

    def summary(self) -> dict[str, Any]:
        """Give the totals."""
        return {
            "rest_in_band_h": self._rested_s / 3600.0,
            "longest_rest_in_band_s": self._longest_rest_s,
            "in_band_h": self._in_band_s / 3600.0,
            "switch_operations": self.switch_operations,
            "peak_charge_a": self._highest_a,
            "peak_discharge_a": -self._lowest_a,
            "worst_exchange_a": self._exchange_a,
            "assumed_capacity_loss": self._aged**_TIME_EXPONENT,
        }
