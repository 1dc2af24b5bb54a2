"""Plausibility of the temperatures."""

from math import isnan, nan
from statistics import median

from power_common.faults import sensing as faults
from power_common.faults.row import Report

TEMPERATURE_RANGE_C = (-60.0, 150.0)
_OPEN_C, _SHORTED_C = -35.0, 100.0  # past which a thermistor's input is more likely at its rail
_JUMP_C = 10.0  # no cell's temperature moves so far between two samples
_APART_C = 25.0  # no cell is so much colder than the others of its pack


class TemperatureCheck:
    """Accepts an extreme temperature only if the reading went there gradually."""

    def __init__(self) -> None:
        self._last_c: dict[int, float] = {}  # by input, of which 0 is the pack's own

    def check(
        self, pack_c: float, cells_c: tuple[float, ...], found: list[Report]
    ) -> tuple[float, tuple[float, ...]]:
        """Give both. An input that has never had a probe is left out, and a lost one is NaN."""
        if not (self._accepts(0, pack_c) or isnan(pack_c)):
            found.append(faults.READING_IMPLAUSIBLE(field="temperature", value=pack_c, unit="°C"))
            pack_c = nan
        if not cells_c:
            return pack_c, ()
        known_c = [t for t in (pack_c, *cells_c) if _OPEN_C < t < _SHORTED_C]
        coldest_c = median(known_c) - _APART_C if known_c else nan
        kept_c = []
        for number, value_c in enumerate(cells_c, 1):
            if self._accepts(number, value_c, coldest_c):
                kept_c.append(value_c)
            elif number in self._last_c:
                found.append(
                    faults.READING_IMPLAUSIBLE(field="temperature", value=value_c, unit="°C")
                )
                kept_c.append(nan)
            elif not isnan(value_c):
                found.append(faults.PROBE_NOT_FITTED(input=number, value_c=value_c))
        if isnan(pack_c):
            pack_c = max((t for t in kept_c if not isnan(t)), default=nan)
        return pack_c, tuple(kept_c)

    def _accepts(self, number: int, value_c: float, coldest_c: float = nan) -> bool:
        low_c, high_c = TEMPERATURE_RANGE_C
        if (_OPEN_C < value_c < _SHORTED_C and not value_c < coldest_c) or (
            low_c <= value_c <= high_c and abs(value_c - self._last_c.get(number, nan)) < _JUMP_C
        ):
            self._last_c[number] = value_c
            return True
        return False
