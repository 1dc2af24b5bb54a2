"""An example to copy: replay a bag through `robot_pack`, with a fault, under launch_testing.

The bag holds a cell on charge whose voltage runs away after 4 s. The test's own rig adds a
second fault, a sensing node that is cut off from 2 s to 3 s. Put a bag of your own in its place.
"""

import tempfile
import time
import unittest
from pathlib import Path

import pytest

pytest.importorskip("launch_ros", reason="ROS 2 launch is not installed")
pytest.importorskip("rosbags", reason="rosbags is not installed")

import launch_testing
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription, SetEnvironmentVariable
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import PathJoinSubstitution
from launch_ros.substitutions import FindPackageShare

from driver_nodes.run_player.bag import BagWriter
from power_common.signals.battery import Battery

RIG = """
extends: robot_pack
packs:
  pack1: {cell: panasonic_18650pf, series: 1, parallel: 1}
runtime: {state_dir: "", speed: 1}
nodes:
  player: {type: log_player, log_file: bag}
  sensing:
    runtime: {events: {cut: {at_s: 2, silent_for_s: 1}}}
  charge_manager:
    runtime: {events: {go: {at_s: 0, call: start}}}
"""
FOLDER = tempfile.TemporaryDirectory()


@pytest.mark.launch_test
def generate_test_description():
    folder = Path(FOLDER.name)
    with BagWriter(folder / "bag") as bag:
        for tick in range(60):
            voltage_v = (3.8 if tick < 40 else 4.4) + tick / 10_000
            bag.write("battery", Battery(tick / 10, voltage_v, 1.0, 25.0))
    (folder / "rig.yaml").write_text(RIG)
    path = PathJoinSubstitution([FindPackageShare("ampgraph"), "launch", "robot_pack.launch.py"])
    arguments = {"rig": str(folder / "rig.yaml"), "namespace": "example", "shutdown": "false"}
    return LaunchDescription(
        [
            SetEnvironmentVariable("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"),
            IncludeLaunchDescription(
                PythonLaunchDescriptionSource(path), launch_arguments=arguments.items()
            ),
            launch_testing.actions.ReadyToTest(),
        ]
    )


class TestFaults(unittest.TestCase):
    def test_each_fault_stops_the_charger_and_says_why(self):
        commands = {}

        def keep(message):
            tick = round(message.header.stamp.sec * 10 + message.header.stamp.nanosec / 1e8)
            commands[tick] = {pair.key: pair.value for pair in message.status[0].values}

        rclpy.init()
        self.addCleanup(rclpy.shutdown)
        node = rclpy.create_node("listener")
        node.create_subscription(DiagnosticArray, "/example/charger/command", keep, 100)
        deadline = time.monotonic() + 60.0
        while 59 not in commands and time.monotonic() < deadline:
            rclpy.spin_once(node, timeout_sec=0.1)

        assert float(commands[19]["current_a"]) > 0.0
        assert float(commands[25]["current_a"]) == 0.0
        assert "no data" in commands[25]["reason"]
        assert float(commands[39]["current_a"]) > 0.0
        assert float(commands[59]["current_a"]) == 0.0
        assert "voltage" in commands[59]["reason"]


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
