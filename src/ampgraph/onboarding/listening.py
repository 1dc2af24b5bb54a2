"""Listening to a driver in the user's own ROS domain. Nothing is published."""

import time
from functools import partial
from typing import Any

import rclpy
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float32, Float64

from ampgraph.onboarding.recording import Heard, Recording, from_messages
from power_common.errors import InputError
from power_common.signals.battery import Battery
from power_common.wire import decode

LISTEN_S, LEAST_MESSAGES = 5.0, 3
PATIENCE_S = 12.0
"""How long a topic may stay silent: discovery, and two periods of the slowest driver."""
_WHOLE = "sensor_msgs/msg/BatteryState"
_NUMBERS = {"std_msgs/msg/Float32": Float32, "std_msgs/msg/Float64": Float64}


class _Listener:
    """Subscribes to each topic as its type becomes known, and keeps what comes, with its time."""

    def __init__(self, node: Any, topics: dict[str, str]) -> None:
        self._node = node
        self._topics = topics
        self.heard: dict[str, Heard] = {}
        self._started = time.monotonic()

    def listen(self, seconds: float) -> None:
        """Go on until every topic has said enough, and the first has been heard for so long."""
        while True:
            self._subscribe()
            rclpy.spin_once(self._node, timeout_sec=0.05)
            now = time.monotonic()
            short = [k for k in self._topics if len(self.heard.get(k, ())) < LEAST_MESSAGES]
            for key in short:
                heard = self.heard.get(key)
                if now - (heard[-1][0] if heard else self._started) > PATIENCE_S:
                    raise InputError(self._silence(key))
            if not short and now - min(heard[0][0] for heard in self.heard.values()) >= seconds:
                return

    def _subscribe(self) -> None:
        for key in self._topics.keys() - self.heard.keys():
            name = self._node.resolve_topic_name(self._topics[key])
            if not (publishers := self._node.get_publishers_info_by_topic(name)):
                continue
            kind = publishers[0].topic_type
            allowed = _NUMBERS | ({_WHOLE: BatteryState} if key == "topic" else {})
            if kind not in allowed:
                raise InputError(f"{name} is a {kind}; give a topic of {' or '.join(allowed)}")
            self.heard[key] = []
            keep = partial(self._keep, self.heard[key])
            self._node.create_subscription(allowed[kind], name, keep, qos_profile_sensor_data)

    @staticmethod
    def _keep(heard: Heard, message: Any) -> None:
        value = decode(Battery, message)[1] if isinstance(message, BatteryState) else message.data
        if value is not None:
            heard.append((time.monotonic(), value))

    def _silence(self, key: str) -> str:
        name, domain = self._topics[key], self._node.context.get_domain_id()
        if key in self.heard:
            return f"{name} said nothing for {PATIENCE_S:g} s; check its driver"
        others = [
            other
            for other, kinds in self._node.get_topic_names_and_types()
            if {_WHOLE, *_NUMBERS} & set(kinds)
        ]
        cure = f"use one of: {', '.join(others[:20])}" if others else "start the driver first"
        return f"{name} is no file, and nobody publishes it in ROS_DOMAIN_ID={domain}; {cure}"


def from_topics(topics: dict[str, str], seconds: float | None) -> Recording:
    """Listen to `topic`, a BatteryState or a voltage, and to any other topics of `sensing`."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        listener = _Listener(rclpy.create_node("_ampgraph_setup"), topics)
        listener.listen(LISTEN_S if seconds is None else seconds)
    finally:
        rclpy.try_shutdown()
    return from_messages(topics, listener.heard)
