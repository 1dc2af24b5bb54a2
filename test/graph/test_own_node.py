"""The manual's external estimator, taken from its page and run in the graph."""

import re
import sys
from pathlib import Path

import pytest

from ampgraph.cli import main
from ampgraph.rig import load_rig
from ampgraph.wiring import graph_nodes
from power_common.errors import InputError
from power_common.signals.battery import Estimate, Truth
from power_common.signals.charging import ChargeRequest

PAGE = Path(__file__).parents[2] / "docs/how-to/own-node.md"
DOCKED = ["--set=simulator.dock.work_s=0", "--set=simulator.dock.step_s=5"]


@pytest.fixture
def files(tmp_path):
    """The page's blocks, each saved under the name in its first line."""
    for text, name in re.findall(r"```\w+\n(# (my_\S+)\n.*?)```", PAGE.read_text("utf-8"), re.S):
        (tmp_path / name).write_text(text, "utf-8")
    return str(tmp_path / "my_robot.yaml"), str(tmp_path / "my_estimator.py")


def test_an_external_node_is_not_started_and_its_topic_is_waited_for(files):
    nodes = {node.name: node for node in graph_nodes(load_rig(files[0]))}
    assert "pack1_estimation" not in nodes
    assert "pack1/estimate" not in nodes["charge_manager"].runtime.absent
    assert "pack1_estimation" not in nodes["simulator"].runtime.followers


def test_one_pack_s_node_can_be_external_but_no_driver():
    rig = load_rig("toyota_live", {"pack2_estimation.external": True})
    assert [node.name for node in rig.external] == ["pack2_estimation"]
    assert "pack1_estimation" in [node.name for node in graph_nodes(rig)]
    with pytest.raises(InputError, match="a driver needs no entry"):
        load_rig("robot_pack_sim", {"simulator.external": True})


def test_a_private_run_refuses_an_external_node(files, tmp_path, capsys):
    assert main(["run", files[0], "--engine=direct", "--out", str(tmp_path / "out")]) == 2
    assert "pack1_estimation is external" in capsys.readouterr().err


@pytest.mark.timed
@pytest.mark.parametrize("lockstep", [True, False], ids=["lockstep", "live"])
def test_the_page_s_estimator_runs_a_charge(graph, files, lockstep):
    from ampgraph.testing import wait_until  # noqa: PLC0415 - it imports rclpy

    watch = graph.observer.watch
    estimates, truths = watch("pack1/estimate", Estimate), watch("pack1/truth", Truth)
    requests = watch("charge/request", ChargeRequest)
    own = [sys.executable, files[1], "--ros-args", "-p", f"lockstep:={lockstep}"]
    if lockstep:  # with a gap in the samples, which the estimator must answer too
        gap = "{kind: silent, at_s: 450, for_s: 20}"
        words = [f"--set=simulator.truth.pack1.faults.gap={gap}", "--set=simulator.max_time_s=600"]
        words.append("--set=runtime.speed=100")  # for the estimator to find the observer too
        serve = graph.serve(files[0], "--lockstep", *DOCKED, *words)
        wait_until(lambda: graph.observer.statuses, "the graph, which waits in its first tick")
        graph.start("own", own)
        assert serve.wait(120) == 0
        wait_until(lambda: any("no data" in x.reason for x in requests), "the gap", 5.0)
    else:
        graph.start("own", own)
        wait_until(lambda: graph.observer.node.count_publishers("pack1/estimate"), "the estimator")
        graph.serve(files[0], *DOCKED, "--set=runtime.speed=100")
    wait_until(lambda: estimates and estimates[-1].time_s >= 600, "ten minutes of charge")
    last = estimates[-1]
    wait_until(lambda: truths and truths[-1].time_s >= last.time_s, "the truth")
    wait_until(lambda: requests and requests[-1].time_s >= 600, "the request")
    truth = next(each for each in truths if each.time_s >= last.time_s)
    assert next(x for x in requests if x.time_s >= 600).stage == "constant_current"
    assert truth.current_a == pytest.approx(0.5 * 11.6, rel=0.02)  # the rig charges at 0.5 C
    assert last.soc == pytest.approx(truth.soc, abs=0.01)
    assert last.soc > 0.7 + 0.02
    assert graph.stop()["own"] == 0


@pytest.mark.timed
def test_a_run_whose_external_node_never_answers_names_its_topic(graph, files):
    from ampgraph.testing import wait_until  # noqa: PLC0415 - it imports rclpy

    graph.serve(files[0], "--lockstep", "--set=runtime.stall_s=1")
    wait_until(lambda: "pack1/estimate" in graph.output("serve"), "the missing topic", 30)
    assert "charge/request" not in graph.output("serve")
