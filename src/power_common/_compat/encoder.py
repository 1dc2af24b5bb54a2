"""From `power_common.ros.messages`."""

from typing import Any

from rclpy.serialization import deserialize_message

from power_common import cdr
from power_common.ros.messages import message_type, to_message


class Encoder:
    """Gives signals of one kind as rclpy messages."""

    def __init__(self, kind: type) -> None:
        self._kind = kind

    def encode(self, signal: Any) -> Any:
        """Give the message for a signal."""
        return to_message(signal)

    def placeholder(self, time_s: float) -> Any:
        """Give the message that says 'nothing in this tick'."""
        return deserialize_message(cdr.placeholder(self._kind, time_s), message_type(self._kind))
