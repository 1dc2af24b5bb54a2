"""From the columns of a table to a log."""

import re

import numpy as np

from driver_nodes.logs.columns.assembly import Assembly
from driver_nodes.logs.columns.candidates import CandidateColumns
from driver_nodes.logs.columns.loads import add_up
from driver_nodes.logs.columns.roles import choose_columns
from driver_nodes.logs.formats.instances import one_battery
from driver_nodes.logs.formats.long_form import pivoted
from driver_nodes.logs.formats.sources import KnownSource, recognise
from driver_nodes.logs.formats.topic_echo import with_echo_headings
from driver_nodes.logs.log import Log
from driver_nodes.logs.options import LogOptions
from driver_nodes.logs.time.selection import JUDGED_ROWS, Candidate, choose, learn_from_counters
from driver_nodes.logs.time.split_clock import with_joined_clock
from driver_nodes.logs.time.timeline import Timeline, is_sound
from power_common.errors import InputError, located
from power_common.tables.read import Column, Request, read_columns
from power_common.tables.spool import let_go, spooled
from power_common.tables.table import Lines, Table


def log_from_table(table: Table, options: LogOptions, source: KnownSource | None = None) -> Log:
    """Read the columns that a log needs, and bring them to its conventions."""
    if options.time_column is None and options.time_unit is None:
        table = with_joined_clock(table)
    table, options = pivoted(one_battery(with_echo_headings(table), options.instance), options)
    source = source or recognise(table.headings)
    if source.name:
        table.notes.append(f"the columns of {source.name}")
    with located(table.name):
        requests = choose_columns(table, options, source)
    # Dates are slow to read, and the start of another clock is enough to check the first by.
    brief = {
        key: request._replace(most_rows=JUDGED_ROWS)
        for key, request in requests.items()
        if re.fullmatch(r"time [1-9]", key)
    }
    notes, warnings = list(table.notes), list(table.warnings)
    try:
        return _read(table, options, source, requests | brief)
    except _OtherClockError:
        table.notes[:], table.warnings[:] = notes, warnings
        return _read(table, options, source, requests)


class _OtherClockError(Exception):
    """The best clock is one of which only the start was read."""


def _read(
    table: Table, options: LogOptions, source: KnownSource, requests: dict[str, Request]
) -> Log:
    columns, lines = read_columns(table, requests, options.decimal_mark, options.date_order)
    with located(table.name):
        if not len(lines):
            raise InputError("no row could be read; export the data again")
        _blank_codes(source, table, requests, columns)
        add_up(source, table, requests, columns)
        CandidateColumns(table, requests, columns).select()
        timeline = _timeline(source, table, requests, columns, lines)
        own = "current" in requests and _is_known(source, table, "current", requests["current"])
        assembly = Assembly(table, options, requests, columns, timeline)
        return assembly.log(source.name if own and source.discharge_positive else "")


def _is_known(source: KnownSource, table: Table, role: str, request: Request) -> bool:
    return request.column in source.find(role, table.headings)


def _blank_codes(
    source: KnownSource, table: Table, requests: dict[str, Request], columns: dict[str, Column]
) -> None:
    """Make NaN of what a known source writes for 'unknown'."""
    for key, request in requests.items():
        role, values = key.partition(" ")[0], columns[key].values
        if not _is_known(source, table, role, request):
            continue
        if role == "cell":  # LeafSpy marks a cell that is being bled with a minus
            np.abs(values, out=values)
        elif role in source.unset and not values.any():
            values[:] = np.nan
        elif role in source.unknown and (coded := values == source.unknown[role]).any():
            values[coded] = np.nan
            table.notes.append(f"{role}: {source.unknown[role]:g} is the code for 'unknown'")
        let_go(values)


def _timeline(
    source: KnownSource,
    table: Table,
    requests: dict[str, Request],
    columns: dict[str, Column],
    lines: Lines,
) -> Timeline:
    first = columns["time 0"]
    if fraction := columns.pop("nanoseconds", None):
        first = first._replace(values=spooled(first.values + 1e-9 * fraction.values))
    if (
        source.clock_period_s
        and first.unit
        and _is_known(source, table, "time", requests["time 0"])
    ):
        turned = np.diff(first.values, prepend=first.values[0]) < -source.clock_period_s / 2.0
        first = first._replace(values=first.values + source.clock_period_s * turned.cumsum())
    columns["time 0"] = first
    clocks = {
        key: Candidate(table.label(request.column), column, any(request.rank), is_sound(column))
        for key, request in requests.items()
        if key.startswith("time")
        for column in [columns.pop(key)]
    }
    clock = choose(list(clocks.values()), table.warnings)
    if any(clocks[key] is clock and requests[key].most_rows < len(lines) for key in clocks):
        raise _OtherClockError
    if clock.column.refusal:
        raise InputError(clock.column.refusal)
    if not clock.sound and re.fullmatch(r"column \d+ '[sh]'", clock.label.lower()):
        raise InputError(f"no time column ({table.overview()}); name it with --time-column")
    learn_from_counters(clock, table, requests, columns)
    return Timeline(clock.column, clock.label, lines)
