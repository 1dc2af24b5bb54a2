"""The fault table, and raising and clearing by it."""

import ast
import re
from pathlib import Path
from string import Formatter

import pytest

from power_common.faults import table
from power_common.faults.monitor import HEALTHY, FaultMonitor, Health, fault_events
from power_common.faults.row import Fault, Level, Reaction
from power_common.operating_limits import OperatingLimits, tightest

SOURCE = Path(table.__file__).parents[2]
HOT = Fault("hot", Level.WARN, Reaction.STOP_CHARGE, "Cell {cell} is {t_c:.0f} °C", "Cool it")
SLOW = Fault("slow", Level.ERROR, Reaction.NONE, "It is slow", delay_s=2.0, recovery_s=3.0)


def blanks(fault):
    return {name for _, name, _, _ in Formatter().parse(fault.template) if name}


def test_each_id_is_one_lower_case_word_and_stands_once():
    ids = [row.id for rows in table.SECTIONS.values() for row in rows]
    assert len(ids) == len(set(ids))
    assert all(re.fullmatch(r"[a-z]+(_[a-z]+)*", each) for each in ids)


def test_every_report_in_the_source_fills_the_blanks_of_its_message():
    """Many faults are rare, and a missing reading would end the node when one came."""
    rows = {}
    for path in (SOURCE / "power_common/faults").glob("*.py"):
        space = vars(__import__(f"power_common.faults.{path.stem}", fromlist=["_"]))
        for name, row in space.items():
            if isinstance(row, Fault):
                assert rows.setdefault(name, row) is row, f"{name} names two rows"
    unused = set(rows)
    for path in SOURCE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(getattr(node, "ctx", None), ast.Load):
                unused.discard(getattr(node, "attr", None) or getattr(node, "id", None))
            if isinstance(node, ast.Call) and "_compat" not in path.parts:
                row = rows.get(getattr(node.func, "attr", None) or getattr(node.func, "id", None))
                given = {keyword.arg for keyword in node.keywords}
                assert not row or None in given or blanks(row) <= given, f"{path}:{node.lineno}"
    assert not unused


def test_a_message_says_what_was_measured_what_was_done_and_what_to_do():
    health = Health.of(HOT(cell=2, t_c=51.2))
    assert health == (Level.WARN, "Cell 2 is 51 °C. Charging is stopped. Cool it.")
    assert health.faults == ("hot",)


def test_a_fault_keeps_the_readings_with_which_it_was_raised():
    monitor = FaultMonitor()
    first = monitor.update(0.0, [HOT(cell=2, t_c=51.0)])
    assert monitor.update(1.0, [HOT(cell=2, t_c=60.0)]) is first
    assert monitor.active[0].readings["t_c"] == 60.0
    assert "Cell 3 is 55" in monitor.update(2.0, [HOT(cell=3, t_c=55.0)]).message


def test_raising_and_clearing_are_events_at_the_tables_times():
    monitor, events = FaultMonitor(), []
    for second in range(12):
        before = monitor.health
        after = monitor.update(second, [SLOW() if 1 <= second <= 5 else None])
        events += fault_events(second, before, after)
    assert [(x.time_s, x.fault, x.raised) for x in events] == [
        (2, "slow", True),
        (8, "slow", False),
    ]
    assert monitor.idle


def test_joined_health_has_both_faults_and_the_worse_first():
    hot, slow = Health.of(HOT(cell=1, t_c=50.0)), Health.of(SLOW())
    assert hot.joined(slow).faults == ("slow", "hot")
    assert hot.joined(slow).level is Level.ERROR
    assert hot.joined(HEALTHY) is HEALTHY.joined(hot) is hot


def test_a_reaction_is_one_more_cause_of_limits(pack):
    report = HOT(OperatingLimits(voltage_v=16.0), cell=1, t_c=50.0)
    assert pack.ratings == pytest.approx((10.0, 30.0, 16.8, 15.0, 45.0))
    assert tightest(pack.ratings, report.limits) == (0.0, 30.0, 16.0, 0.0, 45.0)
