"""From a driver on real rclpy, through `ampgraph setup`, to the command that it prints."""

import os
import shlex
import threading
import time
from contextlib import contextmanager

import pytest

pytest.importorskip("rclpy", reason="rclpy is absent")

from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Float32, String

from driver_imitations import DRIVERS, samples, voltage_alone
from observer import wait_until
from power_common.ros.messages import to_message
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargerCommand
from processes import BIN

pytestmark = pytest.mark.timed

NAMES = list(DRIVERS) if os.environ.get("AMPGRAPH_ALL_DRIVERS") else ["leo_rover", "create3"]


@contextmanager
def driving(node, driver):
    """Publish best-effort, and give a list that ends with the true SOC."""
    is_plain = driver.message is voltage_alone
    kind = Float32 if is_plain else BatteryState
    publisher = node.create_publisher(kind, driver.topic, qos_profile_sensor_data)
    stop, socs, stream = threading.Event(), [], samples(driver, 0.7)

    def run():
        started = time.monotonic()
        for time_s, message, soc in stream:
            if stop.wait(max(0.0, started + time_s - time.monotonic())):
                return
            socs.append(soc)
            if is_plain:
                publisher.publish(Float32(data=float(message)))
            else:
                publisher.publish(to_message(message._replace(time_s=time.time())))

    (thread := threading.Thread(target=run, daemon=True)).start()
    try:
        wait_until(lambda: socs, "the driver")
        yield socs
    finally:
        stop.set()
        thread.join()


def set_up(graph, topic, flags=""):
    out = ["--out", graph.folder / "my robot.yaml", "--seconds", "1"]
    return graph.start("setup", [BIN / "ampgraph", "setup", topic, *out, *flags.split()]).wait(90)


@pytest.mark.parametrize("name", NAMES)
def test_a_driver_gets_a_running_rig_with_a_sound_soc(graph, name):
    driver, node = DRIVERS[name], graph.observer.node
    with driving(node, driver) as socs:
        assert set_up(graph, driver.topic, f"{driver.flags} {driver.waivers}") == 0
        program, *words = shlex.split(graph.output("setup").splitlines()[-1])
        estimates = graph.observer.watch("pack1/estimate", Estimate)
        permits = graph.observer.watch("pack1/permit", Permit)
        commands = graph.observer.watch("charger/command", ChargerCommand)
        graph.start("serve", [BIN / program, *words])
        wait_until(lambda: len(estimates) >= 3, "an SOC")
        wait_until(lambda: permits and permits[-1].discharge_a > 0.0, "a permit")
        error = abs(estimates[-1].soc - socs[-1])
        print(f"{name}: {100 * error:.1f} points off, deviation {100 * estimates[-1].soc_std:.1f}")
        assert error < min(driver.soc_within, 3.0 * estimates[-1].soc_std)
        mains = node.create_publisher(Bool, "charger/mains", 10)

        def is_charged():
            mains.publish(Bool(data=True))
            return commands and commands[-1].current_a > 0.0

        wait_until(is_charged, "a charge")
        assert commands[-1].current_a <= driver.pack[2]


def test_a_topic_of_another_type_is_refused(graph):
    graph.observer.node.create_publisher(String, "/battery", 10)
    assert set_up(graph, "/battery") == 2
    assert "/battery is a std_msgs/msg/String; give a topic of" in graph.output("setup")
