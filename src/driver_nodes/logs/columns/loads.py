"""The battery's whole current, where a known source logs each of its loads."""

import numpy as np

from driver_nodes.logs.formats.sources import KnownSource, matching
from driver_nodes.logs.log import hold, varies
from power_common.tables.read import Column, Request
from power_common.tables.spool import let_go, spooled
from power_common.tables.table import Table

_MORE = 1.1


def add_up(
    source: KnownSource, table: Table, requests: dict[str, Request], columns: dict[str, Column]
) -> None:
    """Leave one current: the source's own total if that holds more, or else the loads' sum."""
    keys = [key for key in columns if key.startswith("current ")]
    if not (source.loads and keys[1:]):
        return
    known = source.find("current", table.headings)
    if any(requests[key].column not in known for key in keys):
        return
    totals = [key for key in keys if requests[key].column in matching(source.total, table.headings)]
    loads = [key for key in keys if key not in totals] or totals[:1]
    chosen, labels = loads[0], {key: table.label(requests[key].column) for key in keys}
    column = columns[chosen]
    if loads[1:]:
        sum_a = sum(np.nan_to_num(hold(columns[k].values, columns[k].blank)) for k in loads)
        blank = np.all([columns[key].blank for key in loads], axis=0)
        unknown = np.all([np.isnan(columns[key].values) for key in loads], axis=0)
        column = column._replace(values=spooled(np.where(unknown, np.nan, sum_a)), blank=blank)
        table.notes.append(f"the current is the sum of {' and '.join(labels[k] for k in loads)}")
    # A total that the logger never polls stays constant.
    if (
        totals
        and varies((total := columns[totals[0]]).values)
        and _size(total) > _MORE * _size(column)
    ):
        table.notes.append(f"took {labels[totals[0]]}, as {labels[chosen]} is only a part of it")
        chosen, column = totals[0], total
    request = requests[chosen]
    for key in keys:
        del requests[key]
        let_go(columns.pop(key).values)
    requests["current 0"], columns["current 0"] = request, column


def _size(column: Column) -> float:
    return float(np.nan_to_num(abs(hold(column.values, column.blank))).sum())
