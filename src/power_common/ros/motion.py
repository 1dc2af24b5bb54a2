"""The geometry and navigation messages, which are imported only where a rig uses them."""

import importlib
from math import cos, sin, sqrt
from typing import Any

from power_common.errors import InputError
from power_common.signals.drive import Pose
from power_common.wire import split_stamp


def _messages(package: str) -> Any:
    try:
        return importlib.import_module(f"{package}.msg")
    except ImportError:
        cure = f"install ros-$ROS_DISTRO-{package.replace('_', '-')}, or use the source 'speed'"
        raise InputError(f"this source of motion needs {package}; {cure}") from None


def twist_types() -> dict[str, Any]:
    """Give each type of `cmd_vel` by name, with what reads its speed and rate of turn."""
    messages = _messages("geometry_msgs")
    return {
        "geometry_msgs/msg/Twist": (messages.Twist, _read_twist),
        "geometry_msgs/msg/TwistStamped": (messages.TwistStamped, lambda m: _read_twist(m.twist)),
    }


def odometry_type() -> Any:
    """Give nav_msgs/Odometry."""
    return _messages("nav_msgs").Odometry


def read_odometry(message: Any) -> tuple[float, float, float]:
    """Give the speed, the rate of turn, and the grade at which the nose points up."""
    q = message.pose.pose.orientation
    sine = 2.0 * (q.x * q.z - q.w * q.y)
    return *_read_twist(message.twist.twist), sine / sqrt(max(1.0 - sine * sine, 1e-6))


def write_odometry(message: Any, pose: Pose) -> None:
    """Fill a message, in the frames of REP 105."""
    header, place, twist = message.header, message.pose.pose, message.twist.twist
    header.stamp.sec, header.stamp.nanosec = split_stamp(pose.time_s)
    header.frame_id, message.child_frame_id = "odom", "base_link"
    place.position.x, place.position.y = pose.x_m, pose.y_m
    place.orientation.z, place.orientation.w = sin(pose.heading_rad / 2), cos(pose.heading_rad / 2)
    twist.linear.x, twist.angular.z = pose.speed_mps, pose.turn_rad_s


def _read_twist(twist: Any) -> tuple[float, float]:
    return twist.linear.x, twist.angular.z
