"""What is usable, against simulated cells that are then run to their cut-off."""

import re
from itertools import cycle
from math import isnan

import pytest

from ampgraph.cli import main
from ampgraph.rig import load_rig
from power_common.signals.battery import Estimate

_SAID = r"ends at ([\d.]+) ±.*?([\d.]+) % is usable: ([\d.]+) Wh"


def work(rig, watts):
    """Draw these powers in turn, 20 s each, until a cell is empty. Give each sample's estimate."""
    empty_v, found = rig.pack.model.limits.empty_v, []
    for power_w in cycle(watts):
        for _ in range(4):
            rate = -power_w / rig.cells.voltage_v.mean() / rig.pack.capacity_ah
            sample = rig.sample(rate, 5.0)
            if min(sample.cell_voltages_v) < empty_v:
                return found
            found.append(rig.estimator.update(sample))
    raise AssertionError


@pytest.mark.parametrize(
    ("ambient_c", "watts"), [(25.0, [4.0]), (25.0, [2.0, 2.0, 16.0]), (0.0, [2.0, 2.0, 16.0])]
)
def test_energy_and_time_are_those_until_the_cut_off(bench, ambient_c, watts):
    # The cell is held at its temperature, since the prediction does not foresee a warming.
    found = work(bench(soc=0.95, ambient_c=ambient_c, heat_capacity_j_per_k_ah=1e6), watts)
    drawn_wh = [-e.voltage_v * e.current_a * 5.0 / 3600.0 for e in found]
    for at in (len(found) // 3, 2 * len(found) // 3):
        said = found[at]
        assert said.usable_energy_wh == pytest.approx(sum(drawn_wh[at:]), abs=0.05 * sum(drawn_wh))
        assert said.time_to_empty_s == pytest.approx(5.0 * (len(found) - at), abs=0.3 * len(found))
    assert found[-1].usable_soc < 0.04


def test_cold_and_peaks_leave_charge_that_is_not_usable(bench):
    last = work(bench(soc=0.7, ambient_c=-10.0), [2.0, 2.0, 16.0])[-1]
    assert last.soc > 0.15
    assert last.usable_soc < 0.06


def test_the_weakest_cell_ends_the_run(bench):
    rig = bench(series=4, soc=0.9)
    rig.cells.capacity_ah[2] *= 0.8
    found = work(rig, [5.0])
    half = len(found) // 2
    assert rig.soc > 0.1
    assert found[half].time_to_empty_s == pytest.approx(5.0 * half, rel=0.12)


def test_the_recent_load_is_kept_through_a_rest_and_a_restart(bench):
    rig = bench(soc=0.7, ambient_c=-10.0)
    working = [rig.hold(rate, 30.0, 5.0) for rate in (-0.2, -2.0) * 10][-1][-1]
    resting = rig.hold(0.0, 900.0, 30.0)[-1]
    rig.restart()
    again = rig.hold(0.0, 10.0)[-1]
    assert isnan(resting.time_to_empty_s)
    assert again.usable_soc == pytest.approx(resting.usable_soc, abs=0.03)
    assert max(working.usable_soc, resting.usable_soc) < resting.soc - 0.05


def test_the_monitor_shows_what_is_usable():
    monitor = pytest.importorskip("ampgraph.monitor")
    said = Estimate(0.0, 0.5, 0.01, time_to_empty_s=900.0, usable_energy_wh=12.34, usable_soc=0.25)
    shown = dict(zip(monitor._READINGS, monitor._pack_row("/pack1", said, None)[1:], strict=False))
    assert (shown["USABLE %"], shown["Wh"], shown["MIN LEFT"]) == ("25.0", "12.3", "15")


def test_the_report_says_what_is_usable(tmp_path):
    changes = ["--set", "simulator.max_time_s=300", "--engine", "direct"]
    assert main(["run", "robot_pack_sim", *changes, "--out", str(tmp_path)]) == 0
    page = (tmp_path / "report.html").read_text()
    soc, usable, energy_wh = map(float, re.search(_SAID, page, re.DOTALL).groups())
    assert 0.0 < usable < soc
    pack = load_rig("robot_pack_sim").packs["pack1"]
    assert energy_wh == pytest.approx(usable / 100 * pack.capacity_ah * pack.series * 3.6, rel=0.15)
