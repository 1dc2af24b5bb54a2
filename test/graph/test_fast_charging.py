"""The plain topics that steer a charge, and the heater's, over DDS."""

import pytest

pytest.importorskip("rclpy", reason="rclpy is absent")

from std_msgs.msg import Bool, Float32, String

from observer import wait_until
from power_common.signals.battery import Truth

pytestmark = pytest.mark.timed

DOCKED = {"simulator.dock.work_s": 0, "simulator.truth.pack1.soc": 0.5, "runtime.watchdog_s": 6}
OUTPUTS = {"charger/current": Float32, "charger/stage": String, "pack1/heater": Bool}
HALF_C_A = 0.5 * 11.6  # the rig's charge current


class Dock:
    """A half-full simulated robot, and a planner that sees only std_msgs."""

    def __init__(self, graph, rig, changes):
        self.node, self.latest = graph.observer.node, {}
        for topic, kind in OUTPUTS.items():
            keep = lambda message, topic=topic: self.latest.update({topic: message.data})  # noqa: E731
            self.node.create_subscription(kind, topic, keep, 10)
        graph.serve(rig, *(f"--set={key}={value}" for key, value in (DOCKED | changes).items()))

    def send_until(self, topic, value, condition, what):
        """Repeat a value, since those sent before discovery are lost."""
        publisher = self.node.create_publisher(Float32, topic, 1)
        wait_until(lambda: publisher.publish(Float32(data=value)) or condition(), what)
        self.node.destroy_publisher(publisher)

    def gives(self, current_a, rel=0.01):
        return self.latest.get("charger/current") == pytest.approx(current_a, rel=rel)

    def is_in(self, stage):
        return self.latest.get("charger/stage") == stage


def test_a_planner_limits_puts_off_and_ends_a_charge(graph):
    dock = Dock(graph, "robot_pack_sim", {"runtime.speed": 100})
    wait_until(lambda: dock.gives(HALF_C_A), "the charge")

    # 16 cells at about 3.75 V are 60 V, and the docked robot takes 0.02 C of the 3 A.
    limited_a = 180.0 / 60.0 - 0.02 * 11.6
    dock.send_until("charge/supply_limit", 180.0, lambda: dock.gives(limited_a, 0.05), "the limit")
    dock.send_until("charge/supply_limit", float("inf"), lambda: dock.gives(HALF_C_A), "its end")

    dock.send_until("charge/ready_in", 86_400.0, lambda: dock.is_in("scheduled"), "the wait")
    wait_until(lambda: dock.gives(0.0), "no current")
    dock.send_until("charge/ready_in", 0.0, lambda: dock.gives(HALF_C_A), "a charge at once")

    def is_refused():
        return "value_refused" in graph.observer.faults("/charge_manager")

    dock.send_until("charge/target_soc", 80.0, is_refused, "a percentage to be refused")
    assert dock.latest["charger/current"] > 0.0
    dock.send_until("charge/target_soc", 0.4, lambda: dock.is_in("done"), "the end")
    wait_until(lambda: dock.gives(0.0) and not is_refused(), "no current and no fault")


def test_a_frozen_pack_is_heated_and_then_charged_and_undocking_ends_the_heat(graph, tmp_path):
    rig = tmp_path / "heated.yaml"
    rig.write_text("format: 1\nextends: robot_pack_sim\nnodes:\n  heater: {}\n")
    truths = graph.observer.watch("pack1/truth", Truth)
    cold = {"simulator.ambient_c": -1, "simulator.dock.heater_w": 100, "runtime.speed": 60}
    dock = Dock(graph, str(rig), cold)
    wait_until(lambda: dock.latest.get("pack1/heater"), "heat")
    wait_until(lambda: truths and truths[-1].current_a > 1.0, "a charge")
    assert all(truth.temperature_c > 0.0 for truth in truths if truth.current_a > 0.0)
    assert dock.latest["pack1/heater"]
    graph.observer.set_parameters("/simulator", plug="out")
    wait_until(lambda: not dock.latest["pack1/heater"], "the heat to end", 5.0)
    assert truths[-1].temperature_c < 20.0, "it ended only because the pack was warm"
