"""What the samples of one charge show. The sequence decides what follows from it."""

from collections import deque
from math import inf, isfinite, nan
from typing import NamedTuple

from charger_nodes.honda.settings import HondaSettings, Peak
from charger_nodes.termination.ceiling import TRICKLE_RATE, Ceiling
from charger_nodes.termination.nickel import EndOfCharge
from charger_nodes.termination.warming import WarmingRate

CHARGED_CELL_V = 1.35
"""A pack that rests above this is nearly full. One that will show a false peak rests far lower."""

_THERMOMETER_LAG_S = 20.0
_RISE_AFTER_S = 20.0
_RELAXED_S = 120.0  # after the step down from the fast rate
_SLOW_RATE_TOLERANCE = 0.2
_SLICE, _SLICES = 0.01, 15  # of the capacity; the first ones hold the rise that any current brings
_KNEE_SLICES, _KNEE_V = 5, 0.012


class Sample(NamedTuple):
    """A pack's reading. The SOC, the lowest cell and the ambient temperature may be NaN."""

    time_s: float
    voltage_v: float
    current_a: float
    temperature_c: float
    soc: float = nan
    ambient_c: float = nan
    lowest_cell_v: float = nan


class ChargeMonitor:
    """Follows one charge of one pack."""

    def __init__(self, settings: HondaSettings) -> None:
        self._settings = settings
        self._trickle_a = TRICKLE_RATE * settings.pack.capacity_ah
        self._detector = EndOfCharge(settings.end_of_charge, settings.pack.series)
        self._warming = WarmingRate()
        self._rest_cell_v = nan
        self._charging_s = self._flowed_s = self._slow_s = 0.0
        self._slices_v: deque[float] = deque(maxlen=_SLICES)
        self._slice = self._slice_v = 0.0
        self._highest_cell_v = self._hottest_c = -inf
        self.ceiling = Ceiling(settings.end_of_charge.min_peak_v)
        self.temperature_c = nan
        """Filtered, so that no threshold is passed by noise."""
        self.rise_ohm = nan
        """How far the first current lifted one cell off its rest, over that current."""
        self.full = ""
        """The sign of a full pack that the detector finds in the latest sample."""
        self.warming = False

    @property
    def past_hold_off(self) -> bool:
        """Whether a high voltage can no longer be a false peak."""
        held_off = self._charging_s >= self._settings.end_of_charge.hold_off_s
        return held_off or self._rest_cell_v >= CHARGED_CELL_V

    @property
    def mid_charge(self) -> bool:
        """Whether the voltage still creeps up as it does long before full."""
        slices_v = self._slices_v
        return len(slices_v) == _SLICES and slices_v[-1] - slices_v[-1 - _KNEE_SLICES] < _KNEE_V

    @property
    def peak(self) -> Peak | None:
        """Vmax and Tmax. Vmax counts only at the slow rate, so beta compares like with like."""
        return Peak(self._highest_cell_v, self._hottest_c) if self._highest_cell_v > 0.0 else None

    def update(self, sample: Sample, dt_s: float, asked_a: float, slow: bool) -> None:
        """Take a sample, the current that was asked for, and whether that is the slow stage's."""
        s, cell_v = self._settings, sample.voltage_v / self._settings.pack.series
        weight = dt_s / _THERMOMETER_LAG_S
        if weight < 1.0 and isfinite(self.temperature_c):
            self.temperature_c += weight * (sample.temperature_c - self.temperature_c)
        else:
            self.temperature_c = sample.temperature_c
        flowing = sample.current_a > self._trickle_a
        if not (flowing or self._charging_s):
            self._rest_cell_v = cell_v if sample.current_a > -self._trickle_a else nan
        if asked_a <= 0.0:
            return
        lifted = cell_v >= s.end_of_charge.min_peak_v  # the only sign if the sensor is dead
        self._charging_s += dt_s * (flowing or lifted)
        self._flowed_s += dt_s * flowing
        if flowing and self._flowed_s - dt_s < _RISE_AFTER_S <= self._flowed_s:
            self.rise_ohm = (cell_v - self._rest_cell_v) / sample.current_a
        rate = sample.current_a / s.pack.capacity_ah
        self.ceiling.update(cell_v, rate, dt_s)
        self._add_to_slice(cell_v, max(rate, 0.0) * dt_s / 3600.0)
        self.full = self._detector.update(
            sample.time_s, sample.voltage_v, sample.current_a, sample.temperature_c
        )
        warming_c_per_min = self._warming.update(sample.time_s, sample.temperature_c)
        self.warming = warming_c_per_min >= s.warming_c_per_min
        self._hottest_c = max(self._hottest_c, self.temperature_c)
        self._slow_s += dt_s * slow
        slow_a = s.refresh.slow_rate * s.pack.capacity_ah
        if self._slow_s >= _RELAXED_S and abs(sample.current_a / slow_a - 1) < _SLOW_RATE_TOLERANCE:
            self._highest_cell_v = max(self._highest_cell_v, cell_v)

    def reconfigure(self, settings: HondaSettings) -> None:
        """Take over new thresholds."""
        self._settings = settings
        self._detector.reconfigure(settings.end_of_charge)

    def interrupt(self) -> None:
        """Note that the current was off, or unknown, since the last sample."""
        self._detector.interrupt()

    def _add_to_slice(self, cell_v: float, charge: float) -> None:
        self._slice += charge
        self._slice_v += cell_v * charge
        if self._slice >= _SLICE:
            self._slices_v.append(self._slice_v / self._slice)
            self._slice = self._slice_v = 0.0
