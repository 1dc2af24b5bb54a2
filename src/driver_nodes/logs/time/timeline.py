"""A table's time column: its unit, its direction and its restarts."""

import numpy as np
from numpy.typing import NDArray

from driver_nodes.logs.log import median
from driver_nodes.logs.time.selection import EPOCH_RANGE_S, epoch_unit
from power_common.circuit import Array
from power_common.errors import InputError
from power_common.tables.read import Column
from power_common.tables.spool import let_go
from power_common.tables.table import Lines, Mask, counted

_SPREADSHEET_DAYS = (3e4, 6e4)  # 1982 to 2064
_MATLAB_DAYS = (7.24e5, 7.54e5)  # the same years
_SPREADSHEET_1970, _MATLAB_1970 = 25569, 719529
_MATLAB_STEP_DAYS = 0.0009  # 78 s; 0.001 is more likely 1 kHz
_USUAL_STEPS_S = (0.005, 90.0)  # 100 Hz to once a minute, with a margin
_SLOWEST_STEP_S = 950.0  # a step of 1000 is more likely in ms


class Timeline:
    """A log's clock."""

    def __init__(self, column: Column, label: str, lines: Lines) -> None:
        self.column, self.label, self.lines = column, label, lines
        self.origin_s = column.origin_s
        """The Unix time at which the times of `samples` are 0, where dates give it."""

    @property
    def sound(self) -> bool:
        """False for a clock that is unreadable, stands still, or restarts with each step."""
        return is_sound(self.column)

    def samples(
        self, filled: Mask, notes: list[str], warnings: list[str]
    ) -> tuple[NDArray[np.intp], Array]:
        """Give the rows that are samples, and their times. `filled` rows have a reading."""
        column = self.column
        timed = ~np.isnan(column.values)
        rows = np.flatnonzero(filled & timed)
        lost = filled & ~timed
        if not filled.any():
            raise InputError("no row has a voltage or a current; check --voltage-column")
        if lost.any():
            problem = column.unreadable or f"line {self.lines[lost.argmax()]} has no time"
            if lost.sum() > len(rows):
                raise InputError(f"{problem}; correct it, or give --time-column or --decimal")
            warnings.append(f"{problem}; left out {counted(int(lost.sum()), 'row')}")
        if column.warning:
            warnings.append(f"{column.warning}; if that is wrong, give --date-order")
        time_s, unit = self._in_seconds(column.values[rows], warnings)
        notes.append(f"time: {self.label}, {unit}")
        let_go(column.values)
        if (time_s[1:] < time_s[:-1]).sum() > max(1, 9 * (time_s[1:] > time_s[:-1]).sum()):
            notes.append("the newest row comes first, so the rows were reversed")
            rows, time_s = rows[::-1], time_s[::-1].copy()
            if column.unit and column.unit.symbol == "clock":
                self.origin_s += float(time_s[0])
                time_s -= time_s[0]
        if len(restarts := _restarts(time_s)):
            warnings.append(
                f"time starts over at line {self.lines[rows[restarts[0]]]}; joined "
                f"{len(restarts) + 1} parts end to end; if there is a better clock, "
                "give --time-column"
            )
            shifts_s = np.zeros(len(time_s))
            shifts_s[restarts] = time_s[restarts - 1] - np.minimum(time_s[restarts], 0.0)
            if time_s[0] > 10.0 * np.median(abs(np.diff(time_s))):  # they do not count from zero
                shifts_s[restarts] = time_s[restarts - 1] - time_s[restarts]
            time_s = time_s + np.cumsum(shifts_s)
        return rows, time_s

    def _in_seconds(self, values: Array, warnings: list[str]) -> tuple[Array, str]:
        if unit := self.column.unit:
            return values, "as a clock" if unit.symbol == "clock" else f"in {unit.symbol}"
        middle, step = median(values), _usual_step(abs(np.diff(values)))
        if (unit := epoch_unit(values)) and unit.scale != 1.0:
            return values * unit.scale, f"taken as Unix time in {unit.symbol}"
        low, high = _SPREADSHEET_DAYS
        if low < values.min() < values.max() < high and step < 0.002:
            if "date" in self.label.lower():
                return self._from_days(values, _SPREADSHEET_1970), "as a spreadsheet's dates"
            raise InputError(
                f"{self.label} looks like a spreadsheet's count of days; "
                "give --time-unit d if it is, or else --time-unit s"
            )
        low, high = _MATLAB_DAYS
        if low < values.min() < values.max() < high and step < _MATLAB_STEP_DAYS:
            return self._from_days(values, _MATLAB_1970), "taken as MATLAB's count of days"
        problem = f"{self.label} has no unit, and steps by {step:.6g}; give --time-unit"
        if step > _SLOWEST_STEP_S:
            raise InputError(f"{problem} s, ms, us or ns")
        if step < _USUAL_STEPS_S[0] or (step > _USUAL_STEPS_S[1] and middle < EPOCH_RANGE_S[0]):
            warnings.append(f"{problem} if that is not in s")
        return values, "with no unit stated, so in s"

    def _from_days(self, days: Array, day_of_1970: int) -> Array:
        self.origin_s = round(float(days[0] - day_of_1970) * 86400.0, 3)
        elapsed_s: Array = np.round((days - days[0]) * 86400.0, 3)
        return elapsed_s


def _usual_step(steps: Array) -> float:
    """Give the median of the steps forward, or NaN."""
    return median(steps[steps > 0.0])


def is_sound(clock: Column) -> bool:
    """Tell a clock that is readable, moves one way, and does not restart with each step."""
    known = clock.values[~np.isnan(clock.values)]
    let_go(clock.values)
    if len(known) <= 0.5 * (~clock.blank).sum() or known[-1] == known[0]:
        return False
    ways = np.count_nonzero(known[1:] > known[:-1]), np.count_nonzero(known[1:] < known[:-1])
    return bool(min(ways) <= max(1, 0.25 * max(ways))) and not len(_restarts(known))


def _restarts(time_s: Array) -> NDArray[np.intp]:
    """Find where time goes back to its start and carries on from there, unlike a late sample."""
    steps_s = np.diff(time_s)
    back = np.flatnonzero(steps_s[:-1] < 0.0) + 1
    if not len(back):
        return back
    at_start = time_s[back] <= time_s[0] + 2.0 * _usual_step(steps_s)
    stays = (time_s[back + 1] < time_s[back - 1]) & (steps_s[back] >= 0.0)
    restarts: NDArray[np.intp] = back[at_start & stays]
    return restarts
