"""Robots as they come: slow drivers, plain numbers, and a state that is sent only once."""

import random
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="rclpy is absent")

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Bool, Float32, Float64, String

from observer import wait_until
from power_common.ros.messages import to_message
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargerCommand, ChargerState

pytestmark = pytest.mark.timed

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
FIELDS = ("voltage", "current", "temperature")
PLAIN = [f"--set=sensing.{field}_topic=/base/{field}" for field in FIELDS]
OUTPUTS = {
    "pack1/soc": Float32,
    "pack1/energy": Float32,
    "pack1/at_reserve": Bool,
    "pack1/charge_limit": Float32,
    "pack1/discharge_limit": Float32,
    "charger/current": Float32,
    "charger/voltage": Float32,
    "charger/enable": Bool,
    "charger/stage": String,
}


class Robot:
    """A half-full `robot_pack` with a charger that follows `charger/current`."""

    def __init__(self, observer):
        self.node = observer.node
        self.latest = {}
        self.sent_at = 0.0
        self._noise = random.Random(1)
        for topic, kind in OUTPUTS.items():
            keep = lambda message, topic=topic: self.latest.update({topic: message.data})  # noqa: E731
            self.node.create_subscription(kind, topic, keep, 10)

    @property
    def current_a(self):
        return self.latest.get("charger/current", 0.0)

    def publish_mains(self, qos=LATCHED):
        publisher = self.node.create_publisher(Bool, "charger/mains", qos)
        publisher.publish(Bool(data=True))
        return publisher

    @contextmanager
    def driving(self, hz, kind):
        """Publish best-effort, as one BatteryState or as three numbers of a kind."""
        topics = ["pack1/raw"] if kind is BatteryState else [f"/base/{f}" for f in FIELDS]
        publishers = [self.node.create_publisher(kind, t, qos_profile_sensor_data) for t in topics]
        stop = threading.Event()

        def run():
            while not stop.is_set():
                for publisher, message in zip(publishers, self._messages(kind), strict=True):
                    publisher.publish(message)
                self.sent_at = time.monotonic()
                stop.wait(1.0 / hz)

        (thread := threading.Thread(target=run, daemon=True)).start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def _messages(self, kind):
        current_a = self.current_a + self._noise.gauss(0.0, 0.01)
        voltage_v = 16 * (3.68 + 0.035 * current_a / 4) + self._noise.gauss(0.0, 0.005)
        if kind is not BatteryState:
            return [kind(data=value) for value in (voltage_v, current_a, 25.0)]
        return [to_message(Battery(time.time(), voltage_v, current_a, 25.0))]


@pytest.mark.parametrize(
    ("kind", "hz", "within_s"),
    [(Float32, 2.0, 4.0), (Float64, 100.0, 1.0), (BatteryState, 0.2, 13.5)],
    ids=["Float32 at 2 Hz", "Float64 at 100 Hz", "BatteryState at 0.2 Hz"],
)
def test_a_robot_boots_on_its_dock_charges_and_stops_when_it_falls_silent(
    graph, kind, hz, within_s
):
    robot = Robot(graph.observer)
    robot.publish_mains()
    with robot.driving(hz, kind):
        process = graph.serve("robot_pack", *([] if kind is BatteryState else PLAIN))
        wait_until(lambda: "comes every" in graph.output("serve"), "the rate to be learned")
        logged_s = float(graph.output("serve").split("comes every")[1].split()[0])
        assert logged_s == pytest.approx(
            max(1.0 / hz, 0.04), rel=0.2, abs=0.03
        )  # 25 samples at most
        wait_until(lambda: robot.current_a > 1.0, "a charge")
        commands = graph.observer.watch("charger/command", ChargerCommand)
        time.sleep(steady_s := 2.0 + 1.0 / hz)
        assert all(command.current_a > 0.0 for command in commands)
        assert len(commands) > steady_s / 0.5, "a charger's own timeout would have run out"
        assert robot.latest["pack1/soc"] == pytest.approx(0.5, abs=0.1)
        assert robot.latest["charger/stage"] == "constant_current"
        assert robot.latest["charger/voltage"] == pytest.approx(16 * 4.2, abs=0.5)
        assert robot.latest["charger/enable"]
        assert robot.latest["pack1/discharge_limit"] > robot.latest["pack1/charge_limit"] > 1.0
    stopped = ("charger/current", "charger/enable", "pack1/charge_limit", "pack1/discharge_limit")
    wait_until(lambda: not any(robot.latest[topic] for topic in stopped), "zero", 20.0)
    took_s = time.monotonic() - robot.sent_at
    peak_mb = (
        int(Path(f"/proc/{process.pid}/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3
    )
    print(f"zero after {took_s:.2f} s, in {peak_mb:.0f} MB")
    assert took_s < within_s
    assert peak_mb < 120
    assert graph.stop() == {"serve": 0}


SLOW_START = """
import time
from functools import partial

from ampgraph.catalog import component_class
from power_common.ros.node import start_node
from power_common.ros.process import run_nodes


def late(**options):
    time.sleep(3.5)
    return start_node("late", component_class("charger_control"), **options)


run_nodes("slow", [partial(start_node, "sensing", component_class("cell_sensing")), late])
"""


def test_what_a_driver_sends_while_the_nodes_start_does_not_pass_for_its_rate(graph):
    def periods_s():
        pairs = [pair for status in list(graph.observer.statuses) for pair in status.values]
        return [float(p.value) for p in pairs if p.key == "period_s" and p.value != "nan"]

    with Robot(graph.observer).driving(0.5, BatteryState):
        graph.start("slow", [sys.executable, "-c", SLOW_START])
        wait_until(lambda: len(periods_s()) >= 2, "a period")
    assert periods_s()[:2] == pytest.approx([2.0, 2.0], rel=0.2)


def test_with_a_slow_driver_undocking_and_a_killed_node_stop_the_current_as_quickly(graph):
    robot = Robot(graph.observer)
    graph.launch("robot_pack")
    mains = robot.publish_mains(QoSProfile(depth=1))  # before anyone listens, so it is lost
    with robot.driving(0.5, BatteryState):
        wait_until(lambda: "comes every" in graph.output("pack1_sensing"), "the rate")
        wait_until(lambda: "idle" in robot.latest.values(), "the manager")
        for word in (True, False, True):
            mains.publish(Bool(data=word))
            took_s = wait_until(lambda w=word: (robot.current_a > 0.0) == w, f"mains {word}", 10.0)
            assert word or took_s < 1.0
        graph.processes["pack1_protection"].kill()
        assert wait_until(lambda: robot.current_a == 0.0, "the current to stop") < 1.0


def test_a_latched_state_is_read_before_an_earlier_charge_resumes(graph):
    robot = Robot(graph.observer)
    state = robot.node.create_publisher(DiagnosticArray, "charger/state", LATCHED)
    with robot.driving(10.0, BatteryState):
        state.publish(to_message(ChargerState(1.0, mains=True)))
        graph.serve("robot_pack")
        wait_until(lambda: robot.current_a > 1.0, "the first charge")
        graph.stop()
        state.publish(to_message(ChargerState(2.0, mains=False)))
        commands = graph.observer.watch("charger/command", ChargerCommand)
        graph.start("serve")
        wait_until(lambda: sum(c.reason == "no mains" for c in commands) > 20, "the reason")
    assert not [command for command in commands if command.current_a]


def test_a_robot_that_is_found_late_is_still_asked_for_its_mains(graph):
    robot = Robot(graph.observer)
    mains = robot.publish_mains()
    with robot.driving(10.0, BatteryState):
        graph.serve("robot_pack")
        wait_until(lambda: robot.current_a > 1.0, "the first charge")
        graph.stop()
    robot.node.destroy_publisher(mains)
    commands = graph.observer.watch("charger/command", ChargerCommand)
    seen = len(graph.output("serve"))
    graph.start("serve")
    wait_until(lambda: "no data on pack1/estimate" in graph.output("serve")[seen:], "the manager")
    with robot.driving(10.0, BatteryState):
        time.sleep(0.4)  # as if discovery had found the dock after the driver
        robot.node.create_publisher(Bool, "charger/mains", LATCHED).publish(Bool(data=False))
        wait_until(lambda: any(c.reason == "no mains" for c in commands), "the reason")
    assert not [command for command in commands if command.current_a]


def test_a_topic_of_the_wrong_type_is_named(graph):
    graph.observer.node.create_publisher(Float32, "/volts", 1)
    graph.observer.node.create_publisher(String, "/amps", 1)
    graph.launch("robot_pack", only="pack1_sensing", topic="/volts")
    graph.serve(
        "robot_pack", "--only=pack1_sensing", "--namespace=b", "--set=sensing.voltage_topic=/amps"
    )
    wait_until(lambda: "as sensing.voltage_topic" in graph.output("pack1_sensing"), "the cure")
    wait_until(lambda: "/amps is a std_msgs/msg/String" in graph.output("serve"), "the type")


def test_a_planner_sets_the_reserve_and_is_told_to_turn_back(graph):
    """The pack is about half of 16 x 11.6 Ah x 3.6 V, or 330 Wh."""
    robot = Robot(graph.observer)
    reserve = robot.node.create_publisher(Float32, "pack1/reserve", 10)

    def says(reserve_wh, expected):
        reserve.publish(Float32(data=reserve_wh))
        return robot.latest.get("pack1/at_reserve") is expected

    with robot.driving(10.0, BatteryState):
        graph.serve("robot_pack")
        wait_until(lambda: says(30.0, False) and "pack1/energy" in robot.latest, "an estimate")
        assert robot.latest["pack1/energy"] == pytest.approx(330.0, rel=0.15)
        wait_until(lambda: says(400.0, True), "the reserve to be reached")
        wait_until(lambda: says(30.0, False), "a nearer dock to take that back")
