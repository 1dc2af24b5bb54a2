"""Vehicles that are driven over real topics, under `ampgraph serve`."""

import time

import pytest

pytest.importorskip("rclpy", reason="rclpy is absent")
pytest.importorskip("nav_msgs", reason="nav_msgs is absent")

from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float32

from ampgraph.testing import wait_until
from power_common.signals.charging import ChargerCommand
from power_common.signals.vehicle import Motion

pytestmark = pytest.mark.timed


def serve(graph, rig, source, topic, message, *changes):
    """Give a function that keeps publishing a message until a condition holds."""
    graph.serve(rig, *(f"--set={each}" for each in (f"simulator.car.source={source}", *changes)))
    publisher = graph.observer.node.create_publisher(type(message), topic, 10)

    def drive_until(condition, what):
        def drive():
            publisher.publish(message)
            time.sleep(0.03)
            return condition()

        wait_until(drive, what)

    return drive_until


def gathered(graph, kind, topic):
    messages = []
    graph.observer.node.create_subscription(kind, topic, messages.append, 10)
    return messages


def test_a_robot_on_cmd_vel_derates_stops_charges_and_drives_again(graph):
    twist = Twist()
    twist.linear.x, twist.angular.z = 1.5, 0.01
    hurried = "simulator.runtime.speed=40", "simulator.car.max_plugged_s=400"
    drive_until = serve(
        graph,
        "wheeled_robot",
        "cmd_vel",
        "cmd_vel",
        twist,
        "simulator.truth.pack1.soc=0.03",
        *hurried,
    )
    motions = graph.observer.watch("vehicle/motion", Motion)
    commands = graph.observer.watch("charger/command", ChargerCommand)
    odometry = gathered(graph, Odometry, "odom")
    drive_until(lambda: odometry and odometry[-1].pose.pose.position.y > 1.0, "a left turn")
    assert odometry[-1].twist.twist.angular.z == pytest.approx(0.01)
    begun = len(motions)
    drive_until(lambda: commands and commands[-1].current_a > 0.0, "the charge")
    assert any(m.limited_by in ("voltage", "permit") and m.speed_mps < 1.4 for m in motions[begun:])
    assert motions[-1].speed_mps == 0.0
    drive_until(lambda: motions[-1].speed_mps == pytest.approx(1.5), "the second drive")


def test_a_stamped_twist_drives_until_it_stops_coming(graph):
    stamped = TwistStamped()
    stamped.twist.linear.x = -0.5
    drive_until = serve(graph, "wheeled_robot", "cmd_vel", "cmd_vel", stamped)
    speeds = gathered(graph, Float32, "vehicle/speed")
    drive_until(lambda: speeds and speeds[-1].data == -0.5, "reversing")
    wait_until(lambda: speeds[-1].data == 0.0, "the stop", 10.0)


def test_the_pedal_drives_the_toyota_through_drive_control(graph):
    drive_until = serve(graph, "toyota_drive", "pedal", "vehicle/pedal", Float32(data=0.5))
    speeds = gathered(graph, Float32, "vehicle/speed")
    drive_until(lambda: speeds and speeds[-1].data > 3.0, "driving")


def test_odometry_with_the_nose_up_draws_the_power_of_a_climb(graph):
    odometry = Odometry()
    odometry.twist.twist.linear.x = 1.0
    odometry.pose.pose.orientation.y, odometry.pose.pose.orientation.w = -0.05, 0.99875
    drive_until = serve(graph, "wheeled_robot", "odom", "odom", odometry)
    motions = graph.observer.watch("vehicle/motion", Motion)
    climb_w = pytest.approx((0.1 + 0.02) * 49.4 * 9.81, rel=0.02)
    drive_until(lambda: motions and motions[-1].wheel_w == climb_w, "the climb")
