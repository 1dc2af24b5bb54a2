"""One process, separate processes and the direct engine give one result."""

import json
import signal

import pytest

from ampgraph.cli import main
from ampgraph.engines.record import simulate
from ampgraph.rig import parse_changes
from observer import wait_until
from power_common.signals.battery import Estimate
from processes import ended_cleanly
from rig_checks import RigCheck

# Toyota's rig runs whole. The others run for long enough to use every topic; their launch tests
# run them whole.
RIGS = {
    "toyota_dual_storage": "",
    "converter_bench": "simulator.max_time_s=0.1",
    "honda_nimh": "simulator.max_time_s=5000",
    "cea_alkaline": "simulator.max_time_s=30000",
    "zte_lead_acid": "simulator.max_time_s=12000",
    "nec_lmo_bank": "simulator.max_time_s=15000",
    "robot_pack_sim": "simulator.max_time_s=2200",
}


@pytest.mark.parametrize("rig", RIGS)
def test_separate_processes_end_as_the_direct_engine_does(graph, rig):
    check = RigCheck(graph.observer, rig, "tested", RIGS[rig])
    followers = check.node_names - {"simulator"}
    graph.launch(rig, namespace="tested", set=RIGS[rig], only=",".join(followers))
    check.wait_to_hear(followers)  # or the first stages could be over before the listener is found
    graph.launch(rig, namespace="tested", set=RIGS[rig], only="simulator")
    assert ended_cleanly([graph.processes["tested/simulator"].wait(250)])
    check.assert_same_as_direct()
    assert ended_cleanly(graph.stop().values())


@pytest.mark.parametrize("rig", RIGS)
def test_one_process_ends_as_the_direct_engine_does(ros, rig, tmp_path):
    changes = RIGS[rig].split()
    words = ["run", rig, "--engine", "ros", "--out", str(tmp_path)]
    assert main([*words, *(f"--set={change}" for change in changes)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    direct = simulate(rig, parse_changes(changes))
    assert summary["engine"] == "ros"
    assert [span["stage"] for span in summary["stages"]] == [s.stage for s in direct.spans()]
    for pack, last in summary["packs"].items():
        expected = direct.signals(f"{pack}/estimate", Estimate)[-1].soc
        assert last["soc"] == pytest.approx(expected, abs=0.0005)


def test_the_source_of_a_short_run_is_heard_though_it_starts_last(graph):
    def diagnosed():
        return {status.name for status in graph.observer.statuses}

    short = "simulator.max_time_s=5"
    graph.serve("robot_pack_sim", "--lockstep", "--only=pack1_*,charge*", f"--set={short}")
    wait_until(lambda: len(diagnosed()) == 5, "the other nodes")
    graph.launch("robot_pack_sim", only="simulator", set=short)
    assert graph.processes["simulator"].wait(60) == 0
    wait_until(lambda: "/simulator" in diagnosed(), "its diagnostics", 10.0)


def test_speed_sets_the_pace_and_not_the_result(ros, tmp_path):
    words = ["run", "toyota_dual_storage", "--set", "simulator.max_time_s=60"]
    for speed in ("0", "20"):
        assert main([*words, "--speed", speed, "--out", str(tmp_path / speed)]) == 0
    assert (tmp_path / "0/trace.csv").read_text() == (tmp_path / "20/trace.csv").read_text()
    assert json.loads((tmp_path / "20/summary.json").read_text())["wall_time_s"] >= 60 / 20


def test_the_default_executor_gives_the_same_trace(ros, tmp_path, monkeypatch):
    words = ["run", "robot_pack_sim", "--set", "simulator.max_time_s=300"]
    for executor in ("events", "default"):
        monkeypatch.setenv("AMPGRAPH_EXECUTOR", executor)
        assert main([*words, "--out", str(tmp_path / executor)]) == 0
    traces = {(tmp_path / name / "trace.csv").read_text() for name in ("events", "default")}
    assert len(traces) == 1


def test_a_node_that_dies_ends_a_lockstep_run_with_a_message(graph):
    heard = graph.observer.watch("pack1/estimate", Estimate)
    graph.launch("robot_pack_sim", speed="50", set="runtime.stall_s=3")
    wait_until(lambda: len(heard) > 10, "the run to start")
    graph.processes["charger_control"].send_signal(signal.SIGKILL)
    assert graph.processes["simulator"].wait(30) == 1
    assert "nothing came on charger/command" in graph.output("simulator")
    assert 'File "' not in graph.output("simulator")
