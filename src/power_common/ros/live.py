"""Nodes on the wall clock: they step as samples come, and watch for silence."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from math import inf
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from power_common.cadence import QUICKEST_TIMEOUT_S, ExpiryChecks
from power_common.component import Component, Health, Input, Level, Reply
from power_common.faults.common import MESSAGE_REFUSED, NO_DATA
from power_common.faults.row import Report
from power_common.journal.entries import JournalReader
from power_common.pacing import LiveInputs
from power_common.plain import SampleInput
from power_common.ros.diagnostics import PERIOD_S
from power_common.ros.feeds import SampleFeed, StateFeed
from power_common.ros.host import Host
from power_common.ros.loop import Loop
from power_common.ros.messages import read_input
from power_common.ros.plain import PlainPublishers
from power_common.ros.publishers import SOLE_PUBLISHER, PublisherCheck
from power_common.ros.sim_time import SimTime
from power_common.ros.watched import WatchedCommand
from power_common.runtime import Runtime
from power_common.signals.battery import Battery, Estimate
from power_common.signals.charging import ChargerState

OUTPUT_QOS = QoSProfile(depth=10)
# Best effort matches any publisher, and brings no backlog of old commands after a partition.
SAMPLE_QOS = QoSProfile(depth=200, reliability=ReliabilityPolicy.BEST_EFFORT)
COMMAND_QOS = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)
CHECKS_PER_TIMEOUT = 4
MATCH_S = 0.5


class LiveHost(Host):
    """Inputs expire after half of `watchdog_s`, leaving the other half for the current to stop.

    With no `watchdog_s`, each input's own rate decides. While it waits for a sample, a node repeats
    its commands, so that its silence means its death at any rate.

    A host that will not be spun at once is made without `listening`, and told to `start_listening`.
    """

    def __init__(
        self, node: Any, runtime: Runtime, loop: Loop | None = None, *, listening: bool = True
    ) -> None:
        super().__init__(node, runtime, OUTPUT_QOS, loop)
        settings, component = runtime.settings, runtime.component
        self._timeout_s = settings.watchdog_s / 2.0 if settings.watchdog_s else QUICKEST_TIMEOUT_S
        self._check_s = min(self._timeout_s, QUICKEST_TIMEOUT_S) / CHECKS_PER_TIMEOUT
        is_learned = settings.watchdog_s is None
        has_own_rule = type(component).stops_only_charge is not Component.stops_only_charge
        is_prompt = is_learned and has_own_rule
        ports = [port for port in component.inputs if port.kind is not ChargerState]
        self._inputs = LiveInputs(
            ports,
            self._timeout_s,
            self.step,
            runtime.rewind,
            time.monotonic(),
            learned=is_learned,
            stops_only_charge=component.stops_only_charge if is_prompt else None,
        )
        self._checks = ExpiryChecks(self._check_s, excuses=is_learned)
        for port in ports:
            self._checks.add(self._inputs.cadence(port))
        self._check_again = self.guarded(self._check)
        self._unstamped: set[Input[Any]] = set()
        self._blocked: set[Input[Any]] = set()
        self._repeat_at = inf
        self._repeat_when_due = self.guarded(self._repeat)
        self._resumes_charge = bool(settings.state_dir and self._request)
        if runtime.storage:
            runtime.storage.in_background = True
        self._plain = PlainPublishers(
            node, component.outputs if settings.plain_topics else [], OUTPUT_QOS
        )
        self._samples: dict[Input[Any], SampleFeed] = {}
        self._state: StateFeed | None = None
        self._watched: list[WatchedCommand] = []
        self._sim_time = SimTime(node) if node.get_parameter("use_sim_time").value else None
        if listening:
            self.start_listening()
        if self.source:
            self.every(1.0 / settings.rate_hz, self._poll)
        elif isinstance(component, JournalReader):
            component.is_live = True
            if runtime.journal.mailbox.queue is not None:
                self.between_samples(PERIOD_S, self._step_by_clock)
        else:
            self.every(self._check_s, self._check, or_sooner=True)

    @property
    def health(self) -> Health:
        """Add the inputs' faults. An error there explains the lack of data, and replaces it."""
        own = super().health
        if not (found := list(self._input_faults())):
            return own
        if not own.reports:
            return own.joined(Health.of(*found))
        explained = any(report.fault.severity is Level.ERROR for report in found)
        kept = [x for x in own.reports if not (explained and x.fault is NO_DATA)]
        return Health.of(*{report.key: report for report in (*found, *kept)}.values())

    def start_listening(self) -> None:
        """Subscribe. Messages queued before the first spin would give a false rate."""
        for port in self.runtime.component.inputs:
            self._subscribe(port)
        for topic in self.runtime.settings.watched:
            is_here = bool(self._loop and self._loop.publishes(self.node.resolve_topic_name(topic)))
            watched = WatchedCommand(self, topic, self._timeout_s, self._checks, is_here=is_here)
            self._offer(watched.subscribe(COMMAND_QOS))
            self._watched.append(watched)

    def receive(self, port: Input[Any], message: Any) -> None:
        """Decode a message, and stamp it if its driver has not."""
        if port in self._blocked:
            return
        try:
            time_s, value = read_input(port.kind, message)
        except ValueError as error:
            port.refusal = port.refusal or MESSAGE_REFUSED(topic=port.topic, problem=str(error))
            return
        port.refusal = None
        if value is None:
            return
        if self._state and port.kind is ChargerState:
            self._state.take(value)
            return
        if port.kind is Battery:
            if time_s:
                self._unstamped.discard(port)
            elif port not in self._unstamped:  # one zero may be where a recording starts
                self._unstamped.add(port)
                return
            if not time_s or self.runtime.settings.restamp:
                value = value._replace(time_s=self.now_s())
        if isinstance(port, SampleInput) and port.plain:
            self._samples[port].assembler.take_sample(value, time.monotonic())
        else:
            self._deliver(port, value)

    def step(self, time_s: float) -> None:
        """Step, unless the node is inactive, or would resume a charge before it knows the mains."""
        if self._sim_time:
            self._sim_time.follow(time_s)
        if not self.active:
            return
        if self._resumes_charge and self._state and self._state.awaited():
            return
        super().step(time_s)
        if self.runtime.component.commands_power and not self.source:
            self._plan_repeat()

    def send(self) -> None:
        """Publish the outputs that hold a value, and their plain topics."""
        super().send()
        self._plain.send()

    def call(self, service: str) -> Reply:
        """Call a service, and act on it without waiting for a slow driver."""
        self._hurry()
        return super().call(service)

    def now_s(self) -> float:
        """Read the node's ROS clock."""
        if self._sim_time:
            self._sim_time.want()
        return super().now_s()

    def report(self) -> None:
        """Publish the node's diagnostics."""
        if self._sim_time:
            self._sim_time.review()
        super().report()
        self._checks.forget_gaps()

    def close(self) -> None:
        """Send the safe command, store state and release devices."""
        try:
            super().close()
        finally:
            if self._sim_time:
                self._sim_time.close()

    def counters(self) -> dict[str, object]:
        """Add the samples that came out of order, and what is known of the driver."""
        counters = {**super().counters(), "late_samples": self._inputs.late_samples}
        for feed in self._samples.values():
            counters |= feed.counters()
        return counters | self._checks.counters()

    def _input_faults(self) -> Iterator[Report]:
        yield from (port.refusal for port in self.runtime.component.inputs if port.refusal)
        for feed in self._samples.values():
            if problem := feed.problem:
                yield from problem.reports
        yield from (watched.fault for watched in self._watched if watched.fault)

    def _subscribe(self, port: Input[Any]) -> None:
        if port.kind is ChargerState:
            self._state = StateFeed(self, port, self._hurry)
            self.between_samples(MATCH_S, self._state.match)
            return
        if isinstance(port, SampleInput):
            cadence, deliver = self._inputs.cadence(port), partial(self._deliver, port)
            self._samples[port] = SampleFeed(self, port, cadence, deliver, self._check_s)
            self.between_samples(MATCH_S, self._samples[port].match)
            if "voltage_v" in port.plain:
                return
        if port.kind in SOLE_PUBLISHER:
            self.between_samples(
                PERIOD_S, partial(self._check_publishers, PublisherCheck(self.node, port))
            )
        self._offer(self.listen(port, SAMPLE_QOS if port.kind is Battery else COMMAND_QOS))

    def _check_publishers(self, check: PublisherCheck) -> None:
        port = check.port
        if fault := check.fault():
            self._blocked.add(port)
            port.refusal = fault
        elif port in self._blocked:
            self._blocked.remove(port)
            port.refusal = None

    def _offer(self, subscription: Any) -> None:
        if self._loop:
            self._loop.offer(subscription)

    def _sender(self, publisher: Any, write: Callable[[Any], bytes]) -> Callable[[Any], None]:
        return (self._loop.sender if self._loop else super()._sender)(publisher, write)

    def _deliver(self, port: Input[Any], value: Any) -> None:
        if self._state and port.kind is Estimate:  # a permit comes with no driver too
            self._state.driver_found()
        self._checks.excuse_delay(now := time.monotonic())
        self._inputs.receive(port, value, now)

    def _hurry(self) -> None:
        if not self.source:
            self._inputs.hurry(time.monotonic())

    def _check(self) -> None:
        self._checks.excuse_delay(now := time.monotonic())
        self._expire(now)
        if self._checks.plan(now) and self._loop:
            self._loop.scheduler.call_at(self._checks.due_at, self._check_again)

    def _expire(self, now: float) -> None:
        for watched in self._watched:
            watched.check(now)
        for feed in self._samples.values():
            feed.assembler.poll(now)
        self._inputs.expire(now)
        if now >= self._repeat_at:
            self._repeat()

    def _plan_repeat(self) -> None:
        """At 10 Hz the next step comes first. A late repeat would pass for an irregular sender."""
        self._repeat_at = time.monotonic() + self._check_s
        if self._loop:
            self._loop.scheduler.call_at(self._repeat_at, self._repeat_when_due)

    def _repeat(self) -> None:
        if self.active:
            self.send()
            self._plan_repeat()

    def _poll(self) -> None:
        assert self.source is not None
        self._expire(time.monotonic())
        settings = self.runtime.settings
        if self.source.simulated:
            self.step(round((self.steps + 1) * (settings.speed or 1.0) / settings.rate_hz, 9))
        else:
            self._step_by_clock()

    def _step_by_clock(self) -> None:
        if (now_s := self.now_s()) < self.runtime.time_s:  # the host's clock has been set back
            self.runtime.rewind()
        self.step(now_s)
