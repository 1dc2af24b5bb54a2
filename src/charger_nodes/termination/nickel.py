"""Finding the end of a nickel charge from the shape of its voltage.

A full cell turns the current into oxygen and heat, so its voltage climbs steeply, stops, and sags.
All tests here are on the *level*: the voltage of one cell, filtered over the samples at the
working current, and joined up across changes of that current.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise, repeat
from math import inf, isfinite, nan, sqrt
from statistics import median_low
from typing import NamedTuple

from charger_nodes.termination.warming import WarmingRate
from power_common.settings import Settings, setting

DROP = "the voltage fell from its peak"
PLATEAU = "the voltage reached a plateau"
WARMING = "the voltage is flat and the pack is warming"

_LEAST_SAMPLES, _NOISY_SAMPLES = 4, 24
_KINKS_KEPT = 401
_CHECKS_PER_WINDOW = 12
_NEW_CHARGE_RATIO = 4.0  # a current this many times any before it is a charge after a trickle
_NEW_CHARGE_AFTER_S = 1800.0
_POLARISATION_V = 0.1  # about what the charge current adds to a cell's voltage
_KNEE_V = 0.05  # the climb into a peak is at least this high
_KNEE_STEEPENING = 1.5
_NOISE_MARGIN = 7.0  # the peak is the highest of many noisy levels, and the fall their lowest
_SURE_DROP_RATIO = 3.0


@dataclass(frozen=True, kw_only=True)
class EndOfChargeSettings(Settings):
    """How the end of a charge is recognised. Voltages are those of one cell."""

    drop_v: float = setting(0.0025, "The fall from the peak, -dV", 0.0005, 0.05, live=True)
    flat_v: float = setting(
        0.0015, "Changes smaller than this count as flat", 0.0001, 0.05, live=True
    )
    min_peak_v: float = setting(1.36, "A lower peak or plateau is not a full cell's", 1.0, 2.0)
    window_s: float = setting(60.0, "Length of the voltage filter", 1.0, 600.0)
    hold_off_s: float = setting(300.0, "No peak counts this soon after the start", 0.0, 3600.0)
    false_peak_s: float = setting(720.0, "Nor, until then, a fall with no rise before it", 0.0)
    plateau_s: float = setting(
        1800.0, "Flat for this long is full even with no knee", 60.0, live=True
    )
    warming_c_per_min: float = setting(1.0, "Flat and warming this fast is full", 0.05, 10.0)
    current_tolerance: float = setting(0.04, "Relative change that is a step or pause", 0.001, 0.5)
    min_current_a: float = setting(0.03, "Less than this is no charge", 0.0)

    def problems(self) -> Iterator[str]:
        """The thresholds are in order."""
        if self.flat_v > self.drop_v:
            yield "keep flat_v at or under drop_v"
        if self.false_peak_s < self.hold_off_s:
            yield "keep false_peak_s at or over hold_off_s"


class _Level(NamedTuple):
    voltage_v: float
    current_a: float
    noise_v: float


def _scatter(kinks: Collection[float], least: int = _LEAST_SAMPLES) -> float:
    """Give white noise's deviation from the sizes of its second differences, or 0 from too few."""
    return median_low(kinks) / 1.65 if len(kinks) > least else 0.0


class _Window:
    """The latest samples under charge. It grows where they are too few for their noise."""

    def __init__(self, settings: EndOfChargeSettings) -> None:
        self.settings = settings
        self._samples: deque[tuple[float, float, float]] = deque()
        self._kinks_v: deque[float] = deque(maxlen=_KINKS_KEPT)
        self._kinks_a: deque[float] = deque(maxlen=_KINKS_KEPT)
        self._least = _LEAST_SAMPLES
        self._noise_v = 0.0

    def add(self, clock_s: float, voltage_v: float, current_a: float) -> None:
        samples = self._samples
        samples.append((clock_s, voltage_v, current_a))
        if len(samples) > 2:
            self._kinks_v.append(abs(samples[-3][1] - 2.0 * samples[-2][1] + voltage_v))
            self._kinks_a.append(abs(samples[-3][2] - 2.0 * samples[-2][2] + current_a))
        while len(samples) > self._least and clock_s - samples[0][0] >= self.settings.window_s:
            samples.popleft()

    def level(self) -> _Level | None:
        """Average the samples at the working current, less spikes and the dips after pauses."""
        if len(self._samples) < _LEAST_SAMPLES:
            return None
        lasting_v = _scatter(self._kinks_v)
        needed = 2.0 * (lasting_v / self.settings.flat_v) ** 2  # half are set aside
        self._least = round(min(max(needed, _LEAST_SAMPLES), _NOISY_SAMPLES))
        currents_a = sorted(sample[2] for sample in self._samples)
        working_a = currents_a[3 * (len(currents_a) - 1) // 4]
        band_a = max(self.settings.current_tolerance * working_a, 3.0 * _scatter(self._kinks_a))
        steady = [(v, i) for _, v, i in self._samples if abs(i - working_a) <= band_a]
        voltages_v, count = [v for v, _ in steady], len(steady)
        triples = zip(voltages_v, voltages_v[1:], voltages_v[2:], strict=False)
        if kinks_v := [abs(a - 2.0 * b + c) for a, b, c in triples]:
            most_v = 3.0 * self._noise_v + self.settings.flat_v  # one jump is not noise
            self._noise_v += 0.05 * (
                min(_scatter(kinks_v, 0) / sqrt(count), most_v) - self._noise_v
            )
        noise_v = max(self._noise_v, lasting_v / sqrt(count))
        kept_v = sorted(voltages_v)[count // 3 : count - count // 6]
        return _Level(sum(kept_v) / len(kept_v), sum(i for _, i in steady) / count, noise_v)


class _Climb:
    """When the level first reached each height."""

    def __init__(self, clock_s: float, level_v: float) -> None:
        self._times_s = [clock_s]
        self._levels_v = [level_v]
        self._slowest_s = 0.0
        self.peak_v = level_v

    def add(self, clock_s: float, level_v: float) -> None:
        self.peak_v = max(self.peak_v, level_v)
        if level_v > self._levels_v[-1] + 1e-4:
            self._times_s.append(clock_s)
            self._levels_v.append(level_v)
            self._slowest_s = max(self._slowest_s, self.ascent_s(level_v - _KNEE_V / 2.0))

    def reached_s(self, level_v: float) -> float:
        return self._times_s[min(bisect_left(self._levels_v, level_v), len(self._times_s) - 1)]

    def plateau_s(self, top_v: float) -> float:
        """Give how long a halt at a level must last to be the top of a knee, if there was one.

        It is a share of the time that the knee took, and more where a coarse converter made the
        climb a staircase.
        """
        ascent_s = self.ascent_s(top_v)
        if self._slowest_s <= _KNEE_STEEPENING * ascent_s:
            return inf
        first, last = (bisect_left(self._levels_v, v) for v in (top_v - _KNEE_V, top_v))
        stairs_s = self._times_s[max(first - 1, 0) : last + 1]
        longest_s = max((b - a for a, b in pairwise(stairs_s)), default=0.0)
        return max(ascent_s / 4.0, 2.0 * longest_s)

    def ascent_s(self, top_v: float) -> float:
        """Give the time that the last knee's height below a level took."""
        return self.reached_s(top_v) - self.reached_s(top_v - _KNEE_V)


class EndOfCharge:
    """Follows one charge of a string of cells, at any sample rate."""

    def __init__(self, settings: EndOfChargeSettings, series: int) -> None:
        self._settings = settings
        self._series = series
        self._time_s = nan
        self._start_over()

    def _start_over(self) -> None:
        self._window = _Window(self._settings)
        self._warming = WarmingRate(within_c_per_min=self._settings.warming_c_per_min / 8.0)
        self._climb: _Climb | None = None
        self._clock_s = 0.0  # runs only under charge
        self._paused_s = 0.0
        self._check_due_s = 0.0
        self._working_a = 0.0
        self._highest_a = 0.0
        self._level_v = nan
        self._shift_v = 0.0
        self._settling_until_s = self._settings.false_peak_s
        self._trough_v = inf
        self._peak_a = 0.0

    def update(
        self, time_s: float, voltage_v: float, current_a: float, temperature_c: float = nan
    ) -> str:
        """Take a sample of the string. Give DROP, PLATEAU or WARMING if it is full, or else ""."""
        s = self._settings
        if not isfinite(time_s + voltage_v + current_a) or time_s <= self._time_s:
            return ""
        dt_s = time_s - self._time_s if isfinite(self._time_s) else 0.0
        self._time_s = time_s
        if current_a <= s.min_current_a:
            self._paused_s += dt_s
            if self._paused_s > (
                s.window_s if current_a < -s.min_current_a else _NEW_CHARGE_AFTER_S
            ):
                self._start_over()
            return ""
        if self._paused_s > s.window_s or dt_s > s.hold_off_s:
            self._settle(s.hold_off_s)
        self._paused_s = 0.0
        self._clock_s += min(dt_s, s.hold_off_s)
        self._window.add(self._clock_s, voltage_v / self._series, current_a)
        warming = self._warming.update(time_s, temperature_c)
        if self._clock_s < self._check_due_s or (level := self._window.level()) is None:
            return ""
        self._check_due_s = self._clock_s + s.window_s / _CHECKS_PER_WINDOW
        if level.current_a > _NEW_CHARGE_RATIO * self._highest_a > 0.0:
            self._start_over()
            return ""
        self._follow(level)
        return self._detect(level, warming) if level.voltage_v >= s.min_peak_v else ""

    def interrupt(self) -> None:
        """Note that the current was off, or unknown, since the last sample."""
        self._time_s = nan
        self._settle(self._settings.hold_off_s)

    def reconfigure(self, settings: EndOfChargeSettings) -> None:
        """Take over new thresholds, and keep what has been measured."""
        self._settings = self._window.settings = settings

    def _settle(self, duration_s: float) -> None:
        self._settling_until_s = max(self._settling_until_s, self._clock_s + duration_s)

    def _follow(self, level: _Level) -> None:
        """Extend the level, leaving out what a change of current did to the voltage."""
        s, clock_s = self._settings, self._clock_s
        self._highest_a = max(self._highest_a, level.current_a)
        change = abs(level.current_a - self._working_a) / max(level.current_a, self._working_a)
        stepped = change > s.current_tolerance
        if stepped:
            if level.current_a < self._working_a:  # the cell relaxes for longer after a big step
                self._settle(min(s.false_peak_s, s.window_s + 2.0 * change * s.false_peak_s))
            self._working_a = self._peak_a = level.current_a
        if clock_s < s.hold_off_s:
            return
        if self._climb is None:
            self._climb = _Climb(clock_s, level.voltage_v)
            self._level_v = level.voltage_v
        settling = clock_s < self._settling_until_s
        if stepped or (settling and level.voltage_v + self._shift_v < self._level_v):
            self._shift_v = self._level_v - level.voltage_v
        self._level_v = level.voltage_v + self._shift_v
        self._trough_v = min(self._trough_v, level.voltage_v) if settling and not stepped else inf
        if level.voltage_v > self._trough_v + s.drop_v:
            self._settling_until_s = clock_s
        if self._level_v >= self._climb.peak_v:
            self._peak_a = level.current_a
        self._climb.add(clock_s, self._level_v)

    def _detect(self, level: _Level, warming_c_per_min: float) -> str:
        s, climb = self._settings, self._climb
        if climb is None:
            return ""
        fall_v = climb.peak_v - self._level_v
        fall_v -= _POLARISATION_V * max(0.0, 1.0 - level.current_a / self._peak_a)
        if fall_v < _NOISE_MARGIN * level.noise_v:
            fall_v = 0.0
        top_v = climb.peak_v - s.flat_v
        flat_s = self._clock_s - climb.reached_s(top_v)
        # A slow climb ends in a broad peak, so a small, sudden dip in one is the converter's.
        broad = flat_s >= min(s.hold_off_s, climb.ascent_s(top_v) / 5.0)
        if fall_v >= s.drop_v * (1.0 if broad else _SURE_DROP_RATIO):
            return DROP
        if broad and flat_s >= 2.0 * s.window_s and warming_c_per_min >= s.warming_c_per_min:
            return WARMING
        flat_s = min(flat_s, self._clock_s - self._settling_until_s)
        sagging = fall_v >= s.flat_v and flat_s >= max(s.hold_off_s, self._clock_s / 10.0)
        enough_s = min(climb.plateau_s(top_v), max(s.plateau_s, self._clock_s / 3.0))
        return PLATEAU if sagging or flat_s >= max(enough_s, s.window_s) else ""


def full_at_s(
    time_s: Iterable[float],
    voltage_v: Iterable[float],
    current_a: Iterable[float],
    temperature_c: Iterable[float] | None,
    series: int,
) -> float | None:
    """Give the time in a log at which the detector first fires, with its default settings."""
    detector = EndOfCharge(EndOfChargeSettings(), series)
    temperatures_c = repeat(nan) if temperature_c is None else temperature_c
    for sample in zip(time_s, voltage_v, current_a, temperatures_c, strict=False):
        if detector.update(*map(float, sample)):
            return float(sample[0])
    return None
