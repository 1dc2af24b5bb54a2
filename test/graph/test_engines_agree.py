"""One process, separate processes and the direct engine give one result."""

import json
import re
import signal

import pytest

from ampgraph.cli import main
from ampgraph.engines.record import record
from ampgraph.wiring import lockstep
from long_runs import quick_first
from observer import wait_until
from power_common.signals.battery import Estimate
from processes import ended_cleanly
from rig_checks import RigCheck

# Toyota's rig runs whole. The others run for long enough to use every topic; their launch tests
# run them whole.
RIGS = {
    "toyota_dual_storage": "",
    "honda_nimh": "simulator.max_time_s=5000",
    "robot_pack_sim": "simulator.max_time_s=2200",
    "converter_bench": "simulator.max_time_s=0.1",
    "cea_alkaline": "simulator.max_time_s=30000",
    "zte_lead_acid": "simulator.max_time_s=12000",
    "nec_lmo_bank": "simulator.max_time_s=15000",
}


@pytest.mark.parametrize("rig", quick_first(3, RIGS))
def test_separate_processes_and_one_process_end_as_the_direct_engine_does(graph, rig):
    from ampgraph.engines.composed import ComposedEngine  # noqa: PLC0415 - it imports rclpy

    check = RigCheck(graph.observer, rig, "tested", RIGS[rig])
    followers = check.node_names - {"simulator"}
    repeats = {name for name in followers if re.match(r"pack[2-9]_", name)}  # of pack1's nodes
    graph.launch(rig, namespace="tested", set=RIGS[rig], only=",".join(followers - repeats))
    if repeats:
        graph.serve(rig, "--lockstep", "--namespace=tested", f"--only={','.join(repeats)}")
    check.wait_for_nodes(followers)  # or the first stages could be over before discovery is
    graph.launch(rig, namespace="tested", set=RIGS[rig], only="simulator")

    direct = check.direct
    composed = record(direct.rig, ComposedEngine(lockstep(direct.rig)))
    assert composed.stages() == direct.stages()
    for pack in direct.rig.packs:
        ours, expected = (run.signals(f"{pack}/estimate", Estimate) for run in (composed, direct))
        assert ours[-1].soc == pytest.approx(expected[-1].soc, abs=0.0005)

    assert ended_cleanly([graph.processes["tested/simulator"].wait(250)])
    check.assert_same_as_direct()
    assert ended_cleanly(graph.stop().values())


def test_the_source_of_a_short_run_reports_though_it_starts_last(graph):
    def diagnosed():
        return {status.name for status in graph.observer.statuses}

    short = "simulator.max_time_s=5"
    graph.serve("robot_pack_sim", "--lockstep", "--only=pack1_*,charge*", f"--set={short}")
    wait_until(lambda: len(diagnosed()) == 5, "the other nodes")
    graph.launch("robot_pack_sim", only="simulator", set=short)
    assert graph.processes["simulator"].wait(60) == 0
    wait_until(lambda: "/simulator" in diagnosed(), "its diagnostics", 10.0)


def test_neither_speed_nor_executor_changes_the_trace(ros, tmp_path, monkeypatch):
    words = ["run", "toyota_dual_storage", "--set", "simulator.max_time_s=60", "--bag", "none"]
    for executor, speed in (("default", "0"), ("events", "40")):
        monkeypatch.setenv("AMPGRAPH_EXECUTOR", executor)
        assert main([*words, "--speed", speed, "--out", str(tmp_path / speed)]) == 0
    assert (tmp_path / "0/trace.csv").read_text() == (tmp_path / "40/trace.csv").read_text()
    summary = json.loads((tmp_path / "40/summary.json").read_text())
    assert summary["engine"] == "ros"
    assert summary["wall_time_s"] >= 60 / 40


def test_a_node_that_dies_ends_a_lockstep_run_with_a_message(graph):
    estimates = graph.observer.watch("pack1/estimate", Estimate)
    graph.serve("robot_pack_sim", "--lockstep", "--only=pack1_*,charge_manager")
    changes = "runtime.stall_s=2"
    graph.launch("robot_pack_sim", only="simulator,charger_control", speed="50", set=changes)
    wait_until(lambda: len(estimates) > 10, "the run to start")
    graph.processes["charger_control"].send_signal(signal.SIGKILL)
    assert graph.processes["simulator"].wait(30) == 1
    assert "nothing came on charger/command" in graph.output("simulator")
    assert 'File "' not in graph.output("simulator")


def test_a_served_run_logs_what_happens_and_writes_what_a_direct_run_does(graph):
    changes = ["--set=simulator.dock.work_s=10", "--set=simulator.max_time_s=60"]
    served, direct = graph.folder / "served", graph.folder / "direct"
    process = graph.serve(
        "robot_pack_sim", "--lockstep", "--namespace=r1", f"--out={served}", *changes
    )
    assert main(["run", "robot_pack_sim", "--engine=direct", f"--out={direct}", *changes]) == 0
    assert process.wait(100) == 0
    assert (served / "trace.csv").read_text() == (direct / "trace.csv").read_text()
    assert {path.name for path in served.iterdir()} >= {"bag", "report.html", "summary.json"}
    assert re.search(r"\[1\d(\.\d+)? s\] stage constant_current", graph.output("serve"))
    assert "limits of pack1: 40 to 67.2 V" in graph.output("serve")  # 16 cells of 2.5 to 4.2 V
