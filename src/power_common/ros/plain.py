"""Topics whose type or QoS is for their publisher to choose, and values that go out as std_msgs."""

from array import array
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import std_msgs.msg
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from power_common.component import Output
from power_common.faults.common import WRONG_TOPIC_TYPE
from power_common.faults.row import Report
from power_common.plain import outputs_beside
from power_common.ros.motion import odometry_type, write_odometry
from power_common.signals.drive import Pose

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import SubscriptionEventCallbacks

_NUMBERS = {f"std_msgs/msg/{name}": getattr(std_msgs.msg, name) for name in ("Float32", "Float64")}
_READING_QOS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)


def quiet() -> Any:
    """Give the event callbacks of a subscription for which a mismatch of QoS is no fault."""
    return SubscriptionEventCallbacks(use_default_callbacks=False)


def offered_types(node: Any, topic: str) -> set[str]:
    """Name the types in which a topic is being published."""
    return {publisher.topic_type for publisher in node.get_publishers_info_by_topic(topic)}


class NumberSubscription:
    """Takes a Float32 or a Float64. DDS allows a process one type a topic, so it looks first."""

    def __init__(self, node: Any, topic: str, take: Callable[[float], None]) -> None:
        self.fault: Report | None = None
        self._node = node
        self._topic = topic
        self._take = take
        self._subscription: Any = None
        self._type = ""
        self._types: dict[bytes, str] = {}  # of the publishers, the oldest first
        self._received = False

    @property
    def problem(self) -> str:
        """The message of `fault`."""
        return self.fault.message if self.fault else ""

    def match(self) -> None:
        """Subscribe in the type of the newest publisher, unless values come in the present one.

        DDS goes on listing a publisher that was killed, for 20 s.
        """
        found = self._node.get_publishers_info_by_topic(self._topic)
        offered = {bytes(publisher.endpoint_gid): publisher.topic_type for publisher in found}
        self._types = {gid: kind for gid, kind in self._types.items() if gid in offered} | offered
        usable = [kind for kind in self._types.values() if kind in _NUMBERS]
        received, self._received, self.fault = self._received, False, None
        if offered and not usable:
            wanted, other = "a Float32 or Float64 topic", min(offered.values())
            self.fault = WRONG_TOPIC_TYPE(topic=self._topic, found=other, wanted=wanted)
        elif usable and usable[-1] != self._type and not received:
            self._subscribe(usable[-1])

    def _subscribe(self, kind: str) -> None:
        if self._subscription:
            self._node.destroy_subscription(self._subscription)
        self._subscription, self._type = None, ""
        # That fails until the executor, and every node here, has let go of the topic's old type.
        with suppress(RuntimeError):
            self._subscription = self._node.create_subscription(
                _NUMBERS[kind], self._topic, self._receive, _READING_QOS
            )
            self._type = kind

    def _receive(self, message: Any) -> None:
        self._received = True
        self._take(message.data)


class StateSubscription:
    """Takes a state that may be sent only once, whatever its publisher's QoS.

    No one subscription does: a latched message needs a transient-local one, which a volatile
    publisher does not match. So a reliable one is there from the start, and others join it.
    """

    def __init__(self, node: Any, kind: Any, topic: str, take: Callable[[Any], None]) -> None:
        self._node = node
        self._kind = kind
        self._topic = topic
        self._take = take
        self._subscribed: set[tuple[bool, bool]] = set()
        self._subscribe(reliable=True, latched=False)

    def match(self) -> None:
        """Subscribe as each publisher needs."""
        for publisher in self._node.get_publishers_info_by_topic(self._topic):
            qos = publisher.qos_profile
            self._subscribe(
                reliable=qos.reliability != ReliabilityPolicy.BEST_EFFORT,
                latched=qos.durability == DurabilityPolicy.TRANSIENT_LOCAL,
            )

    def _subscribe(self, *, reliable: bool, latched: bool) -> None:
        if (reliable, latched) in self._subscribed:
            return
        self._subscribed.add((reliable, latched))
        qos = QoSProfile(
            depth=1,
            reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
        )
        self._node.create_subscription(
            self._kind, self._topic, self._take, qos, event_callbacks=quiet()
        )


class PlainPublishers:
    """Publishes single values of a node's outputs, to whoever listens."""

    def __init__(self, node: Any, ports: list[Output[Any]], qos: Any) -> None:
        self._routes = [
            (port, output.read, node.create_publisher(kind, output.topic, qos), kind())
            for port in ports
            for output in outputs_beside(port.topic)
            for kind in [getattr(std_msgs.msg, output.message, None) or odometry_type()]
        ]

    def send(self) -> None:
        """Publish the values of the outputs that hold one."""
        for port, read, publisher, message in self._routes:
            if port.value is not None and publisher.get_subscription_count():
                value = read(port.value)
                if isinstance(message, std_msgs.msg.Float32):
                    value = array("f", [value])[0]  # so that overflow is infinity
                if isinstance(value, Pose):
                    write_odometry(message, value)
                else:
                    message.data = type(message.data)(value)
                publisher.publish(message)
