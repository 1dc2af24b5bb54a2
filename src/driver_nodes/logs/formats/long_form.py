"""Logs with one reading a row, as Home Assistant, InfluxDB and a bag's plain topics have them."""

import contextlib
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from driver_nodes.logs.columns.roles import find_column
from driver_nodes.logs.columns.vocabulary import GLOSSARY, VOLTAGE
from driver_nodes.logs.log import median
from driver_nodes.logs.options import LogOptions
from power_common.circuit import Array
from power_common.errors import InputError
from power_common.tables import units
from power_common.tables.clocks import is_clock, is_date
from power_common.tables.headings import Match
from power_common.tables.numbers import is_number
from power_common.tables.read import TIME, Column, Request, read_columns, time_matches, time_request
from power_common.tables.spool import Spool
from power_common.tables.table import Block, Lines, Table

_VALUE = re.compile(r"_?(value|val|state|reading|mean|wert|payload)")
_NAME = re.compile(
    r"_*(entity|statistic|field|name|key|topic|sensor|signal|metric|quantity|parameter|variable"
    r"|channel|tag|pid|item|type|measure|measurement|device|host|source|path|series|id)"
    r"([ _]?(id|name))?_*"
)
_UNIT = re.compile(r"units?([ _]of[ _]measure(ment)?)?|uom")
_MOST_SERIES = 5000
_ONE_POLL = 0.1
_BLOCK_ROWS = 100_000


class Series(NamedTuple):
    """The readings of one quantity, and where in the file each is."""

    times: Array
    values: Array
    lines: Lines


def pivoted(table: Table, options: LogOptions) -> tuple[Table, LogOptions]:
    """Give each quantity a column, if the table names one in each row."""
    if GLOSSARY.matches(VOLTAGE, table.headings):
        return table, options
    values, names = _by_heading(table)
    if values and names:
        return _pivoted(table, options, values[0], names)
    values, names = _by_shape(table)
    if values and names:  # only a guess, which a row that names the voltage must confirm
        trial = replace(table, notes=list(table.notes), warnings=list(table.warnings))
        with contextlib.suppress(InputError):
            wide, changed = _pivoted(trial, options, values[0], names)
            if GLOSSARY.matches(VOLTAGE, wide.headings) or options.voltage_column in wide.headings:
                return (table, options) if wide is trial else (wide, changed)
    return table, options


def _pivoted(
    table: Table, options: LogOptions, value: int, names: list[int]
) -> tuple[Table, LogOptions]:
    named = options.voltage_column
    if named and named.casefold() in (table.headings[value].casefold(), str(value + 1)):
        return table, options
    clocks = [
        Match(n, (), (), None, "") for n, cell in enumerate(table.first_row) if is_clock(cell)
    ]
    given = find_column(table, TIME, options.time_column) if options.time_column else []
    if not (times := given or time_matches(table, GLOSSARY) or clocks):
        return table, options
    series, clock = _split(table, options, times[0], value, names)
    in_seconds = clock.unit is not None
    if not series:
        raise InputError(
            f"{table.name}: {table.label(value)} holds no plain numbers; "
            "give units a column of their own"
        )
    table.notes.append(f"one reading a row, in {table.label(value)}; each is held to the next")
    options = replace(
        options, time_column=None, time_unit=None if in_seconds else options.time_unit
    )
    wide = side_by_side(table, "time [s]" if in_seconds else "time", series)
    return replace(wide, origin_s=clock.origin_s), options


def _by_heading(table: Table) -> tuple[list[int], list[int]]:
    """Find the columns of values, and those that name them."""
    headings = [heading.casefold() for heading in table.headings]
    values = [n for n, heading in enumerate(headings) if _VALUE.fullmatch(heading)]
    names = [n for n, h in enumerate(headings) if _NAME.fullmatch(h) or _UNIT.fullmatch(h)]
    if "_field" in headings:  # InfluxDB's tags, which may be called anything, come last
        names = sorted({*names, *range(headings.index("_field"), len(headings))} - set(values))
    return values, names


def _by_shape(table: Table) -> tuple[list[int], list[int]]:
    """Find the values and the names where, besides its time, a row has one number and words."""
    times = [match.column for match in time_matches(table, GLOSSARY)]
    cells = {
        n: cell
        for n, cell in enumerate(table.first_row)
        if cell.strip() and n not in times and not (is_clock(cell) or is_date(cell))
    }
    values = [n for n, cell in cells.items() if is_number(cell)]
    return (values, [n for n in cells if n not in values]) if len(values) == 1 else ([], [])


def _split(
    table: Table, options: LogOptions, time: Match, value: int, names: list[int]
) -> tuple[dict[str, Series], Column]:
    """Sort the rows by what they name. Also give the column of their times."""
    known: dict[tuple[str, ...], int] = {}
    numbers = Spool(np.int32)

    def blocks(wanted: Sequence[int]) -> Iterator[Block]:
        for lines, columns in table.blocks([*names, *wanted]):
            keys = zip(*(map(str, cells) for cells in columns[: len(names)]), strict=True)
            numbers.add([known.setdefault(key, len(known)) for key in keys])
            if len(known) > _MOST_SERIES:
                raise InputError(f"{table.name}: over {_MOST_SERIES:,} quantities; export fewer")
            yield Block(lines, columns[len(names) :])

    unit = units.TIME.get(units.spelling(options.time_unit or ""))
    requests = {"time": time_request(table, time, unit), "value": Request(value, {})}
    columns, lines = read_columns(
        replace(table, blocks=blocks), requests, options.decimal_mark, options.date_order
    )
    clock, which = columns["time"], numbers.array()
    if clock.unreadable:
        table.warnings.append(f"{clock.unreadable}; left out")
    if clock.warning:
        table.warnings.append(f"{clock.warning}; if that is wrong, give --date-order")
    series = {}
    for heading, own in _headings(list(known)).items():
        rows = np.flatnonzero(np.isin(which, own) & ~np.isnan(clock.values))
        if not np.isnan(readings := columns["value"].values[rows]).all():
            series[heading] = Series(clock.values[rows], readings, lines[rows])
    return series, clock


def _headings(keys: list[tuple[str, ...]]) -> dict[str, list[int]]:
    """Make a heading of the parts of each name that tell it from the others, and of its unit."""
    shared = set.intersection(*map(set, keys)) if keys[1:] else set()
    headings: dict[str, list[int]] = {}
    for number, key in enumerate(keys):
        parts = [part.strip() for part in key if part.strip() and part not in shared]
        unit = next((p for p in reversed(parts) if units.spelling(p) in units.KNOWN), None)
        said = " ".join(part for part in parts if part != unit)
        heading = f"{said} [{unit}]" if said and unit else said or unit or " ".join(key)
        headings.setdefault(heading, []).append(number)
    return headings


def side_by_side(origin: Table, time_heading: str, series: Mapping[str, Series]) -> Table:
    """Make a table with a row for each moment at which a wanted quantity was read.

    Readings that follow each other closely, as those of one poll do, share a row.
    """
    listed = list(series.values())

    def blocks(wanted: Sequence[int]) -> Iterator[Block]:
        own = {column: _in_order(listed[column - 1]) for column in wanted if column}
        times, lines = _moments(list(own.values()))
        for start in range(0, len(times), _BLOCK_ROWS):
            part = slice(start, start + _BLOCK_ROWS)
            columns = [_latest(own[c], times[part]) if c else times[part] for c in wanted]
            yield Block(lines[part].tolist(), list(columns))

    first_row = ["0", *(str(each.values[0]) for each in listed)]
    headings = [time_heading, *series]
    return Table(origin.name, headings, first_row, blocks, origin.notes, origin.warnings)


def _in_order(series: Series) -> Series:
    if (series.times[1:] >= series.times[:-1]).all():
        return series
    order = np.argsort(series.times, kind="stable")
    return Series(series.times[order], series.values[order], series.lines[order])


def _moments(series: list[Series]) -> tuple[Array, Lines]:
    """Merge the times, from the most often read quantity on, and give each moment a line."""
    first, *others = sorted(series, key=lambda each: -len(each.times))
    times, lines = first.times.copy(), first.lines
    tolerance = _ONE_POLL * np.nan_to_num(median(np.diff(times[:_BLOCK_ROWS])))
    for other in others:
        after = np.searchsorted(times, other.times - tolerance).clip(max=len(times) - 1)
        near = abs(times[after] - other.times) <= tolerance
        np.maximum.at(times, after[near], other.times[near])  # a poll ends with its last reading
        places = np.searchsorted(times, other.times[~near])
        times = np.insert(times, places, other.times[~near])
        lines = np.insert(lines, places, other.lines[~near])
    return times, lines


def _latest(series: Series, times: Array) -> Array:
    rows = np.searchsorted(series.times, times, side="right") - 1
    latest: Array = np.ma.masked_array(np.where(rows < 0, np.nan, series.values[rows]), rows < 0)
    return latest
