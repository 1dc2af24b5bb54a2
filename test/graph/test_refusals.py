"""A node of someone's own that is missing or wrong is told what is wrong."""

import re
import signal
import time

import pytest

pytest.importorskip("rclpy", reason="rclpy is absent")

import rclpy
from diagnostic_msgs.msg import DiagnosticArray

from observer import wait_until
from power_common.ros.lockstep import QOS
from power_common.ros.messages import to_message
from power_common.signals.battery import Estimate
from power_common.signals.charging import ChargeRequest

pytestmark = pytest.mark.timed

ALL_BUT_ESTIMATION = "--only=simulator,pack1_sensing,pack1_protection,charge*"


def test_a_percentage_and_a_second_publisher_are_refused_and_not_called_no_data(graph):
    node, requests = graph.observer.node, graph.observer.watch("charge/request", ChargeRequest)
    graph.serve("robot_pack_sim", ALL_BUT_ESTIMATION, "--set=simulator.dock.work_s=0")
    publisher = node.create_publisher(DiagnosticArray, "pack1/estimate", 10)

    def send_until(soc, holds, what):
        def send():
            publisher.publish(
                to_message(Estimate(time.time(), soc, 0.02, 59.0, 0.0, 25.0, 3.7, 3.7))
            )
            time.sleep(0.1)
            return requests and holds(requests[-1])

        wait_until(send, what, 30.0)

    def faults():
        last = [s for s in list(graph.observer.statuses) if s.name == "/charge_manager"][-1:]
        return [pair.value for status in last for pair in status.values if pair.key == "faults"]

    send_until(50.0, lambda r: "soc is 50, not 0 to 1" in r.reason, "the refusal")
    send_until(50.0, lambda _: faults() == ["message_refused"], "its fault")
    send_until(0.5, lambda r: r.current_a > 0.0, "a charge")
    other = rclpy.create_node("other", context=node.context)
    other.create_publisher(DiagnosticArray, "pack1/estimate", 10)
    send_until(0.5, lambda r: "/observer and /other" in r.reason and not r.current_a, "both names")
    other.destroy_node()
    send_until(0.5, lambda r: r.current_a > 0.0, "the charge to resume")


def test_a_stall_names_the_first_missing_topic_and_why(graph):
    process = graph.serve(
        "robot_pack_sim", "--lockstep", ALL_BUT_ESTIMATION, "--set=runtime.stall_s=1"
    )
    wait_until(lambda: "nothing came on" in graph.output("serve"), "the warning", 30.0)
    assert re.findall(r"nothing came on ([\w/]+)", graph.output("serve")) == ["pack1/estimate"]
    graph.observer.node.create_publisher(DiagnosticArray, "pack1/estimate", 10)
    assert process.wait(20) == 1
    assert "must be reliable and transient-local" in graph.output("serve")


def test_a_refused_message_ends_a_lockstep_run(graph):
    publisher = graph.observer.node.create_publisher(DiagnosticArray, "pack1/estimate", QOS)
    publisher.publish(to_message(Estimate(0.0, 50.0, 2.0)))
    assert graph.serve("robot_pack_sim", "--lockstep", "--only=charge_manager").wait(30) == 1
    assert "pack1/estimate is refused: soc is 50" in graph.output("serve")


def test_a_recorded_run_that_waits_for_an_external_node_can_be_stopped(graph):
    changes = ["--set=estimation.external=true", "--set=runtime.stall_s=0.5"]
    process = graph.serve("robot_pack_sim", "--lockstep", f"--out={graph.folder / 'out'}", *changes)
    wait_until(lambda: "nothing came on pack1/estimate" in graph.output("serve"), "the warning")
    process.terminate()
    assert process.wait(30) == 128 + signal.SIGTERM
