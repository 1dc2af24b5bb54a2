"""How the real `ros2 launch` ends a lockstep run, and brings a live node back."""

import os
import re
import signal
import time

import pytest

pytest.importorskip("launch_ros", reason="ROS 2 launch is not installed")

from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState

from ampgraph.testing import wait_until

pytestmark = pytest.mark.timed

LAUNCH = ["ros2", "launch", "ampgraph", "robot_pack_sim.launch.py"]


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM], ids=lambda n: n.name)
def test_a_node_that_ends_early_fails_the_launch(graph, number):
    process = graph.start("launch", [*LAUNCH, "speed:=1"])
    wait_until(lambda: "stage idle" in graph.output("launch"), "the run")
    started = re.search(r"soc_estimation-\d+\]: .* pid \[(\d+)", graph.output("launch"))
    os.kill(int(started[1]), number)
    assert process.wait(60) == 1
    assert "the run has failed: soc_estimation-" in graph.output("launch")


@pytest.mark.parametrize("out", ["", "my results"])
def test_a_whole_run_succeeds_and_writes_its_results_if_asked(graph, out):
    words = [f"out:={graph.folder / out}"] if out else []
    assert graph.start("launch", [*LAUNCH, "set:=simulator.max_time_s=20", *words]).wait(120) == 0
    assert [path.parent.name for path in graph.folder.glob("*/report.html")] == [out] * bool(out)


def test_a_deactivated_control_is_respawned_under_its_name_and_stays_off(graph):
    def started():
        return re.findall(r"charger_control-\d+\]: .* pid \[(\d+)", graph.output("launch"))

    graph.start("launch", [*LAUNCH, "lockstep:=false", "only:=charger_control"])
    off = Transition(id=Transition.TRANSITION_DEACTIVATE)
    assert graph.observer.call("/charger_control/change_state", ChangeState, transition=off).success
    time.sleep(0.5)  # for the save
    os.kill(int(started()[0]), signal.SIGKILL)
    wait_until(lambda: "stays so until it is activated" in graph.output("launch"), "the respawn")
    assert len(started()) == 2
