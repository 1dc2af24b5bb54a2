"""Plausibility of the temperatures: a battery's mass warms and cools slowly."""

from collections import defaultdict
from math import isnan, nan
from statistics import median

from power_common.faults import sensing as faults
from power_common.faults.row import Report

_COLDEST_C, _HOTTEST_C = -60.0, 150.0
TEMPERATURE_RANGE_C = (_COLDEST_C, _HOTTEST_C)
_OPEN_C, _SHORTED_C = -35.0, 100.0  # past which a thermistor's input is more likely at its rail
_POWER_ON_C = 85.0  # a one-wire probe's value until its first conversion
_APPROACH_C = 10.0  # those three count only from so near
_APART_C = 25.0  # no cell is so much colder than the others of its pack
_WARMING_C_PER_S, _COOLING_C_PER_S = 1.0, 4.0 / 60.0
_LEAST_JUMP_C, _JUMP_NOISES, _NOISE_GAIN = 5.0, 5.0, 0.05
_SMALL_STEP_C, _RAMP_RATIO = 2.5, 4.0  # a ramp's least step, and how far two may differ
_REPEATED_STAMP_S = 0.01  # so that time passes although a driver's clock stands still
_SETTLING_S = 60.0  # in which a drop may be a probe's first true reading


class TemperatureCheck:
    """Checks the pack's probe and those of the cells."""

    def __init__(self) -> None:
        self._pack = _Probe()
        self._cells: defaultdict[int, _Probe] = defaultdict(_Probe)

    def check(
        self, dt_s: float, pack_c: float, cells_c: tuple[float, ...], found: list[Report]
    ) -> tuple[float, tuple[float, ...]]:
        """Give both. An input that has never had a probe is left out, and a lost one is NaN."""
        checked_c = self._pack.check(dt_s, pack_c, nan, found)
        if not cells_c:
            return checked_c, ()
        known_c = [t for t in (checked_c, *cells_c) if _OPEN_C < t < _SHORTED_C and not _is_code(t)]
        coldest_c = median(known_c) - _APART_C if known_c else nan
        kept_c = []
        for number, read_c in enumerate(cells_c, 1):
            probe, reports = self._cells[number], list[Report]()
            value_c = probe.check(dt_s, read_c, coldest_c, reports)
            if not isnan(probe.last_c):
                kept_c.append(value_c)
                found += reports
            elif not isnan(read_c):
                found.append(faults.PROBE_NOT_FITTED(input=number, value_c=read_c))
        if isnan(checked_c):
            checked_c = max((t for t in kept_c if not isnan(t)), default=nan)
        return checked_c, tuple(kept_c)


class _Probe:
    """Discards a jump until the battery could have got there, unless the reading runs on.

    A real overheat of any speed is a ramp, so at most its first sample is discarded.
    """

    def __init__(self) -> None:
        self.last_c = nan
        """The latest reading that was used."""
        self._age_s = self._since_s = self._noise_c = 0.0
        self._read_c = self._step_c = nan
        self._jumped_to_c = nan  # the first reading of a jump that is being discarded
        self._earlier_c = nan  # from before a jump that has been accepted; it may return there

    def check(self, dt_s: float, value_c: float, coldest_c: float, found: list[Report]) -> float:
        """Give the reading or NaN. One under `coldest_c` is as unlikely as an open input."""
        self._since_s += dt_s if dt_s > 0.0 else _REPEATED_STAMP_S
        change_c = abs(value_c - self.last_c)
        if change_c < _SMALL_STEP_C and _COLDEST_C <= value_c <= _HOTTEST_C:
            if value_c != self._read_c:
                self._read_c, self._step_c = value_c, nan
        elif isnan(value_c):
            return nan
        elif report := self._fault(value_c, change_c, coldest_c):
            found.append(report)
            return nan
        if value_c < self._earlier_c + _LEAST_JUMP_C:
            if value_c > self._earlier_c - _LEAST_JUMP_C:
                self._earlier_c = nan
            else:
                found.append(faults.TEMPERATURE_SHIFT(from_c=self._earlier_c, to_c=value_c))
        if change_c < _APPROACH_C:
            self._age_s += self._since_s
            self._noise_c += _NOISE_GAIN * (change_c - self._noise_c)
        self.last_c, self._since_s, self._jumped_to_c = value_c, 0.0, nan
        return value_c

    def _fault(self, value_c: float, change_c: float, coldest_c: float) -> Report | None:
        ramps = value_c != self._read_c and self._ramps(value_c)
        if not (_COLDEST_C <= value_c <= _HOTTEST_C and (change_c < _APPROACH_C or ramps)):
            if value_c < coldest_c or not _OPEN_C < value_c < _SHORTED_C:
                return faults.READING_IMPLAUSIBLE(field="temperature", value=value_c, unit="°C")
            if _is_code(value_c):
                return faults.UNKNOWN_CODE(field="temperature", code=value_c)
        returns = abs(value_c - self._earlier_c) < _LEAST_JUMP_C
        if change_c > _LEAST_JUMP_C and not (ramps or returns) and self._is_jump(value_c):
            return faults.TEMPERATURE_JUMP(from_c=self.last_c, to_c=value_c)
        if value_c > self.last_c + _LEAST_JUMP_C and isnan(self._earlier_c):
            self._earlier_c = self.last_c
        return None

    def _ramps(self, value_c: float) -> bool:
        """Take a changed reading, and tell whether it is a second large step the same way."""
        before_c, step_c, self._read_c = self._step_c, value_c - self._read_c, value_c
        self._step_c = step_c if abs(step_c) >= _SMALL_STEP_C else nan
        return 1.0 / _RAMP_RATIO < self._step_c / before_c < _RAMP_RATIO

    def _is_jump(self, value_c: float) -> bool:
        """Tell a change that is too quick.

        A drop stays one while the value is fixed, as a failed probe's is. So does a drop to below
        freezing: that stops the charge as no reading does, and may stop the discharge too.
        """
        is_colder, has_jumped = value_c < self.last_c, not isnan(self._jumped_to_c)
        if is_colder and self._age_s < _SETTLING_S:
            return False
        reach_c = self._since_s * (_COOLING_C_PER_S if is_colder else _WARMING_C_PER_S)
        if abs(value_c - self.last_c) > reach_c + max(_LEAST_JUMP_C, _JUMP_NOISES * self._noise_c):
            self._jumped_to_c = self._jumped_to_c if has_jumped else value_c
            return True
        if is_colder and has_jumped and (value_c == self._jumped_to_c or value_c < 0.0):
            return True
        if is_colder and has_jumped and not self._earlier_c > self.last_c:
            self._earlier_c = self.last_c
        return False


def _is_code(value_c: float) -> bool:
    return abs(value_c - _POWER_ON_C) < 1e-3
