"""Released names of the log reader that today's code does not use."""

import pytest

from driver_nodes._compat.timeline import best_timeline
from driver_nodes.logs.time.timeline import Timeline
from power_common.tables import units
from power_common.tables.read import Request, read_columns
from power_common.tables.table import table_of


def test_a_clock_that_restarts_gives_way_to_one_that_runs_on():
    step, total = ["0", "1", "2", "0", "1", "2"], ["0", "1", "2", "3", "4", "5"]
    table = table_of("log", [("step", step), ("total", total)])
    first, other = (Request(n, units.TIME, units.TIME["s"]) for n in range(2))
    columns, lines = read_columns(table, {"time": first})
    timeline = Timeline(columns["time"], "step", lines)
    best = best_timeline(timeline, table, {"time 1": other}, None, None)
    assert (timeline.sound, best.sound) == (False, True)
    assert best.column.values == pytest.approx(range(6))
