"""When a node steps: on every input of a lockstep tick, or as live messages come and go stale."""

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import Any

from power_common.cadence import Cadence, PromptCadence
from power_common.component import Input, Timing
from power_common.signals.battery import Battery
from power_common.signals.bms import BmsLimits
from power_common.signals.charging import ChargeRequest
from power_common.signals.parallel import JoinCommand

REWIND_SAMPLES = 3
"""So many rising stamps in a row from the past mean that time has started over; fewer are late."""


class LockstepInputs:
    """Queues each topic, and releases one message from every queue at a time.

    Every node sends one message on each topic in each tick, so what a step sees does not depend
    on the order or the speed of delivery.
    """

    def __init__(self, ports: Iterable[Input[Any]]) -> None:
        self._queues: dict[Input[Any], deque[tuple[float, Any]]] = {
            port: deque([(-inf, None)] if port.timing.is_feedback else []) for port in ports
        }
        self._ports = [(port, x, port.timing.is_feedback) for port, x in self._queues.items()]

    def receive(self, port: Input[Any], time_s: float, value: Any) -> None:
        """Queue a message. None is a silent topic's placeholder."""
        self._queues[port].append((time_s, value))

    @property
    def complete(self) -> bool:
        """Whether the next tick's messages are all here."""
        return all(self._queues.values())

    def missing(self) -> list[str]:
        """Name the topics that the next tick waits for."""
        return [port.topic for port, queue in self._queues.items() if not queue]

    def release(self) -> float:
        """Put one tick's messages on the ports, and give its time."""
        tick_s = -inf
        for port, queue, is_feedback in self._ports:
            time_s, port.value = queue.popleft()
            if time_s > tick_s and not is_feedback:
                tick_s = time_s
        return tick_s


def _same_values(value: Any, before: Any) -> bool:
    return before is not None and repr(value[1:]) == repr(before[1:])  # so that NaN equals NaN


def _ends_charge(value: Any, before: Any) -> bool:
    return type(before) is ChargeRequest and before.current_a > 0.0 >= value.current_a


@dataclass
class _Stream:
    cadence: Cadence
    stamp_s: float = -inf
    unread: bool = False
    held: list[Any] = field(default_factory=list)


class LiveInputs:
    """Steps once every live pacing input has a new message, and expires inputs that stop.

    An input expires after `timeout_s`, or later if it is slow and its period is `learned`.
    A pacing input whose loss `stops_only_charge` expires sooner; see `PromptCadence`.
    A BMS keeps its own time, so its period is always learned, and a change in it causes a step.
    `now` is a steady wall clock, which only ever decides staleness. Steps are timed by stamps.
    """

    def __init__(
        self,
        ports: Iterable[Input[Any]],
        timeout_s: float,
        step: Callable[[float], None],
        rewind: Callable[[], None],
        now: float,
        *,
        learned: bool = False,
        stops_only_charge: Callable[[Input[Any]], bool] | None = None,
    ) -> None:
        self.late_samples = 0
        self._streams = {
            port: _Stream(Cadence(timeout_s, learned=learned or port.kind is BmsLimits))
            for port in ports
        }
        self._pacing = {p: s for p, s in self._streams.items() if p.timing is Timing.PACING}
        if stops_only_charge:
            for port, stream in self._pacing.items():
                stream.cadence = PromptCadence(partial(stops_only_charge, port))
        self._max_wait_s = timeout_s / 2.0
        self._step = step
        self._rewind = rewind
        self._time_s = 0.0
        self._no_data_due = now + timeout_s
        self._update_due = inf

    def cadence(self, port: Input[Any]) -> Cadence:
        """Give what is known of an input's rate."""
        return self._streams[port].cadence

    def receive(self, port: Input[Any], value: Any, now: float) -> None:
        """Take a message."""
        stream = self._streams[port]
        if port not in self._pacing:
            is_switch = port.kind is JoinCommand and not (
                port.value and port.value.close == value.close
            )
            if is_switch or (port.kind is BmsLimits and not _same_values(value, port.value)):
                self.hurry(now)
            port.value, stream.unread = value, port.timing is Timing.OPTIONAL
            stream.cadence.record(now)
        elif value.time_s >= stream.stamp_s:
            self.late_samples += len(stream.held)
            stream.held.clear()
            self._accept(port, value, now)
        else:
            if stream.held and value.time_s <= stream.held[-1].time_s:
                self.late_samples += len(stream.held)
                stream.held.clear()
            stream.held.append(value)
            if len(stream.held) == REWIND_SAMPLES:
                self._start_over(port, now)

    def hurry(self, now: float) -> None:
        """Have a step come soon, even if the next sample is seconds away."""
        self._update_due = min(self._update_due, now + self._max_wait_s)

    def expire(self, now: float) -> None:
        """Drop what is stale, and step at once; with no data, step before the outputs expire."""
        lost = False
        for port, stream in self._streams.items():
            if port.value is None or now <= stream.cadence.expires_at:
                continue
            if port in self._pacing:
                port.value, stream.unread, lost = None, False, True
            elif not (stream.unread and self._pacing):  # a result sent once waits for a step
                port.value, lost = None, lost or port.kind is BmsLimits
        no_data = now >= self._no_data_due and any(port.value is None for port in self._pacing)
        if lost or no_data or now >= self._update_due:
            self._run_step(now)

    def _accept(self, port: Input[Any], value: Any, now: float) -> None:
        stream = self._streams[port]
        if value.time_s > stream.stamp_s:
            stream.cadence.record(now)
        elif port.kind is not Battery:
            # Nodes repeat a stamp on purpose: as a heartbeat, or that an input is lost.
            stream.cadence.record_repeat(now)
            if port.value is not None:
                if not _same_values(value, port.value):
                    port.value = value
                    self._run_step(now)
                return
        elif now > stream.cadence.expires_at:  # a driver that does so has stopped measuring
            return
        if stream.unread:
            self._run_step(now)
        before, port.value, stream.stamp_s, stream.unread = port.value, value, value.time_s, True
        for other, its in self._pacing.items():
            # One with this very stamp is not waited for, or each later step would pair two samples.
            is_awaited = not its.unread and other.value is not None and its.stamp_s != value.time_s
            if is_awaited and not _ends_charge(value, before):
                self.hurry(now)
                return
        self._run_step(now)

    def _start_over(self, port: Input[Any], now: float) -> None:
        held = self._streams[port].held
        for stream in self._pacing.values():
            stream.stamp_s, stream.held, stream.unread = -inf, [], False
        self._rewind()
        for value in held:
            self._accept(port, value, now)

    def _run_step(self, now: float) -> None:
        if stamps_s := [stream.stamp_s for stream in self._pacing.values() if stream.unread]:
            self._time_s = max(stamps_s)
        for stream in self._streams.values():
            stream.unread = False
        self._no_data_due, self._update_due = now + self._max_wait_s, inf
        self._step(self._time_s)
