"""A live node's ROS clock under `use_sim_time`, without a callback for each tick of `/clock`."""

import time
from typing import Any

from rclpy.time_source import CLOCK_TOPIC
from rosgraph_msgs.msg import Clock

from power_common.cadence import Cadence
from power_common.ros.internals import destroy_hidden, hide_from_executor, poll
from power_common.ros.plain import quiet
from power_common.wire import join_stamp, split_stamp

AGREEMENT_S = 1.0


class SimTime:
    """Sets a node's clock when it is about to be read.

    At 1 kHz, merely receiving `/clock` costs more than all else that a node does. So a node
    unsubscribes while samples come whose stamps agree with it, and uses those.
    """

    def __init__(self, node: Any) -> None:
        topic = node.resolve_topic_name(CLOCK_TOPIC)
        given = next(each for each in node.subscriptions if each.topic_name == topic)
        self._node = node
        self._set_clock, self._qos = given.callback, given.qos_profile
        node.destroy_subscription(given)
        self._subscription: Any = None
        self._clock_s: float | None = None
        self._stamp_s = 0.0
        self._stamps = Cadence()
        self._agreed = False
        self._steps_since_wanted = 1
        self._subscribe()

    def want(self) -> None:
        """Bring the clock up to date from `/clock` itself, as for a sample with no stamp."""
        self._steps_since_wanted = 0
        self._subscribe()
        self._take()

    def follow(self, stamp_s: float) -> None:
        """Take the stamp of a step."""
        if stamp_s == self._stamp_s:  # a node with no samples repeats its last
            return
        self._stamp_s = stamp_s
        self._steps_since_wanted += 1
        self._stamps.record(time.monotonic())
        if self._subscription:
            self._take()
            self._agreed = self._clock_s is not None and abs(self._clock_s - stamp_s) <= AGREEMENT_S

    def review(self) -> None:
        """Bring the clock up to date, and choose its source."""
        if self._subscription:
            self._take()
        else:
            message = Clock()
            message.clock.sec, message.clock.nanosec = split_stamp(self._stamp_s)
            self._set_clock(message)
        is_stamped = self._steps_since_wanted > 1  # the first is that of the sample which wanted it
        if self._agreed and is_stamped and time.monotonic() <= self._stamps.expires_at:
            self.close()
        else:
            self._subscribe()

    def close(self) -> None:
        """Unsubscribe."""
        if self._subscription:
            destroy_hidden(self._node, self._subscription)
            self._subscription = None

    def _subscribe(self) -> None:
        if not self._subscription:
            self._agreed, self._clock_s = False, None
            self._subscription = self._node.create_subscription(
                Clock, CLOCK_TOPIC, self._set_clock, self._qos, event_callbacks=quiet()
            )
            hide_from_executor(self._node, self._subscription)

    def _take(self) -> None:
        if message := poll(self._subscription):
            self._set_clock(message)
            self._clock_s = join_stamp(message.clock.sec, message.clock.nanosec)
