"""Temperature inputs: which of them have a probe on a cell."""

from math import isnan, nan
from statistics import median

TEMPERATURE_RANGE_C = (-60.0, 150.0)
_OPEN_C, _SHORTED_C = -35.0, 100.0  # past which a thermistor's input is more likely at its rail
_LEAP_C = 10.0  # no cell's temperature moves so far between two samples
_APART_C = 25.0  # no cell is so much colder than the others of its pack


class Probes:
    """Believes an extreme temperature only if the reading went there by degrees."""

    def __init__(self) -> None:
        self._pack_c = nan
        self._cells_c: dict[int, float] = {}

    def pack(self, value_c: float, problems: list[str]) -> float:
        """Check the pack's own temperature."""
        if _OPEN_C < value_c < _SHORTED_C or _is_believable(value_c, self._pack_c):
            self._pack_c = value_c
            return value_c
        if not isnan(value_c):
            problems.append("implausible temperature")
        return nan

    def cells(self, values_c: list[float], pack_c: float, problems: list[str]) -> tuple[float, ...]:
        """Check the others. An input that has never had a probe is left out; a lost one is NaN."""
        known_c = [t for t in (pack_c, *values_c) if _OPEN_C < t < _SHORTED_C]
        coldest_c = median(known_c) - _APART_C if known_c else nan
        kept_c = []
        for index, value_c in enumerate(values_c):
            before_c = self._cells_c.get(index, nan)
            if _is_believable(value_c, before_c, coldest_c):
                self._cells_c[index] = value_c
                kept_c.append(value_c)
            elif not isnan(before_c):
                problems.append("implausible temperature")
                kept_c.append(nan)
            elif not isnan(value_c):
                problems.append(f"temperature input {index + 1} has no probe, and is left out")
        return tuple(kept_c)


def _is_believable(value_c: float, before_c: float, coldest_c: float = nan) -> bool:
    if _OPEN_C < value_c < _SHORTED_C and not value_c < coldest_c:
        return True
    in_range = TEMPERATURE_RANGE_C[0] <= value_c <= TEMPERATURE_RANGE_C[1]
    return in_range and abs(value_c - before_c) < _LEAP_C
