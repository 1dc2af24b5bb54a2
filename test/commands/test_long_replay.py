"""A long replay keeps few ticks in memory, and loses nothing from its trace or its plots."""

import functools
import json

import numpy as np
import pytest

from ampgraph.cli import main
from ampgraph.commands import running
from ampgraph.engines import record
from ampgraph.output.thinning import Thinner

SAMPLES, MOST_TICKS, DRAIN_TICKS = 4000, 600, 200
DIP, SURGE, GAP = 412, 1893, 3001


@pytest.fixture(scope="module")
def replayed(tmp_path_factory):
    """Give the folder, the run that the report was drawn from, and the most ticks ever held."""
    folder = tmp_path_factory.mktemp("long")
    noise = np.random.default_rng(0).normal(size=(3, SAMPLES))
    voltage_v, current_a, temperature_c = [[3.7], [-0.1], [25.0]] + [[0.001], [0.01], [0.1]] * noise
    voltage_v[DIP], current_a[SURGE], voltage_v[GAP] = 3.2, -6.0, np.nan
    rows = np.column_stack((np.arange(SAMPLES) / 10, voltage_v, current_a, temperature_c))
    header = "time_s,voltage_v,current_a,temperature_c"
    np.savetxt(folder / "log.csv", rows, "%.4f", ",", header=header, comments="")
    runs, held, render = [], [], running.render

    class Watched(Thinner):
        def thin(self, run):
            held.append(max(map(len, (run.times_s, *run.topics.values()))))
            super().thin(run)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(record, "_DRAIN_TICKS", DRAIN_TICKS)
        patch.setattr(running, "Thinner", functools.partial(Watched, MOST_TICKS))
        patch.setattr(running, "render", lambda run: runs.append(run) or render(run))
        words = ["replay", str(folder / "log.csv"), "--cell=panasonic_18650pf", "--engine=direct"]
        assert main([*words, "--bag=none", "--out", str(folder / "out")]) == 0
    return folder, runs[0], max(held)


def test_the_ticks_in_memory_are_bounded(replayed):
    assert replayed[2] < MOST_TICKS + 2 * DRAIN_TICKS


def test_the_trace_and_the_summary_have_every_sample(replayed):
    folder = replayed[0]
    log = np.loadtxt(folder / "log.csv", delimiter=",", skiprows=1)
    trace = np.loadtxt(folder / "out/trace.csv", delimiter=",", skiprows=1, usecols=(0, 2, 3, 4))
    assert np.allclose(trace, log, equal_nan=True)
    summary = json.loads((folder / "out/summary.json").read_text())
    assert (summary["ticks"], summary["sim_time_s"]) == (SAMPLES, (SAMPLES - 1) / 10)


def test_lone_spikes_a_gap_and_its_fault_reach_the_plots(replayed):
    folder, run, _ = replayed
    voltage_v, current_a = (run.series("pack1/measured", n) for n in ("voltage_v", "current_a"))
    assert voltage_v[run.times_s.index(DIP / 10)] == 3.2
    assert current_a[run.times_s.index(SURGE / 10)] == -6.0
    assert np.isnan(voltage_v[run.times_s.index(GAP / 10)])
    assert GAP / 10 in [fault.time_s for fault in run.faults]
    assert "of the run&#x27;s 4,000 ticks" in (folder / "out/report.html").read_text()
