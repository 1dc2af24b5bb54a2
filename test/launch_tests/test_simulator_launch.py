"""An example to copy: the simulator in place of hardware, with a fault, under launch_testing.

The robot charges on its dock, and after 20 s its battery monitor hangs. Everything that this file
imports is installed with the package.
"""

import unittest

import pytest

pytest.importorskip("launch_ros", reason="ROS 2 launch is not installed")

import launch_testing
from launch import LaunchDescription
from launch.actions import SetEnvironmentVariable

from ampgraph.launching import StartRig
from ampgraph.testing import observing, wait_until
from power_common.signals.charging import ChargerCommand

CHANGES = [
    "simulator.dock.work_s=0",
    "simulator.dock.step_s=0.1",
    "simulator.truth.pack1.soc=0.5",
    "simulator.truth.pack1.faults.hang.kind=frozen",
    "simulator.truth.pack1.faults.hang.at_s=20",
]


@pytest.mark.launch_test
def generate_test_description():
    rig = StartRig(
        "robot_pack_sim", namespace="example", speed=2, shutdown=False, set=" ".join(CHANGES)
    )
    return LaunchDescription(
        [
            SetEnvironmentVariable("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"),
            rig,
            launch_testing.actions.ReadyToTest(),
        ]
    )


class TestFault(unittest.TestCase):
    def test_a_hung_monitor_stops_the_charger(self):
        with observing() as observer:
            commands = observer.watch("/example/charger/command", ChargerCommand)
            wait_until(lambda: commands and commands[-1].time_s > 25.0, "the fault", 120.0)
        assert any(command.current_a > 1.0 for command in commands)
        assert all(command.current_a == 0.0 for command in commands if command.time_s > 22.0)
        assert any("frozen" in status.message for status in observer.statuses)


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
