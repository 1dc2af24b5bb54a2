"""An example to copy: wait for a stage of the two-store car, inject a fault, check the reaction.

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

CHANGES = "simulator.car.drive=false simulator.car.charge_step_s=1"


@pytest.mark.launch_test
def generate_test_description():
    return LaunchDescription(
        [
            SetEnvironmentVariable("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST"),
            StartRig("toyota_dual_storage", namespace="car", speed=20, shutdown=False, set=CHANGES),
            launch_testing.actions.ReadyToTest(),
        ]
    )


class TestCharge(unittest.TestCase):
    def test_a_lost_thermistor_stops_only_its_own_store_and_the_plug_stops_both(self):
        with observing() as observer:
            car = Simulation(observer, "car")
            first, second = (observer.watch(f"/car/pack{n}/truth", Truth) for n in (1, 2))
            car.wait_for_stage("charge", timeout_s=120)
            wait_until(lambda: min(first[-1].current_a, second[-1].current_a) > 1, "both to charge")

            with pytest.raises(AssertionError, match="unknown pack 'pack3'"):
                car.inject("temperature_unplugged", pack="pack3")
            car.inject("temperature_unplugged", pack="pack2")
            wait_until(lambda: abs(second[-1].current_a) < 0.1, "pack2 to stop")
            protection = "/car/pack2_protection"
            wait_until(lambda: "temperature_missing" in observer.faults(protection), "the reason")
            assert first[-1].current_a > 1

            car.inject("temperature_unplugged", pack="pack2", for_s=0)  # ends it
            wait_until(lambda: second[-1].current_a > 1, "pack2 to charge again")

            car.set_plug("out")
            assert car.wait_for_stage("drive").reason == "no mains"
            wait_until(lambda: max(first[-1].current_a, second[-1].current_a) < 0.1, "both to stop")


@launch_testing.post_shutdown_test()
class TestShutdown(unittest.TestCase):
    def test_every_process_exits_cleanly(self, proc_info):
        launch_testing.asserts.assertExitCodes(proc_info)
