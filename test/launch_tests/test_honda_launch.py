"""An example to copy: wait for a stage of the Ni-MH charge, inject a fault, check the reaction.

Everything that this file imports is installed with the package.
"""

import unittest

import pytest

pytest.importorskip("launch_ros", reason="ROS 2 launch is not installed")

import launch_testing
from launch import LaunchDescription
from launch.actions import SetEnvironmentVariable

from ampgraph.launching import StartRig
from ampgraph.testing import Simulation, observing, wait_until
from power_common.signals.battery import Truth
from power_common.signals.charging import ChargerState


@pytest.mark.launch_test
def generate_test_description():
    return LaunchDescription(
        [
            SetEnvironmentVariable("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"),
            StartRig("honda_nimh", namespace="scooter", speed=400, shutdown=False),
            launch_testing.actions.ReadyToTest(),
        ]
    )


class TestCharge(unittest.TestCase):
    def test_a_lost_thermistor_holds_the_charge_until_it_is_back(self):
        with observing() as observer:
            scooter = Simulation(observer, "scooter")
            truths = observer.watch("/scooter/pack1/truth", Truth)
            states = observer.watch("/scooter/charger/state", ChargerState)
            scooter.wait_for_stage("ordinary", timeout_s=120)
            wait_until(lambda: truths[-1].current_a > 0.1, "the charge")

            scooter.inject("temperature_unplugged")
            held = scooter.wait_for_stage("hold")
            assert "temperature" in held.reason
            wait_until(lambda: truths[-1].time_s > held.time_s + 200, "some minutes of the hold")
            assert all(truth.current_a == 0 for truth in truths if truth.time_s > held.time_s)

            scooter.set_ambient(10)
            wait_until(lambda: states[-1].ambient_c == pytest.approx(10, abs=1), "the cold")

            scooter.inject("temperature_unplugged", for_s=0)  # ends it
            scooter.wait_for_stage("ordinary")
            wait_until(lambda: truths[-1].current_a > 0.1, "the charge to go on")


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
