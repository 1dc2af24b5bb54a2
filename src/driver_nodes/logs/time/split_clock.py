"""Clocks that have a column for each of hour, minute and second, as a logger's RTC gives them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from power_common.tables.clocks import is_clock
from power_common.tables.table import Block, Table

_OF_DAY = (
    ("hour", "hours", "hr", "hh"),
    ("minute", "minutes", "min"),
    ("second", "seconds", "sec"),
)
_OF_DATE = (("year", "yr", "yyyy"), ("month", "mon"), ("day", "dd"))
_JUDGED_ROWS = 200


def with_joined_clock(table: Table) -> Table:
    """Add a last column of whole times, if the table has their parts."""
    of_day, of_date = _columns(table, _OF_DAY), _columns(table, _OF_DATE)
    parts, last = [*of_date, *of_day], len(table.headings)
    if not of_day or not _are_times(table, parts):
        return table

    def blocks(wanted: Sequence[int]) -> Iterator[Block]:
        others = [column for column in wanted if column != last]
        for lines, columns in table.blocks([*others, *parts]):
            cells = dict(zip(others, columns, strict=False))
            cells[last] = list(map(_joined, zip(*columns[len(others) :], strict=True)))
            yield Block(lines, [cells[column] for column in wanted])

    table.notes.append(f"joined a clock from {', '.join(map(table.label, parts))}")
    first = _joined([table.first_row[column] for column in parts])
    return replace(
        table,
        headings=[*table.headings, "time"],
        first_row=[*table.first_row, first],
        blocks=blocks,
    )


def _columns(table: Table, spellings: Sequence[Sequence[str]]) -> list[int]:
    """Find the column of every part, or else none."""
    headings = [heading.casefold() for heading in table.headings]
    found = [[n for n, heading in enumerate(headings) if heading in each] for each in spellings]
    return [each[0] for each in found] if all(found) else []


def _are_times(table: Table, parts: list[int]) -> bool:
    """Tell parts of a clock from one elapsed time in several units, whose hours have fractions."""
    block = next(table.blocks(parts), Block([], []))
    rows = list(zip(*(cells[:_JUDGED_ROWS] for cells in block.columns), strict=True))
    return sum(is_clock(_joined(row)) for row in rows) > len(rows) / 2


def _joined(cells: Sequence[object]) -> str:
    *date, hour, minute, second = (str(cell).strip().removesuffix(".0") for cell in cells)
    if date and len(date[0]) == 2:
        date[0] = f"20{date[0]}"
    return f"{'-'.join(date)} {hour}:{minute}:{second}".lstrip()
