"""An example to copy: an electric car is driven by topic until its pack is empty."""

import time
import unittest

import pytest

pytest.importorskip("launch_ros", reason="ROS 2 launch is not installed")

import launch_testing
from launch import LaunchDescription
from launch.actions import SetEnvironmentVariable
from std_msgs.msg import Float32

from ampgraph.launching import StartRig
from ampgraph.testing import observing, wait_until
from power_common.signals.charging import ChargerCommand
from power_common.signals.vehicle import Motion

CHANGES = [
    "simulator.car.source=speed",
    "simulator.car.max_plugged_s=400",
    "simulator.truth.pack1.soc=0.06",
    "pack1.parallel=20",
]


@pytest.mark.launch_test
def generate_test_description():
    rig = StartRig("electric_vehicle", namespace="driven", speed=30, set=" ".join(CHANGES))
    return LaunchDescription(
        [
            SetEnvironmentVariable("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"),
            rig,
            launch_testing.actions.ReadyToTest(),
        ]
    )


class TestDrive(unittest.TestCase):
    def test_it_derates_stops_charges_and_drives_again(self):
        with observing() as observer:
            motions = observer.watch("/driven/vehicle/motion", Motion)
            commands = observer.watch("/driven/charger/command", ChargerCommand)
            speed = observer.node.create_publisher(Float32, "/driven/vehicle/speed_command", 10)

            def drive_until(condition, what):
                def drive():
                    speed.publish(Float32(data=20.0))
                    time.sleep(0.03)
                    return motions and commands and condition()

                wait_until(drive, what, 120.0)

            drive_until(lambda: motions[-1].speed_mps == 20.0, "the cruise")
            begun = len(motions)
            drive_until(lambda: commands[-1].current_a > 0.0, "the charge")
            assert any(m.limited_by in ("voltage", "permit") for m in motions[begun:])
            assert motions[-1].speed_mps == 0.0
            drive_until(lambda: motions[-1].speed_mps > 5.0, "the second drive")


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
