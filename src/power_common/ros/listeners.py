"""Subscribing a component's listeners: the inputs that are one value in a standard message."""

from collections.abc import Callable
from typing import Any

import std_msgs.msg
from rclpy.qos import QoSProfile, ReliabilityPolicy

from power_common.component import Listener
from power_common.ros import motion
from power_common.ros.plain import offered_types

_DEPTH = 10
_STREAM_QOS = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_MATCH_S = 0.25


def subscribe_listener(host: Any, listener: Listener) -> None:
    """Pass each message's value to the listener, between two steps."""
    node, text = host.node, std_msgs.msg.String
    replies = node.create_publisher(text, listener.reply, _DEPTH) if listener.reply else None

    def subscribe(kind: Any, read: Callable[[Any], Any]) -> Any:
        def take(message: Any) -> None:
            reply = listener.take(read(message))
            if replies:
                replies.publish(text(data=reply))

        qos = _STREAM_QOS if listener.is_stream else _DEPTH
        return node.create_subscription(kind, listener.topic, host.guarded(take), qos)

    if listener.message == "Twist":
        _subscribe_as_offered(host, listener.topic, motion.twist_types(), subscribe)
    elif listener.message == "Odometry":
        subscribe(motion.odometry_type(), motion.read_odometry)
    else:
        subscribe(getattr(std_msgs.msg, listener.message), lambda message: message.data)


def _subscribe_as_offered(
    host: Any, topic: str, types: dict[str, Any], subscribe: Callable[..., Any]
) -> None:
    """DDS allows a process one type a topic, so wait for a publisher, and take the type of that."""
    chosen: list[str] = []

    def match() -> None:
        if not chosen:
            chosen.extend(sorted(offered_types(host.node, topic) & types.keys())[:1])
            for name in chosen:
                subscribe(*types[name])

    host.between_samples(_MATCH_S, match)
