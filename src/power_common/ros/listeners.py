"""Subscribing a component's listeners: the inputs that are one value in a standard message."""

from typing import Any

import std_msgs.msg

from power_common.component import Listener

_DEPTH = 10


def subscribe_listener(host: Any, listener: Listener) -> None:
    """Pass each message's value to the listener, between two steps."""
    node, text = host.node, std_msgs.msg.String
    replies = node.create_publisher(text, listener.reply, _DEPTH) if listener.reply else None

    def take(message: Any) -> None:
        reply = listener.take(message.data)
        if replies:
            replies.publish(text(data=reply))

    kind = getattr(std_msgs.msg, listener.message)
    node.create_subscription(kind, listener.topic, host.guarded(take), _DEPTH)
