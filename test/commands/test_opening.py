"""The lines that open a report."""

import pytest

from ampgraph.engines.record import simulate
from ampgraph.output.wording import duration
from ampgraph.report import overview
from ampgraph.report.opening import opening
from ampgraph.report.parts import when
from ampgraph.rig import load_rig
from ampgraph.run import Run
from power_common.signals.battery import Estimate
from power_common.signals.charging import ChargeRequest

NINE = 1_710_406_800.0  # 2024-03-14 09:00:00 UTC


def logged(*samples, start_s=NINE, asked_a=0.0):
    """A run of 16 cells with a cut-off of 2.5 V, from the SOC and cell voltage of each minute."""
    times_s = [start_s + 60.0 * n for n in range(len(samples))]
    topics = {
        "pack1/estimate": [Estimate(0.0, soc, 0.01, 16 * v, -3.0) for soc, v in samples],
        "charge/request": [ChargeRequest(0.0, "idle", current_a=asked_a)] * len(samples),
    }
    return Run(load_rig("robot_pack"), "direct", times_s, topics)


@pytest.mark.parametrize(
    ("samples", "said"),
    [
        ([(0.5, 2.4), (0.2, 3.4), (0.03, 2.45), (0.02, 2.3)], "pack1 ran flat at 09:02:00"),
        ([(0.5, 3.6), (0.5, 2.4)], "pack1 reached its cut-off with charge left at 09:01:00"),
        ([(0.1, 3.3), (0.005, 2.9)], "pack1 had under 1 % of usable charge at 09:01:00"),
    ],
)
def test_a_flat_pack_comes_second_and_is_never_called_faultless(samples, said):
    lines = opening(logged(*samples))
    assert lines[0].startswith("The log runs from 2024-03-14 09:00:00 to 09:0")
    assert lines[1].startswith(said)
    assert "No faults." not in lines


def test_a_commanded_discharge_is_not_running_flat():
    assert opening(logged((0.1, 3.3), (0.0, 2.4), asked_a=-3.0))[-1] == "No faults."


def test_a_moment_is_given_by_the_clock_only_where_there_are_dates():
    run = logged((0.5, 3.6), (0.5, 3.6), start_s=0.0)
    assert [when(run, 12.5), when(run, 3725.0)] == ["12.5 s", "3725 s (1:02:05)"]
    run.results["player"] = {"origin_s": 9 * 3600.0}  # the date could be read in two ways
    assert when(run, 60.0) == "09:01:00"
    run.results["player"] = {"origin_s": NINE - 9 * 3600 - 30}
    assert when(run, 60.0) == "2024-03-14 00:00:30"  # it passes midnight


def test_durations():
    shown = [duration(seconds) for seconds in (0.6, 119.0, 3599.0, 5635.0, 200_000.0)]
    assert shown == ["0.6 s", "119 s", "1 h", "1 h 34 min", "2 days 7 h"]


def test_a_fault_that_recurs_has_one_row_and_leads_the_report():
    gaps = {f"gap{at_s}": {"kind": "silent", "at_s": at_s, "for_s": 20} for at_s in (50, 150)}
    changes = {"simulator.truth.pack1.faults": gaps, "simulator.max_time_s": 250}
    run = simulate("robot_pack_sim", changes)
    rows = [row for row in overview.faults(run).parts[0].rows if row[1] == "pack1_sensing"]
    ((first, _, _, name, count, cleared, _),) = rows
    assert (name, count) == ("no_data", "2")
    assert [float(x.split()[0]) for x in (first, cleared)] == pytest.approx(
        [50, 170], abs=5
    )  # a tick
    assert " raised " in opening(run)[1]
