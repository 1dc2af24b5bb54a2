"""A component's topics, services and diagnostics on an rclpy node."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.clock import Clock, ClockType
from rosgraph_msgs.msg import Clock as ClockMessage
from std_srvs.srv import Trigger

from power_common import cdr
from power_common.component import Health, Input, Reply, Source
from power_common.errors import InputError, RunError
from power_common.faults.common import NODE_INACTIVE
from power_common.journal.entries import JournalReader
from power_common.ros.diagnostics import PERIOD_S, Diagnostics
from power_common.ros.journals import JournalReceiver, JournalSender
from power_common.ros.listeners import subscribe_listener
from power_common.ros.loop import Loop
from power_common.ros.messages import message_type
from power_common.runtime import Runtime
from power_common.signals.charging import ChargeRequest

INACTIVE = Health.of(NODE_INACTIVE())


class Host(ABC):
    """What lockstep and live nodes have in common. A subclass decides when to step.

    Given a `loop`, a host leaves its periodic work to that, and makes no timers.
    """

    def __init__(
        self, node: Any, runtime: Runtime, output_qos: Any, loop: Loop | None = None
    ) -> None:
        component = runtime.component
        self.node = node
        self.runtime = runtime
        self.source = component if isinstance(component, Source) else None
        self.active = not component.commands_power
        self.steps = 0
        self.done = False
        self._loop = loop
        self._request = next((x for x in component.outputs if x.kind is ChargeRequest), None)
        self._stage = ""
        self._is_shut_off = False
        self._failure: InputError | RunError | None = None
        self._steady_clock = Clock(clock_type=ClockType.STEADY_TIME)
        self._publishers = {
            port: node.create_publisher(message_type(port.kind), port.topic, output_qos)
            for port in component.outputs
        }
        self._senders = [
            (port, self._sender(publisher, cdr.writer(port.kind)))
            for port, publisher in self._publishers.items()
        ]
        for name in component.services:
            node.create_service(Trigger, f"~/{name}", partial(self._answer, name))
        for listener in component.listeners.values():
            subscribe_listener(self, listener)
        pack = getattr(component.settings, "pack", None)
        self._diagnostics = Diagnostics(node, pack.name if pack else runtime.name)
        journal, has_state = runtime.journal, bool(runtime.settings.state_dir)
        self._journal_sender = JournalSender(node, journal, is_expected=has_state)
        if isinstance(component, JournalReader) and journal.mailbox.queue is not None:
            self.between_samples(PERIOD_S, JournalReceiver(node, journal.mailbox.queue).check)
        self.between_samples(PERIOD_S, self.report)
        self._clock = None
        if self.source and self.source.simulated:
            self._clock = node.create_publisher(ClockMessage, "clock", 10)

    @property
    def health(self) -> Health:
        """The node's active faults."""
        return self.runtime.health if self.active else INACTIVE

    def every(
        self, period_s: float, callback: Callable[[], None], *, or_sooner: bool = False
    ) -> Any:
        """Repeat a call by the steady clock, which runs on when simulated time stops."""
        guarded = self.guarded(callback)
        if self._loop:
            return self._loop.scheduler.add(
                period_s, guarded, time.monotonic(), or_sooner=or_sooner
            )
        # Kilted reads a timer callback's signature, and fails on anything but a plain function.
        return self.node.create_timer(period_s, lambda: guarded(), clock=self._steady_clock)  # noqa: PLW0108

    def between_samples(self, period_s: float, callback: Callable[[], None]) -> None:
        """Do as `every` does, for work that can wait until a sample has passed."""
        if self._loop:
            self._loop.scheduler.add(
                period_s, self.guarded(callback), time.monotonic(), may_wait=True
            )
        else:
            self.every(period_s, callback)

    def guarded(self, callback: Callable[..., None]) -> Callable[..., None]:
        """Wrap a callback, so that an error which ends the node is kept for `check`."""
        return partial(self._guard, callback)

    def now_s(self) -> float:
        """Read the node's ROS clock."""
        return float(self.node.get_clock().now().nanoseconds / 10**9)

    def listen(self, port: Input[Any], qos: Any) -> Any:
        """Subscribe an input to `receive`, and give the subscription."""
        callback = self.guarded(partial(self.receive, port))
        return self.node.create_subscription(
            message_type(port.kind), port.topic, callback, qos, raw=True
        )

    def start_listening(self) -> None:
        """Subscribe to the inputs, if that was put off."""

    def check(self) -> None:
        """Raise what ended a callback. The executor would have logged it with a traceback."""
        if self._failure:
            raise self._failure

    @abstractmethod
    def receive(self, port: Input[Any], message: Any) -> None:
        """Take a message, or its bytes."""

    def send(self) -> None:
        """Publish the outputs that hold a value."""
        for port, send in self._senders:
            if port.value is not None:
                send(port.value)

    def step(self, time_s: float) -> None:
        """Step the component and publish, and only then log and save."""
        self.runtime.step(time_s, save=False)
        self.send()
        self.steps += 1
        if self._clock:
            self._clock.publish(cdr.clock(time_s))
        self.announce()

    def announce(self) -> None:
        """Save if that is due, and publish what has happened: a stage, notes, and faults."""
        if self.runtime.storage:
            self.runtime.storage.save_if_due()
        if self._request and (request := self._request.value) and request.stage != self._stage:
            self._stage = request.stage
            text = f"stage {request.stage}: {request.reason}".removesuffix(": ")
            self._diagnostics.note(text, {"stage": request.stage}, self._run_time_s)
        while notes := self.runtime.component.notes:
            self._diagnostics.note(notes.popleft(), {}, self._run_time_s)
        if self.health != self._diagnostics.reported:
            self._publish_health()

    def call(self, service: str) -> Reply:
        """Call one of the component's services."""
        return self.runtime.call(service)

    def report(self) -> None:
        """Publish the node's diagnostics."""
        if self.runtime.storage:  # a node that does not step still finishes and retries saves
            self.runtime.storage.save_if_due()
        self._publish_health()
        self.runtime.journal.checkpoint_if_due()
        self._journal_sender.send()

    def counters(self) -> dict[str, object]:
        """Give the values that go with the node's diagnostics."""
        return {"steps": self.steps}

    def deactivate(self, reason: str) -> None:
        """Send the safe command, and stop stepping."""
        self.runtime.make_safe(reason)
        self.send()
        self.active = False

    def shut_off(self) -> None:
        """Send the safe command, once, as the node ends."""
        if not self._is_shut_off:
            self._is_shut_off = True
            Host.deactivate(self, f"{self.runtime.name} has shut down")

    def close(self) -> None:
        """Send the safe command, store state and release devices."""
        try:
            self.shut_off()
            self._journal_sender.send()
        finally:
            self.runtime.close()

    @property
    def _run_time_s(self) -> float | None:
        return self.runtime.time_s if self.runtime.settings.lockstep else None

    def _publish_health(self) -> None:
        self._diagnostics.publish(health := self.health, self.counters(), self._run_time_s)
        self.runtime.journal.note_health(health)

    def _sender(self, publisher: Any, write: Callable[[Any], bytes]) -> Callable[[Any], None]:
        return lambda signal: publisher.publish(write(signal))

    def _guard(self, callback: Callable[..., None], *arguments: Any) -> None:
        if self._loop:
            self._loop.callbacks += 1
        try:
            callback(*arguments)
        except (InputError, RunError) as error:
            self._failure = self._failure or error

    def _answer(self, name: str, _request: Any, response: Any) -> Any:
        if self.active:
            response.success, response.message = self.call(name)
        else:
            response.success, response.message = False, INACTIVE.message
        return response
