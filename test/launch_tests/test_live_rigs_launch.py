"""Every live rig's launch file, under the real `ros2 launch`, with no hardware."""

import pytest

pytest.importorskip("launch_ros", reason="ROS 2 launch is not installed")

from ampgraph.rig import load_rig
from ampgraph.testing import wait_until
from power_common.files import shipped

pytestmark = pytest.mark.timed

LIVE = [rig for rig in shipped("rig") if rig.endswith("_live") or "_can" in rig] + ["robot_pack"]


@pytest.mark.parametrize("rig", LIVE)
def test_every_node_reports_and_ctrl_c_ends_it_cleanly(graph, rig):
    names = {f"/{node.name}" for node in load_rig(rig).nodes}
    graph.start("launch", ["ros2", "launch", "ampgraph", f"{rig}.launch.py"])
    wait_until(lambda: {s.name for s in graph.observer.statuses} == names, "every node", 120.0)
    assert graph.stop() == {"launch": 0}
    assert graph.output("launch").count("process has finished cleanly") == len(names)
    assert "process has died" not in graph.output("launch")
