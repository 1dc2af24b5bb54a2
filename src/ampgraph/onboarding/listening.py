"""Listening to a driver in the user's own ROS domain. Nothing is published."""

import time
from collections.abc import Collection
from functools import partial
from typing import Any

import rclpy
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import BatteryState
from std_msgs.msg import Float32, Float64

from ampgraph.monitor import listening_node
from ampgraph.onboarding.recording import Received, Recording, join_topics
from power_common.errors import InputError
from power_common.signals.battery import Battery
from power_common.wire import decode

LISTEN_S, LEAST_MESSAGES = 5.0, 3
TIMEOUT_S = 12.0
"""How long a topic may stay silent: discovery, and two periods of the slowest driver."""
_DISCOVERY_S = 3.5  # after each new topic; DDS announces every 3 s
_WHOLE = "sensor_msgs/msg/BatteryState"
_NUMBERS = {"std_msgs/msg/Float32": Float32, "std_msgs/msg/Float64": Float64}


class _Listener:
    """Subscribes to each topic as its type becomes known, and keeps what comes, with its time."""

    def __init__(self, node: Any, topics: dict[str, str]) -> None:
        self._node = node
        self._topics = topics
        self.received: dict[str, Received] = {}
        self._started = time.monotonic()

    def listen(self, seconds: float) -> None:
        """Go on until every topic has enough messages, and the first came `seconds` ago."""
        while True:
            self._subscribe()
            rclpy.spin_once(self._node, timeout_sec=0.05)
            now = time.monotonic()
            short = [k for k in self._topics if len(self.received.get(k, ())) < LEAST_MESSAGES]
            for key in short:
                received = self.received.get(key)
                if now - (received[-1][0] if received else self._started) > TIMEOUT_S:
                    raise InputError(self._silence(key))
            if not short and now - min(x[0][0] for x in self.received.values()) >= seconds:
                return

    def _subscribe(self) -> None:
        for key in self._topics.keys() - self.received.keys():
            name = self._node.resolve_topic_name(self._topics[key])
            if not (publishers := self._node.get_publishers_info_by_topic(name)):
                continue
            kind = publishers[0].topic_type
            allowed = _NUMBERS | ({_WHOLE: BatteryState} if key == "topic" else {})
            if kind not in allowed:
                raise InputError(f"{name} is a {kind}; give a topic of {' or '.join(allowed)}")
            self.received[key] = []
            keep = partial(self._keep, self.received[key])
            self._node.create_subscription(allowed[kind], name, keep, qos_profile_sensor_data)

    @staticmethod
    def _keep(received: Received, message: Any) -> None:
        value = decode(Battery, message)[1] if isinstance(message, BatteryState) else message.data
        if value is not None:
            received.append((time.monotonic(), value))

    def _silence(self, key: str) -> str:
        name, domain = self._topics[key], self._node.context.get_domain_id()
        if key in self.received:
            return f"{name} has had no message for {TIMEOUT_S:g} s; check its driver"
        others = [
            other
            for other, kinds in self._node.get_topic_names_and_types()
            if {_WHOLE, *_NUMBERS} & set(kinds)
        ]
        cure = f"use one of: {', '.join(others[:20])}" if others else "start the driver first"
        return f"{name} is no file, and nobody publishes it in ROS_DOMAIN_ID={domain}; {cure}"


def battery_topics() -> list[str]:
    """Find the drivers' BatteryState topics. Those that a rig makes of them are left out."""
    with listening_node("_ampgraph_setup") as node:
        found: list[str] = []
        until = time.monotonic() + TIMEOUT_S
        while time.monotonic() < until:
            rclpy.spin_once(node, timeout_sec=0.1)
            topics = dict(node.get_topic_names_and_types())
            names = [
                name
                for name, kinds in sorted(topics.items())
                if _WHOLE in kinds and node.count_publishers(name) and not _is_derived(name, topics)
            ]
            if names != found:
                found, until = names, time.monotonic() + _DISCOVERY_S
        if not found:
            raise InputError(
                f"nobody publishes a BatteryState in ROS_DOMAIN_ID={node.context.get_domain_id()}; "
                "start the driver first, or give a voltage topic or a log"
            )
    return found


def _is_derived(name: str, topics: Collection[str]) -> bool:
    pack, _, leaf = name.rpartition("/")
    return leaf in ("measured", "battery_state") and f"{pack}/estimate" in topics


def from_topics(topics: dict[str, str], seconds: float | None) -> Recording:
    """Listen to `topic`, a BatteryState or a voltage, and to any other topics of `sensing`."""
    with listening_node("_ampgraph_setup") as node:
        listener = _Listener(node, topics)
        listener.listen(LISTEN_S if seconds is None else seconds)
    return join_topics(topics, listener.received)
