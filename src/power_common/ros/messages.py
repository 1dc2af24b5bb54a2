"""Signals as rclpy messages."""

import functools
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import BatteryState

from power_common import cdr
from power_common.signals.battery import Battery, Estimate
from power_common.wire import check_ranges, decode


def message_type(kind: type) -> Any:
    """Give the message class that carries a kind of signal."""
    return BatteryState if kind is Battery else DiagnosticArray


def type_name(kind: type) -> str:
    """Name that class as the ROS graph does."""
    return (
        "sensor_msgs/msg/BatteryState" if kind is Battery else "diagnostic_msgs/msg/DiagnosticArray"
    )


def read_input(kind: type, message: Any) -> tuple[float, Any]:
    """Do as `read_signal` does, and refuse an estimate with a value out of its range."""
    return (_read_once if type(message) is bytes else _read_checked)(kind, message)


def _read_checked(kind: type, message: Any) -> tuple[float, Any]:
    time_s, signal = read_signal(kind, message)
    if type(signal) is Estimate:
        check_ranges(signal)
    return time_s, signal


_read_once = functools.lru_cache(maxsize=16)(_read_checked)  # for all subscribers in this process


def read_signal(kind: type, message: Any) -> tuple[float, Any]:
    """Do as `wire.decode` does, for a message or for its bytes."""
    if isinstance(message, bytes):
        if cdr.is_readable(message):
            return cdr.read(kind, message)
        try:
            message = deserialize_message(message, message_type(kind))
        except RuntimeError:
            raise ValueError(f"not a {kind.__name__}: its encoding is unknown") from None
    return decode(kind, message)


def to_message(signal: Any) -> Any:
    """Give a signal as a message object, for code that cannot publish bytes."""
    return deserialize_message(cdr.writer(type(signal))(signal), message_type(type(signal)))
