"""Finding the header and the data among titles, units rows and footers."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import islice, takewhile

from power_common.errors import InputError
from power_common.tables import units
from power_common.tables.clocks import is_clock, is_date
from power_common.tables.headings import Glossary
from power_common.tables.numbers import is_number
from power_common.tables.table import Block, check_width, counted

HEAD_ROWS = 2000
"""The header must be within this many rows of the top."""
_ENOUGH_DATA_ROWS = 120
_ENOUGH_CELLS = 64
_ASIDE = re.compile(
    r"\s*(#(?![A-Z/0]+[!?]?$)|//|```|(total|sum|summe|average|mean)\W*$)", re.IGNORECASE
)
_ANNOTATIONS = ("#group", "#datatype", "#default")  # InfluxDB's

Row = list[str]


def count_values(row: Row) -> int:
    """Count the cells that hold a number, a date or a time."""
    cells = islice(filter(None, row), _ENOUGH_CELLS)
    return sum(is_number(cell) or is_clock(cell) or is_date(cell) for cell in cells)


def _is_units_row(row: Row, header_width: int) -> bool:
    """Tell units under a header. Some loggers have a code there for a clock or a row number."""
    cells = [cell.strip() for cell in row if cell.strip()]
    codes = [cell for cell in cells if units.spelling(cell) not in units.KNOWN]
    few = len(cells) == header_width > 2 * len(codes)
    return not codes or (few and all(len(code) == 2 for code in codes))


def _parted(row: Row) -> Row:
    """Split a header with only spaces after each unit, as the EPA's 'Time, secs Speed, mph'."""
    headings = re.findall(r"\s*([^,]+, *(\S+))", row[0][:200]) if _width(row) == 1 else []
    if len(headings) > 1 and all(units.spelling(unit) in units.KNOWN for _, unit in headings):
        return [heading for heading, _ in headings]
    return row


def _width(row: Row) -> int:
    return next((n for n in range(len(row), 0, -1) if row[n - 1].strip()), 0)


def _indent(row: Row) -> int:
    return len(list(takewhile(lambda cell: not cell.strip(), row)))


def is_aside(first_cell: str) -> bool:
    """Tell a comment, or a spreadsheet's row of totals, by its first cell."""
    return bool(_ASIDE.match(first_cell))


@dataclass
class Layout:
    """Where a table's data is, and what its columns are called."""

    headings: Row
    first_row: Row
    start: int
    """How many rows come before the data."""
    score: int
    header: Row = field(default_factory=list)
    """The header row as it stands, since files that were joined repeat it."""
    indent: int = 0
    """Rows that start further left than this are summaries of a cycle or a step."""
    warnings: list[str] = field(default_factory=list)

    def block(self, rows: Iterable[tuple[int, Row]], wanted: Sequence[int]) -> Block:
        """Pick columns from numbered rows of any length, leaving out what is not data."""
        width, lines, kept, long = len(self.headings), [], [], []
        for line, row in rows:
            if not row or is_aside(row[0]) or any(row[: self.indent]) or row == self.header:
                continue
            if len(row) > width and _width(row) > width:
                long.append(line)
            else:
                lines.append(line)
                kept.append(row if len(row) >= width else row + [""] * (width - len(row)))
        if long and len(self.warnings) < 3:
            self.warnings.append(
                f"line {long[0]} has more cells than there are columns; "
                f"left out {counted(len(long), 'such row')}"
            )
        return Block(lines, [[row[column] for row in kept] for column in wanted])


def find_layout(rows: Sequence[Row], glossary: Glossary) -> Layout | None:
    """Lay out a table from its first rows; None if they hold no data."""
    data: list[int] = []
    texts: dict[int, tuple[int, int]] = {}
    rows = list(rows)
    for index, row in enumerate(map(_parted, rows)):
        rows[index] = row
        check_width(_width(row))
        values = count_values(row)
        score = glossary.score(row) if sum(map(bool, row)) - values >= max(2, values) else 0
        if values >= 2 and score < 2 and not is_aside(row[0]):
            data.append(index)
        elif _width(row) >= 2 and row[0] not in _ANNOTATIONS:
            score_above, width_above = texts.get(index - 1, (0, 0))
            if score_above >= 2 and _is_units_row(row, width_above):
                continue  # 'V,A,C' could be a header, but not under one
            texts[index] = (score - values, _width(row))
        if len(data) >= _ENOUGH_DATA_ROWS:
            break
    if not data:
        return None
    above = [index for index in texts if index < data[-1]]
    header = max(above, key=texts.__getitem__, default=None)
    if header is None or texts[header][0] < 2:  # no known names: go by position
        full = _width(rows[data[-1]])
        start = next(index for index in data if _width(rows[index]) >= full - 1)
        top = start  # rows above it may be data too, with a word for their value
        while top and _width(rows[top - 1]) == full and count_values(rows[top - 1]):
            top -= 1
        near = [
            i for i in above if top - 3 <= i < start and texts[i][1] >= full and texts[i][0] >= 0
        ]
        near = [i for i in near if i < top] or near
        if not near:
            blanks = [""] * max(len(rows[index]) for index in data)
            return Layout(blanks, (rows[start] + blanks)[: len(blanks)], start, 0)
        header = max(near, key=texts.__getitem__)
    elif texts.get(header + 1) == texts[header]:  # group names stand above the columns' own
        header += 1
    return _under_header(rows, header, [i for i in data if i > header], texts[header][0])


def _under_header(rows: Sequence[Row], header: int, data: list[int], score: int) -> Layout:
    headings = [" ".join(cell.split()) for cell in rows[header]]
    start = header + 1
    for index in range(header + 1, data[0]):
        if not count_values(rows[index]):
            start = index + 1
            for column, cell in enumerate(rows[index][: len(headings)]):
                if units.spelling(cell) in units.KNOWN or re.fullmatch(r"\s*[(\[].+[)\]]\s*", cell):
                    headings[column] += f" [{cell.strip(' ()[]')}]"
    indent = _indent(headings)
    if indent and 2 * sum(_indent(rows[i]) >= indent for i in data) > len(data):
        data = [i for i in data if _indent(rows[i]) >= indent]
    else:
        indent = 0
    long = [i for i in data if _width(rows[i]) > len(headings)]
    if 2 * len(long) > len(data):
        raise InputError(
            f"line {long[0] + 1} has {_width(rows[long[0]])} cells under {len(headings)} headings; "
            "name every column, and separate cells with semicolons if numbers have decimal commas"
        )
    first_row = [  # a sparse table may leave any cell of its first row empty
        next((rows[i][n] for i in data if n < len(rows[i]) and rows[i][n].strip()), "")
        for n in range(len(headings))
    ]
    return Layout(headings, first_row, start, score, rows[header], indent)
