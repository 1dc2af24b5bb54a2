"""Subscribing a component's listeners: the inputs that are one value in a standard message."""

from typing import Any

import std_msgs.msg

from power_common.component import Listener

_DEPTH = 10


def subscribe_listener(host: Any, listener: Listener) -> None:
    """Pass each message's value to the listener, between two steps."""
    take = host.guarded(lambda message: listener.take(message.data))
    kind = getattr(std_msgs.msg, listener.message)
    host.node.create_subscription(kind, listener.topic, take, _DEPTH)
