"""Choosing among a table's clocks, and checking each against the others and the Ah count."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from driver_nodes.logs.log import hold, median
from power_common.circuit import Array
from power_common.tables import units
from power_common.tables.read import Column, Request
from power_common.tables.spool import let_go, spooled
from power_common.tables.table import Table
from power_common.tables.units import Unit

_EPOCH_UNITS = (("ns", 1e-9), ("us", 1e-6), ("ms", 1e-3), ("s", 1.0))
EPOCH_RANGE_S = (6e8, 4e9)  # 1989 to 2096
JUDGED_ROWS = 20_000
_FINER = 1.5
_MISMATCH_RATIO = 5.0
_CLOSE = 1.15
_MILLIAMPERE = units.CURRENT["ma"]


def epoch_unit(values: Array) -> Unit | None:
    """Tell the unit of Unix time by its size."""
    low_s, high_s = EPOCH_RANGE_S
    usual = median(values)
    return next((Unit(*unit) for unit in _EPOCH_UNITS if low_s < usual * unit[1] < high_s), None)


@dataclass
class Candidate:
    """A column that is headed as time."""

    label: str
    column: Column
    eligible: bool
    """False for one that serves only to check the others."""
    sound: bool
    """Whether it is readable and monotonic."""

    @property
    def scale(self) -> float | None:
        """The seconds in one of its units, where that is known."""
        unit = Unit("s") if self.column.unit else epoch_unit(self.column.values)
        return unit.scale if unit else None

    @property
    def is_wall_clock(self) -> bool:
        """Whether it is a date, a time of day or Unix time, whose rate cannot be mistaken."""
        return self.column.unit == Unit("clock") or epoch_unit(self.column.values) is not None

    @property
    def ticks(self) -> int:
        """How often it moves."""
        values = self.column.values[:JUDGED_ROWS]
        return int(np.count_nonzero(np.diff(values[~np.isnan(values)])))

    def learn(self, unit: Unit, witness: str) -> None:
        """Take the unit that is derived from the column named `witness`."""
        self.column = _in_unit(self.column, unit, witness)


def _in_unit(column: Column, unit: Unit, reference: str) -> Column:
    derived = Unit(f"{unit.symbol}, as {reference} shows")
    return column._replace(values=spooled(column.values * unit.scale), unit=derived)


def choose(candidates: Sequence[Candidate], warnings: list[str]) -> Candidate:
    """Take the likeliest usable clock, unless one that agrees with it is much finer."""
    references = [each for each in candidates if each.sound and each.scale]
    for clock in candidates:
        for reference in references if clock.scale is None else ():
            if unit := _time_unit(_rates(clock, reference), tolerance=1.5):
                clock.learn(unit, reference.label)
                break
    sound = [each for each in candidates if each.eligible and each.sound]
    chosen = sound[0] if sound else candidates[0]
    for other in sound[1:]:
        if (
            other.scale
            and other.ticks > _FINER * chosen.ticks
            and not _rate_mismatch(other, chosen)
        ):
            chosen = other
    for reference in references:
        if reference.is_wall_clock and (rate := _rate_mismatch(chosen, reference)):
            warnings.append(
                f"{reference.label} runs {rate:.3g} times as fast as {chosen.label}, which was "
                "taken as the time; check --time-column and --time-unit"
            )
            break
    let_go(*(each.column.values for each in candidates))
    return chosen


def _rates(clock: Candidate, reference: Candidate) -> list[float]:
    """Give the reference's seconds for each unit of the clock, overall and usually.

    The first holds for a coarse reference, and the second for a clock that pauses or starts over.
    """
    own, other = (each.column.values[:JUDGED_ROWS] for each in (clock, reference))
    both = ~np.isnan(own + other)
    own, other = own[both], other[both] * (reference.scale or 1.0)
    if len(own) < 2 or own[-1] == own[0] or np.count_nonzero(np.diff(other)) < min(3, len(own) - 1):
        return []
    stride = len(own) // 20 + 1
    steps, other_steps = np.diff(own[::stride]), np.diff(other[::stride])
    moving = steps * other_steps > 0.0
    rates = [(other[-1] - other[0]) / (own[-1] - own[0])]
    if moving.mean() > 0.5:
        rates.insert(0, median(other_steps[moving] / steps[moving]))
    return [float(rate) for rate in rates if 0.0 < rate < np.inf]


def _rate_mismatch(clock: Candidate, reference: Candidate) -> float:
    """Give how many times as fast the reference runs, or 0 if it may well agree."""
    rates = [rate / (clock.scale or 1.0) for rate in _rates(clock, reference)]
    agree = any(1.0 / _MISMATCH_RATIO < rate < _MISMATCH_RATIO for rate in rates)
    return 0.0 if agree or not rates else rates[0]


def _time_unit(rates: Sequence[float], tolerance: float) -> Unit | None:
    fits = (
        u for r in rates for u in units.TIME.values() if 1 / tolerance < r / u.scale < tolerance
    )
    return next(fits, None)


def learn_from_counters(
    clock: Candidate, table: Table, requests: Mapping[str, Request], columns: dict[str, Column]
) -> None:
    """Find the unit of the clock, or else of the current, from an Ah count: their integral."""
    current = columns.get("current")
    if current is None or (clock.scale and current.unit):
        return
    sizes_a = abs(hold(current.values[:JUDGED_ROWS], current.blank[:JUDGED_ROWS]))
    flow = np.nan_to_num(sizes_a[1:] * abs(np.diff(clock.column.values[:JUDGED_ROWS]))) / 3600.0
    for key in (key for key in columns if key.startswith("counter")):
        count_ah = columns[key].values[:JUDGED_ROWS]
        steps_ah = abs(np.diff(count_ah))
        counting = (steps_ah > 0.0) & (sizes_a[:-1] > 0.0) & (flow > 0.0)
        # A count that moves in under half of the steps is too coarse, or runs only one way.
        if counting.sum() < max(3, 0.2 * np.count_nonzero(flow)):
            continue
        rate = median(steps_ah[counting] / flow[counting]) / (clock.scale or 1.0)
        stated, reference = columns[key].unit, table.label(requests[key].column)
        if clock.scale and stated and 1.0 / _CLOSE < rate / _MILLIAMPERE.scale < _CLOSE:
            columns["current"] = _in_unit(current, _MILLIAMPERE, reference)
            return
        unit = None if clock.scale else _time_unit([rate], _CLOSE)
        # A factor of 1000 may as well be the current's or the count's, unless they state units.
        if unit and (unit.scale > 1.0 or (unit.scale < 1.0 and stated and current.unit)):
            clock.learn(unit, reference)
            return
