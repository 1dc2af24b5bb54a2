"""Dates, times of day and h:m:s durations, as seconds."""

import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise
from math import nan

import numpy as np

from power_common.circuit import Array
from power_common.errors import InputError
from power_common.tables.numbers import is_missing, tidy
from power_common.tables.spool import Spool

DATE_ORDERS = ("dmy", "mdy", "ymd")
_DAY_S = 86400.0
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = (
    r"\d{1,4}(?:-\d\d?-|/\d\d?/|\. ?\d\d?\. ?)\d{1,4}|\d{4}年\d\d?月\d\d?日|\d{8}(?=[ t_])"
    rf"|\d{{1,4}}\.?[- /]{_MONTH}\.?,?[- /]\d{{1,4}}|{_MONTH}\.? \d\d?,? \d{{4}}"
)
_CLOCK = re.compile(
    rf"(?:(?:[a-z]{{3,9}},? )??({_DATE})[t_, ]+|(\d+) ?(?:d|days?,?|[.-]) *)?"
    r"(\d+):(\d\d?)(?::(\d\d?))?(?::(\d{1,3}))?([.,]\d+)?"
    r" ?([ap])?(?:\.?m\.?)? ?(?:z|utc|gmt)? ?(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_DATE_ALONE = re.compile(_DATE, re.IGNORECASE)
_RUN_TOGETHER = re.compile(  # 20240131T235959, with or without the T
    r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[Tt_ -]?([0-2]\d)([0-5]\d)([0-5]\d)(?!\d)"
)


def _match(cell: str) -> re.Match[str] | None:
    return _CLOCK.fullmatch(cell) or _CLOCK.fullmatch(
        _RUN_TOGETHER.sub(r"\1-\2-\3 \4:\5:\6", tidy(cell))
    )


def is_clock(cell: str) -> bool:
    """Tell whether a cell holds a time of day or a duration, with or without a date."""
    return len(cell) < 64 and bool(_match(cell))


def is_date(cell: str) -> bool:
    """Tell whether a cell holds a date and no more."""
    return len(cell) < 64 and bool(_DATE_ALONE.fullmatch(tidy(cell)))


def _day_number(text: str, order: str) -> int | None:
    """Count days from the year 1. Where a date shows its own order, `order` is not used."""
    numbers = re.findall(r"\d+", text) if not text.isdigit() else [text[:4], text[4:6], text[6:]]
    if name := re.search(_MONTH, text.lower()):
        numbers.insert(1, str(_MONTHS.index(name[0][:3]) + 1))
        order = "dmy"
    if len(numbers[0]) == 4:
        order = "ymd"
    try:
        fields = dict(zip(order, map(int, numbers), strict=True))
        return date(fields["y"] + 2000 * (fields["y"] < 100), fields["m"], fields["d"]).toordinal()
    except ValueError:
        return None


class Clock:
    """Turns the cells of one column into seconds, block by block."""

    def __init__(self, last_field_s: float | None, date_order: str | None) -> None:
        """`last_field_s` settles whether 12:30 ends in seconds (1) or minutes (60)."""
        self.guess = ""
        """What had to be assumed about the dates."""
        self.origin_s = 0.0
        """The Unix time from which `values` counts. Of an ambiguous date, only the time of day."""
        self._last_field_s = last_field_s
        self._date_order = date_order
        self._period_s = _DAY_S
        self._dates: dict[str | None, int] = {None: 0}
        self._rows = Spool()

    def add(self, cells: Sequence[str]) -> list[int]:
        """Take more cells, and give the positions of those that cannot be read."""
        rows, unreadable, dates = [], [], self._dates
        for index, cell in enumerate(cells):
            if found := _match(cell):
                rows.append((self._seconds(found), dates.setdefault(found[1], len(dates))))
            elif is_date(cell):  # spreadsheets leave out midnight
                rows.append((0.0, dates.setdefault(tidy(cell), len(dates))))
            else:
                rows.append((nan, 0))
                if not is_missing(cell):
                    unreadable.append(index)
        self._rows.add(rows)
        return unreadable

    def values(self) -> Array:
        """Give the whole column. With dates, it counts from the first row."""
        seconds, which = self._rows.array().reshape(-1, 2).T
        if len(self._dates) > 1:
            seconds = seconds + _DAY_S * np.array([nan, *self._days()])[which.astype(int)]
            first_s = float(seconds[np.isfinite(seconds).argmax()])
            self.origin_s += first_s
            elapsed_s: Array = np.round(seconds - first_s, 9)
            return elapsed_s
        known = np.flatnonzero(np.isfinite(seconds))
        if len(known) and seconds[known].max() < self._period_s:  # it may pass midnight
            steps = np.diff(seconds[known]) / self._period_s
            turns = (steps < -0.5).astype(float) - (steps > 0.99)  # a late row can turn it back
            seconds[known[1:]] += self._period_s * np.cumsum(turns)
        return np.ascontiguousarray(seconds)

    def _seconds(self, found: re.Match[str]) -> float:
        day, days, first, second, third, fourth, fraction, half, sign, zone_h, zone_m = (
            found.groups()
        )
        hours, minutes, seconds = int(first), int(second), float(third or 0)
        if fraction:
            seconds += float("." + fraction[1:])
        if fourth and len(fourth) == 3:  # h:m:s:ms
            seconds += int(fourth) / 1000
        elif fourth:  # d:h:m:s
            hours, minutes, seconds = 24 * hours + minutes, int(third), seconds % 1 + int(fourth)
        elif not (third or day or days or half) and self._ends_in_seconds(found):
            hours, minutes, seconds, self._period_s = 0, hours, minutes + seconds, 3600.0
        if half:
            hours = hours % 12 + 12 * (half in "pP")
        if sign:
            minutes -= int(sign + "1") * (60 * int(zone_h) + int(zone_m or 0))
        return _DAY_S * int(days or 0) + 3600.0 * hours + 60.0 * minutes + seconds

    def _ends_in_seconds(self, found: re.Match[str]) -> bool:
        if found[7] and self._last_field_s is None:
            self._last_field_s = 1.0
        if self._last_field_s is None:
            raise InputError(
                f"{found[0]!r} could be h:m or m:s; put (hh:mm) or (mm:ss) in the heading, "
                "or for a log give --time-unit min or s, the unit of the last field"
            )
        return self._last_field_s < 60.0

    def _days(self) -> list[float]:
        """Number the dates from the first, in the one order of day and month that fits them."""
        texts = [text for text in self._dates if text]
        usual = ("dmy",) if "." in texts[0] else ("dmy", "mdy")
        orders: tuple[str, ...] = (self._date_order,) if self._date_order else usual
        if not self._date_order and re.fullmatch(r"\d\d\D\d\d\D\d\d", texts[0]):
            orders += ("ymd",)
        readings: dict[
            tuple[int, ...], dict[int, str]
        ] = {}  # the days, by their first and its order
        for order in orders:
            days = [day for text in texts if (day := _day_number(text, order))]
            if len(days) == len(texts):
                readings.setdefault(tuple(day - days[0] for day in days), {})[days[0]] = order
        cure = "write dates as 2024-01-31, or for a log give --date-order dmy, mdy or ymd"
        if not readings:
            wrong = next(text for text in texts if not _day_number(text, orders[0]))
            raise InputError(f"{wrong!r} is no date in the order of the others; {cure}")
        chosen = next(iter(readings))
        if len(readings) > 1:
            steady = [d for d in readings if all(abs(b - a) <= 1 for a, b in pairwise(d))]
            if len(steady) != 1:
                raise InputError(f"{texts[0]!r} could have the day or the month first; {cure}")
            chosen = steady[0]
            order = list(readings[chosen].values())[-1]
            self.guess = f"read dates as {order}, so that the days follow each other"
        first, *others = readings[chosen]
        self.origin_s = 0.0 if others else _DAY_S * (first - date(1970, 1, 1).toordinal())
        return list(chosen)
