"""From `driver_nodes.logs.timeline`."""

from dataclasses import replace

from driver_nodes.logs.time.selection import Candidate, choose
from driver_nodes.logs.time.timeline import Timeline, is_sound
from power_common.tables.read import Request, read_columns
from power_common.tables.table import Table


def best_timeline(
    first: Timeline,
    table: Table,
    others: dict[str, Request],
    decimal: str | None,
    date_order: str | None,
) -> Timeline:
    """Read a table's other clocks, and give the best of them all."""
    spares = {key: request._replace(spare=True) for key, request in others.items()}
    columns, lines = read_columns(replace(table, notes=[]), spares, decimal, date_order)
    own = Candidate(first.label, first.column, eligible=True, sound=first.sound)
    candidates = [
        Candidate(table.label(others[key].column), column, eligible=True, sound=is_sound(column))
        for key, column in columns.items()
    ]
    chosen = choose([own, *candidates], table.warnings)
    return Timeline(chosen.column, chosen.label, lines)
