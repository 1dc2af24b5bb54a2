"""What each node did, step by step, for the recorder.

A node only appends to a queue, and only while something reads it. The recorder empties the queue
of its own process, and gets those of other processes as batches of JSON.
"""

import functools
import json
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from math import inf
from typing import Any, Literal, NamedTuple
from weakref import WeakValueDictionary

from power_common.component import Component, Health, S, Source
from power_common.faults.row import Level, Reaction, Report
from power_common.journal.whole_state import Packer
from power_common.wire import signal_kinds

CHECKPOINT_S, CHECKPOINT_STEPS = 60.0, 100
"""A periodic checkpoint waits for both, or for ten times the steps."""
_LONGEST_QUEUE = 100_000
_new_tuple = tuple.__new__  # twice as quick as a named tuple's constructor


class NodeInfo(NamedTuple):
    """Whose journal it is. A port is a topic and the name of its signal."""

    name: str
    kind: str
    """The component's class, as MODULE:NAME."""
    packs: tuple[str, ...]
    inputs: tuple[tuple[str, str], ...]
    outputs: tuple[tuple[str, str], ...]


class Step(NamedTuple):
    """The value on each port, as the component saw it: in a time that goes on if a clock is set."""

    time_s: float
    stamp_s: float
    inputs: tuple[Any, ...]
    outputs: tuple[Any, ...]


class Call(NamedTuple):
    """A service's name, or a listener's topic with its value."""

    name: str
    value: Any = None


class Checkpoint(NamedTuple):
    """The component as `Packer` gives it. With no state, the next steps cannot be repeated."""

    cause: Literal["start", "change", "period"]
    settings: Any = None
    state: str | None = None
    """As JSON, which is one object for the garbage collector where the data are thousands."""


class ActiveFault(NamedTuple):
    """A fault, as it was raised."""

    id: str
    severity: str
    is_trip: bool
    message: str
    readings: dict[str, Any]

    @classmethod
    def of(cls, report: Report) -> "ActiveFault":
        """Give a report as plain data."""
        row, given = report.fault, report.readings.items()
        readings = {k: x if isinstance(x, int) else str(x) for k, x in given} | report.measurements
        is_trip = row.reaction in (Reaction.OPEN, Reaction.LATCH)
        return cls(row.id, row.severity.name.lower(), is_trip, report.message, readings)


class Faults(NamedTuple):
    """All that are active in a node from here on."""

    active: tuple[ActiveFault, ...]

    @property
    def health(self) -> Health:
        """The level and the message that the node had."""
        if not self.active:
            return Health()
        message = " ".join(fault.message for fault in self.active)
        return Health(Level[self.active[0].severity.upper()], message)


Entry = Step | Call | Checkpoint | Faults
Queue = deque[tuple[NodeInfo, Entry]]


def new_queue() -> Queue:
    """Make a queue that cannot fill the memory."""
    return deque(maxlen=_LONGEST_QUEUE)


class Mailbox:
    """Where the nodes of one graph and one process find their recorder's queue, if it has one."""

    queue: Queue | None = None


_MAILBOXES: WeakValueDictionary[tuple[str, str], Mailbox] = WeakValueDictionary()


def mailbox_of(state_dir: str, namespace: str) -> Mailbox:
    """Give a graph's mailbox."""
    return _MAILBOXES.setdefault((state_dir, namespace), Mailbox())


class Place(NamedTuple):
    """Where and how a recorder runs."""

    mailbox: Mailbox
    state_dir: str
    namespace: str
    """With dots for slashes, as in the names of stored files."""
    lockstep: bool
    clock_s: Callable[[], float]
    """Gives the stamp of the step under way."""


class JournalReader(Component[S]):
    """A component that reads journals in place of topics. Live, it steps once a second."""

    is_live = False

    @abstractmethod
    def open(self, place: Place) -> None:
        """Put a queue in the mailbox, if there is anything to do. Must not touch the disk."""


class Journal:
    """One node's journal. That of a driver, a simulator or a recorder has only its faults."""

    def __init__(self, name: str, component: Component[Any], mailbox: Mailbox) -> None:
        self.mailbox = mailbox
        self.outbox: Queue | None = None
        """Set by a host while a recorder in another process subscribes."""
        self.faults = Faults(())
        self._component = component
        self._has_steps = not isinstance(component, Source | JournalReader)
        kind, settings = type(component), component.settings
        packs = (
            [settings.pack.name] if hasattr(settings, "pack") else getattr(settings, "packs", ())
        )
        inputs, outputs = (
            tuple((port.topic, port.kind.__name__) for port in ports if self._has_steps)
            for ports in (component.inputs, component.outputs)
        )
        place = f"{kind.__module__}:{kind.__name__}"
        self.node = NodeInfo(name, place, tuple(sorted(packs)), inputs, outputs)
        self._queue: Queue | None = None
        self._health: Health | None = None
        self._packer: Packer | None = None
        self._settings = settings
        self._due: Literal["start", "change", None] = "start"
        self._steps, self._first_s, self._latest_s = 0, inf, inf
        for topic, listener in component.listeners.items():
            component.listeners[topic] = listener._replace(take=self._noting(topic, listener.take))

    def step(self, time_s: float, stamp_s: float) -> None:
        """Step the component, and note what it saw and what it did."""
        component, queue = self._component, self.mailbox.queue
        if queue is None or queue is not self._queue:
            queue = self.queue()
        if queue is None or not self._has_steps:
            component.step(time_s)
            return
        if self._due or component.settings is not self._settings:
            self._checkpoint(queue, self._due or "change")
        component.step(time_s)
        inputs = tuple([port.value for port in component.inputs])
        outputs = tuple([port.value for port in component.outputs])
        queue.append((self.node, _new_tuple(Step, (time_s, stamp_s, inputs, outputs))))
        self._steps, self._latest_s = self._steps + 1, time_s
        if self._steps == 1:
            self._first_s = time_s

    def note_call(self, name: str, value: Any = None) -> None:
        """Note a call that comes between two steps."""
        if (queue := self.queue()) is not None and self._has_steps and not self._due:
            queue.append((self.node, Call(name, value)))

    def note_change(self) -> None:
        """Note that the component has changed in a way that only a checkpoint can hold."""
        self._due = self._due or "change"

    def note_health(self, health: Health) -> None:
        """Note the node's faults, if they have changed."""
        if (queue := self.queue()) is not None and health != self._health:
            self._health, self.faults = health, Faults(tuple(map(ActiveFault.of, health.reports)))
            queue.append((self.node, self.faults))

    def checkpoint_if_due(self) -> None:
        """Call this where a millisecond does not matter."""
        if self._steps >= CHECKPOINT_STEPS and not self._due:
            is_old = self._latest_s - self._first_s >= CHECKPOINT_S
            if (is_old or self._steps >= 10 * CHECKPOINT_STEPS) and self._queue is not None:
                is_same = self._component.settings is self._settings
                self._checkpoint(self._queue, "period" if is_same else "change")

    def queue(self) -> Queue | None:
        """Give the queue that is being read, if any. A new one starts with a checkpoint."""
        if (queue := self.mailbox.queue) is None:
            queue = self.outbox
        if queue is not self._queue:
            self._queue, self._health, self._due = queue, None, "start"
        return queue

    def _checkpoint(self, queue: Queue, cause: Literal["start", "change", "period"]) -> None:
        self._due, self._steps, self._settings = None, 0, self._component.settings
        try:
            if self._packer is None or self._packer.settings is not self._settings:
                self._packer = Packer(self._component)
            state = json.dumps(self._packer.state())
            checkpoint = Checkpoint(cause, self._packer.packed_settings, state)
        except (TypeError, RecursionError):  # a component from elsewhere may hold anything
            checkpoint = Checkpoint(cause)
        queue.append((self.node, checkpoint))

    def _noting(self, topic: str, take: Callable[[Any], str | None]) -> Callable[[Any], str | None]:
        @functools.wraps(take)
        def noted(value: Any) -> str | None:
            self.note_call(topic, value)
            return take(value)

        return noted


def write_batch(node: NodeInfo, entries: Iterable[Entry]) -> str:
    """Give entries as one line of JSON. Numbers survive exactly."""
    rows = [(type(entry).__name__, entry) for entry in entries]
    return json.dumps((node, rows), separators=(",", ":"), default=lambda number: number.item())


def read_batch(text: str | bytes) -> tuple[NodeInfo, list[Entry]]:
    """Invert `write_batch`. Raises ValueError."""
    try:
        (name, kind, packs, *ports), rows = json.loads(text)
        inputs, outputs = (tuple((str(topic), str(x)) for topic, x in side) for side in ports)
        node = NodeInfo(str(name), str(kind), tuple(map(str, packs)), inputs, outputs)
        return node, [_read_entry(node, *row) for row in rows]
    except (LookupError, TypeError, RecursionError) as error:
        raise ValueError(f"not a journal's entry ({error})") from None


def _read_entry(node: NodeInfo, kind: str, fields: list[Any]) -> Entry:
    if kind == "Step":
        time_s, stamp_s, inputs, outputs = fields
        signals = _signals(node.inputs, inputs), _signals(node.outputs, outputs)
        return Step(float(time_s), float(stamp_s), *signals)
    if kind == "Faults":
        return Faults(tuple(ActiveFault(*fault) for fault in fields[0]))
    return Call(*fields) if kind == "Call" else Checkpoint(*fields)


def _signals(ports: tuple[tuple[str, str], ...], rows: list[Any]) -> tuple[Any, ...]:
    kinds = signal_kinds()
    return tuple(
        row and kinds[kind](*(tuple(x) if type(x) is list else x for x in row))
        for (_, kind), row in zip(ports, rows, strict=True)
    )
