"""From a path to a table, and from its columns to numbers in standard units."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from power_common.circuit import Array
from power_common.errors import InputError, located
from power_common.tables import progress, units
from power_common.tables.clocks import Clock, is_clock, is_date
from power_common.tables.headings import Glossary, Match, Role, words
from power_common.tables.numbers import Numbers, decimal_mark, tidy
from power_common.tables.spool import Spool, spooled
from power_common.tables.table import (
    MAX_BYTES,
    MAX_ROWS,
    Cells,
    Lines,
    Mask,
    Table,
    counted,
    too_large,
)
from power_common.tables.text import read_text
from power_common.tables.units import Unit, Units
from power_common.tables.workbook import read_workbook

TIME = Role(
    "time",
    units.TIME,
    names=words("time timestamp stamp datetime date uptime runtime elapsed duration epoch clock"),
    symbols=words("t ts"),
    better=words("test total run prog program elapsed cumulative"),
    worse=words("timestamp stamp datetime date epoch clock"),
    neutral=words("cyc log in today since boot"),
    never=words(
        "step cycle phase remaining left empty full to delta dt interval zone start end limit "
        "nanosec nsecs set charge discharge"
    ),
)


def first_bytes(path: Path) -> bytes:
    """Give the start of a file, having refused one that is missing or too large."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not an ordinary file; give the path of a saved table")
        if path.stat().st_size > MAX_BYTES:
            raise too_large(path)
        with path.open("rb") as file:
            return file.read(128)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None


def open_table(path: Path, glossary: Glossary, sheet: str | None = None) -> Table:
    """Open a text table or a workbook, going by its content and not by its name."""
    start = first_bytes(path)
    if start.startswith(b"PK\x03\x04"):
        return read_workbook(path, glossary, sheet)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or locked Excel file; save it as xlsx or CSV")
    return read_text(path, glossary)


class Request(NamedTuple):
    """A column to read."""

    column: int
    units: Units
    unit: Unit | None = None
    labels: Mapping[str, float] | None = None
    """For a column of words: the number of the first of these patterns that a cell has."""
    date_column: int | None = None
    """For a time of day: the column that has its date."""
    rank: tuple[int, ...] = ()
    """How well its heading fits, beside others of the same role."""
    spare: bool = False
    """One that the log can do without. If it is ambiguous, only its `refusal` says so."""
    most_rows: int = MAX_ROWS
    """The rows after these are left blank, unread."""


class Column(NamedTuple):
    """A column in standard units, NaN where it has no value."""

    values: Array
    blank: Mask
    unit: Unit | None
    unreadable: str
    """In words, the cells that held something other than a value."""
    warning: str = ""
    refusal: str = ""
    origin_s: float = 0.0
    """For dates, the Unix time from which the values count."""


def _label_value(labels: Mapping[str, float], text: str) -> float:
    return next((value for pattern, value in labels.items() if re.search(pattern, text)), 0.0)


@dataclass
class _Reader:
    """Reads one column with the parser that suits it, and counts what that cannot read."""

    request: Request
    parser: Numbers | Clock
    unreadable: int = 0
    first_unreadable: tuple[int, str] = (0, "")
    refusal: str = ""
    rows: int = 0

    @contextlib.contextmanager
    def _optional(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if not self.request.spare:
                raise
            self.refusal = str(error)

    def add(self, cells: Mapping[int, Cells], lines: Lines, decimal: str) -> None:
        room = self.request.most_rows - self.rows
        if room > 0 and not self.refusal:
            if room < len(lines):
                cells = {column: values[:room] for column, values in cells.items()}
            self.rows += min(room, len(lines))
            with self._optional():
                self._parse(cells, lines, decimal)

    def column(self, label: str, rows: int) -> Column:
        column = Column(np.zeros(0), np.zeros(0, dtype=bool), None, "")
        if not self.refusal:
            with self._optional():
                column = self._parsed(label)
        if unread := rows - len(column.values):
            values = spooled(np.pad(column.values, (0, unread), constant_values=np.nan))
            blank = spooled(np.pad(column.blank, (0, unread), constant_values=True))
            return column._replace(values=values, blank=blank, refusal=self.refusal)
        return column

    def _parse(self, cells: Mapping[int, Cells], lines: Lines, decimal: str) -> None:
        own, labels = cells[self.request.column], self.request.labels
        if labels is not None:
            texts = list(map(str, own)) if isinstance(own, np.ndarray) else own
            known = {text: _label_value(labels, tidy(text).lower()) for text in set(texts)}
            own = np.array([known[text] for text in texts], dtype=np.float64)
        if isinstance(self.parser, Numbers):
            failed = self.parser.add(own, decimal)
        elif self.request.date_column is None:
            failed = self.parser.add([str(cell) for cell in own])
        else:
            pairs = zip(cells[self.request.date_column], own, strict=True)
            failed = self.parser.add(
                [f"{str(day).strip()} {str(time).strip()}" for day, time in pairs]
            )
        if failed and not self.unreadable:
            self.first_unreadable = int(lines[failed[0]]), str(own[failed[0]]).strip()[:40]
        self.unreadable += len(failed)

    def _parsed(self, label: str) -> Column:
        values = self.parser.values()
        line, cell = self.first_unreadable
        what = "a value" if isinstance(self.parser, Numbers) else "a time"
        unreadable = f"line {line}: {cell!r} in {label} is not {what}" if self.unreadable else ""
        if self.unreadable > 1:
            unreadable += f" (nor {counted(self.unreadable - 1, 'more cell')})"
        if isinstance(self.parser, Clock):
            column = Column(spooled(values), np.isnan(values), Unit("clock"), unreadable)
            return column._replace(warning=self.parser.guess, origin_s=self.parser.origin_s)
        if (unit := self.parser.unit) and (unit.scale, unit.offset) != (1.0, 0.0):
            with np.errstate(over="ignore"):
                values = spooled(values * unit.scale + unit.offset)
        return Column(values, self.parser.blank(), unit, unreadable)


def time_matches(table: Table, glossary: Glossary) -> list[Match]:
    """List the columns headed as time, or else the only one that holds times, as an index does."""
    if matches := glossary.matches(TIME, table.headings):
        return matches
    clocks = [column for column, cell in enumerate(table.first_row) if is_clock(cell)]
    if len(clocks) != 1 or not any(table.headings):
        return []
    return [Match(clocks[0], (), (), None, "")]


def time_request(table: Table, match: Match, unit: Unit | None = None) -> Request:
    """Ask for a time column; a bare time of day gets the date from a column of dates."""
    first = table.first_row[match.column].strip()
    dates = [column for column, cell in enumerate(table.first_row) if is_date(cell)]
    of_day = re.fullmatch(r"\d\d?:[\d:.,]+ ?([ap]m)?", first, re.IGNORECASE) and not (
        TIME.better.intersection(match.words) or re.match("0?0:00", first)
    )
    return Request(
        match.column, units.TIME, unit or match.unit, None, dates[0] if dates and of_day else None
    )


def _is_a_clock(table: Table, request: Request) -> bool:
    first = table.first_row[request.column]
    return request.units is units.TIME and (is_clock(first) or is_date(first))


def _reader(table: Table, request: Request, date_order: str | None) -> _Reader:
    if not _is_a_clock(table, request):
        return _Reader(request, Numbers(request.units, request.unit))
    heading = table.headings[request.column].lower()
    last_field_s = request.unit.scale if request.unit else None
    if found := re.search(r"m(?:in)?:s|h:m", heading):
        last_field_s = 60.0 if found[0] == "h:m" else 1.0
    return _Reader(request, Clock(last_field_s, date_order))


def read_columns(
    table: Table,
    requests: Mapping[str, Request],
    decimal: str | None = None,
    date_order: str | None = None,
) -> tuple[dict[str, Column], Lines]:
    """Read some columns in one pass. Also give the line that each row is on."""
    readers = {key: _reader(table, request, date_order) for key, request in requests.items()}
    numeric = {
        r.column for r in requests.values() if r.labels is None and not _is_a_clock(table, r)
    }
    wanted = sorted(
        {c for r in requests.values() for c in (r.column, r.date_column) if c is not None}
    )
    lines, rows = Spool(np.int32), 0
    for block in table.blocks(wanted):
        if (rows := rows + len(block.lines)) > MAX_ROWS:
            raise too_large(table.name)
        progress.report(rows, table.expected_rows)
        lines.add(numbers := np.asarray(block.lines, dtype=np.int32))
        cells = dict(zip(wanted, block.columns, strict=True))
        with located(table.name):
            decimal = decimal or decimal_mark([cells[column] for column in numeric])
            for reader in readers.values():
                reader.add(cells, numbers, decimal or ".")
    if decimal == "," and "decimal commas" not in table.notes:
        table.notes.append("decimal commas")
    with located(table.name):
        columns = {k: r.column(table.label(r.request.column), rows) for k, r in readers.items()}
    return columns, lines.array()
