"""Nodes in lockstep: each steps once a tick, and the simulator waits for them all."""

import time
from collections.abc import Callable, Container
from functools import partial
from math import inf
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile

from power_common import cdr
from power_common.component import Input, Output, Timing
from power_common.errors import RunError
from power_common.faults.common import MESSAGE_REFUSED
from power_common.pacing import LockstepInputs
from power_common.ros.diagnostics import PERIOD_S
from power_common.ros.host import INACTIVE, Host
from power_common.ros.loop import Loop
from power_common.ros.messages import message_type, read_input, type_name
from power_common.ros.plain import offered_types, quiet
from power_common.ros.publishers import SOLE_PUBLISHER, PublisherCheck, lockstep_mismatch
from power_common.runtime import Runtime
from power_common.signals.battery import Battery
from power_common.signals.tick import Stepped
from power_common.wire import join_stamp

# A node that starts late still gets the first tick, so start-up needs no handshake.
QOS = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
START_UP_S = 60.0
_SHORTEST_LIFE_S = 3.0 * PERIOD_S  # for listeners to find a source, and get its diagnostics


class LockstepHost(Host):
    """Steps when one message from each input is here, and answers on every output."""

    def __init__(self, node: Any, runtime: Runtime, loop: Loop | None = None) -> None:
        super().__init__(node, runtime, QOS, loop)
        settings = runtime.settings
        ports = [port for port in runtime.component.inputs if port.topic not in settings.absent]
        ports += [Input(f"{name}/stepped", Stepped, Timing.FEEDBACK) for name in settings.followers]
        self.inputs = LockstepInputs(ports)
        for port in ports:
            self.listen(port, QOS)
            if port.kind in SOLE_PUBLISHER:
                self.every(PERIOD_S, partial(_refuse_publishers, PublisherCheck(node, port)))
        self._awaited = ""
        self._unread: list[tuple[Output[Any], Any, Callable[[Any], None]]] = []
        self._stepped = None
        if settings.acknowledge:
            self._stepped = node.create_publisher(message_type(Stepped), "~/stepped", QOS)
            self._write_stepped = cdr.writer(Stepped)

    def publish_on_demand(self, read_topics: Container[str]) -> None:
        """Send the outputs that no node reads only while they have a subscriber.

        One that comes late then gets no earlier messages, so this is for a private domain.
        """
        for port, send in [x for x in self._senders if x[0].topic not in read_topics]:
            self._senders.remove((port, send))
            self._unread.append((port, self._publishers.pop(port), send))

    def receive(self, port: Input[Any], message: Any) -> None:
        """Queue a message, and go on if it completes a tick."""
        try:
            self.inputs.receive(port, *read_input(port.kind, message))
        except ValueError as error:
            raise RunError(MESSAGE_REFUSED(topic=port.topic, problem=error).message) from None
        self.proceed()

    def proceed(self) -> None:
        """Step through the ticks that are complete. A source waits to be told to `tick`."""
        while not self.source and self.inputs.complete:
            self.tick()

    def tick(self) -> float:
        """Take one step on the inputs that are queued, and give its time."""
        time_s = self.inputs.release()
        if self.source:
            time_s = self.source.next_time_s()
        if self.active:
            self.step(time_s)
        else:
            self.runtime.time_s = time_s
            self.runtime.make_safe(INACTIVE.message)
            self.send()
            self.steps += 1
        for port, publisher in self._publishers.items():
            if port.value is None:
                publisher.publish(cdr.placeholder(port.kind, time_s))
        for port, publisher, send in self._unread:
            if not publisher.get_subscription_count():
                continue
            if port.value is None:
                publisher.publish(cdr.placeholder(port.kind, time_s))
            else:
                send(port.value)
        if self._stepped:
            self._stepped.publish(self._write_stepped(Stepped(time_s)))
        return time_s

    def deactivate(self, reason: str) -> None:
        """Let the next tick carry the safe command: one more message would shift every tick."""
        self.active = False

    def first_missing(self) -> str:
        """Name the topic that holds up the tick."""
        return next(iter(self.inputs.missing()), "")

    def check_stall(self, waited_s: float, *, starting: bool) -> None:
        """After `stall_s`, end the run. While `starting`, warn and wait for nodes to come up."""
        if (over_s := waited_s - self.runtime.settings.stall_s) <= 0.0:
            return
        topic = self.first_missing()
        if not starting or over_s > START_UP_S or lockstep_mismatch(self.node, topic):
            raise self.stalled(waited_s)
        if topic != self._awaited:
            self._awaited = topic
            left_s = START_UP_S - over_s
            self.node.get_logger().warning(f"nothing came on {topic}; waiting {left_s:.0f} s more")

    def stalled(self, waited_s: float) -> RunError:
        """Give the error that ends a run in which a node has died."""
        topic = self.first_missing()
        cause = lockstep_mismatch(self.node, topic) or "its node is not running, or sends nothing"
        return RunError(
            f"nothing came on {topic} for {waited_s:.0f} s, "
            f"at {self.runtime.time_s:g} s of the run; {cause}"
        )


def _refuse_publishers(check: PublisherCheck) -> None:
    if fault := check.fault():
        raise RunError(fault.message)


class PacingHost(LockstepHost):
    """A source in its own process: it starts each tick itself, no faster than `speed`."""

    def __init__(self, node: Any, runtime: Runtime, loop: Loop | None = None) -> None:
        super().__init__(node, runtime, loop)
        self._first: tuple[float, float] | None = None
        self._complete_at = self._started_at = time.monotonic()
        self._stamps_s: dict[str, float] = {}
        self._probes: dict[str, Any] = {}
        self.every(0.005 if runtime.settings.speed else 0.1, self._watch)

    def proceed(self) -> None:
        """Start the next tick, if all have answered and it is due."""
        assert self.source is not None
        if not self.inputs.complete:
            return
        now = self._complete_at = time.monotonic()
        if self.steps == 1:  # the graph has just come together
            self._first = self._first or (now, self.runtime.time_s)
        speed = self.runtime.settings.speed
        if speed and self._first:
            wall_s, time_s = self._first
            if (now - wall_s) * speed < self.runtime.time_s - time_s:
                return
        if not self.source.finished:
            self.tick()
        elif now - self._started_at >= _SHORTEST_LIFE_S:
            self.report()
            self.done = True

    def first_missing(self) -> str:
        """Name the first topic, in the order of a tick, whose last message is of an earlier one."""
        due_s = self.runtime.time_s - 1e-6
        late = (x for x in self.runtime.settings.tick_topics if self._stamps_s.get(x, -inf) < due_s)
        return next(late, "") or super().first_missing()

    def _watch(self) -> None:
        self.proceed()
        waited_s = time.monotonic() - self._complete_at
        if waited_s > 0.5 * self.runtime.settings.stall_s:
            self._probe()
        else:
            while self._probes:
                self.node.destroy_subscription(self._probes.popitem()[1])
        self.check_stall(waited_s, starting=self._first is None)

    def _probe(self) -> None:
        """Read the last stamp of every topic of a tick, for as long as one is overdue."""
        for topic in self.runtime.settings.tick_topics:
            offered = () if topic in self._probes else offered_types(self.node, topic)
            for kind in (Battery, Stepped):  # one of each type of message
                if type_name(kind) in offered and topic not in self._probes:
                    keep = partial(self._keep_stamp, topic)
                    self._probes[topic] = self.node.create_subscription(
                        message_type(kind), topic, keep, QOS, event_callbacks=quiet()
                    )

    def _keep_stamp(self, topic: str, message: Any) -> None:
        self._stamps_s[topic] = join_stamp(message.header.stamp.sec, message.header.stamp.nanosec)
