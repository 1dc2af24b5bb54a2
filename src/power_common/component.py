"""A node without ROS: typed ports, services and a step. Every engine runs these."""

import typing
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from power_common.faults.common import NO_DATA
from power_common.faults.monitor import HEALTHY as HEALTHY
from power_common.faults.monitor import FaultMonitor
from power_common.faults.monitor import Health as Health
from power_common.faults.row import Level as Level
from power_common.faults.row import Report
from power_common.settings import Settings


class Signal(Protocol):
    """A named tuple that starts with its stamp."""

    @property
    def time_s(self) -> float:
        """The stamp."""


M = TypeVar("M", bound=Signal)
S = TypeVar("S", bound=Settings)


class Reply(NamedTuple):
    """The answer to a std_srvs/Trigger call."""

    success: bool
    message: str


class Timing(Enum):
    """Which message of an input a step sees."""

    PACING = auto()  # this tick's; a live node steps when it comes
    SIDE = auto()  # this tick's; a live node takes the latest, and does not wait
    OPTIONAL = auto()  # as SIDE, but nobody has to publish it
    FEEDBACK = auto()  # the previous tick's, which is what lets a graph have loops
    OPTIONAL_FEEDBACK = auto()  # as FEEDBACK, but nobody has to publish it

    @property
    def is_feedback(self) -> bool:
        """Whether a lockstep step sees the previous tick's message."""
        return self in (Timing.FEEDBACK, Timing.OPTIONAL_FEEDBACK)

    @property
    def is_optional(self) -> bool:
        """Whether a rig may lack its publisher."""
        return self in (Timing.OPTIONAL, Timing.OPTIONAL_FEEDBACK)


class Output(Generic[M]):
    """A topic to publish. A step sets `value`; left at None, the topic stays silent."""

    __slots__ = ("kind", "topic", "value")

    def __init__(self, topic: str, kind: type[M]) -> None:
        self.topic = topic
        self.kind = kind
        self.value: M | None = None


class Input(Generic[M]):
    """A subscribed topic. `value` is None while it is silent or stale."""

    __slots__ = ("kind", "refusal", "timing", "topic", "value")

    def __init__(self, topic: str, kind: type[M], timing: Timing) -> None:
        self.topic = topic
        self.kind = kind
        self.timing = timing
        self.value: M | None = None
        self.refusal: Report | None = None
        """Set by a host while it discards what comes."""

    def absence(self) -> Report:
        """Report why there is no value."""
        return self.refusal or NO_DATA(topic=self.topic)


class Listener(NamedTuple):
    """A topic of single values, such as a person sends. Lockstep does not wait for it."""

    topic: str
    message: str
    """The name of its type, such as "Float32"."""
    take: Callable[[Any], str | None]
    """Called with each value, between two steps. Its docstring documents the topic."""
    reply: str = ""
    """A topic on which what `take` returns goes out, as a String."""
    is_stream: bool = False
    """Whether only the latest value matters. Then a best-effort publisher is matched too."""


class Component(ABC, Generic[S]):
    """The wiring of one node. Its constructor declares ports and touches no device."""

    commands_power: ClassVar[bool] = False
    """Makes the node a lifecycle node that calls `make_safe` before it stops."""

    per_pack: ClassVar[bool] = False
    """Makes a rig start one such node for each pack, named PACK_NAME."""

    reset_service: ClassVar[str] = ""
    """Of a component that stores trips: the service that resets the warning of their loss."""

    def __init__(self, settings: S) -> None:
        self.settings = settings
        self.inputs: list[Input[Any]] = []
        self.outputs: list[Output[Any]] = []
        self.services: dict[str, Callable[[], Reply]] = {}
        self.listeners: dict[str, Listener] = {}
        self.health = HEALTHY
        self._fault_monitor = FaultMonitor()
        self.save_now = False
        """Set by a step whose `snapshot` must not wait for the periodic save."""
        self.notes: deque[str] = deque(maxlen=100)
        """What `log_event` was given, until a host takes it."""

    @classmethod
    def settings_class(cls) -> type[Settings]:
        """Give the class named in `Component[...]`."""
        found: type[Settings] = typing.get_args(cls.__orig_bases__[0])[0]  # type: ignore[attr-defined]
        return found

    def subscribe(self, topic: str, kind: type[M], timing: Timing = Timing.PACING) -> Input[M]:
        """Declare an input."""
        self.inputs.append(port := Input(topic, kind, timing))
        return port

    def publish(self, topic: str, kind: type[M]) -> Output[M]:
        """Declare an output."""
        self.outputs.append(port := Output(topic, kind))
        return port

    def serve(self, name: str, handler: Callable[[], Reply]) -> None:
        """Declare the Trigger service `~/name`. The handler's docstring documents it."""
        self.services[name] = handler

    def listen(
        self,
        topic: str,
        message: str,
        take: Callable[[Any], str | None],
        reply: str = "",
        *,
        is_stream: bool = False,
    ) -> None:
        """Declare a topic of single values; see `Listener`."""
        self.listeners[topic] = Listener(topic, message, take, reply, is_stream)

    def set_faults(self, time_s: float, *reports: Report | None) -> None:
        """Take all that this step's checks found, and set `health`. Call it once in each step."""
        self.health = self._fault_monitor.update(time_s, reports)

    def log_event(self, text: str) -> None:
        """Log and publish an event that is no fault, such as a result."""
        self.notes.append(text)

    @abstractmethod
    def step(self, time_s: float) -> None:
        """Read the inputs and set the outputs.

        Any input may be None or hold NaN. Time may repeat, and goes back only after `rewind`.
        """

    def make_safe(self, time_s: float, reason: str) -> None:
        """Set the outputs that command no power."""

    def stops_only_charge(self, port: Input[Any]) -> bool:
        """Tell whether an input's loss would now stop only charge. It then expires sooner."""
        return False

    def rewind(self) -> None:
        """Get ready for time to start over, as when a bag loops."""

    def reconfigure(self, settings: S) -> None:
        """Take over settings in which only live ones have changed."""
        self.settings = settings

    def snapshot(self) -> dict[str, Any] | None:
        """Give what must survive a restart, as JSON data."""
        return None

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a snapshot before the first step; raise KeyError or ValueError on a bad one."""

    def serial(self) -> str:
        """Give the serial number in the next step's sample, if the snapshot is a pack's own."""
        return ""

    def change_pack(self, state: dict[str, Any] | None) -> None:
        """Turn to another pack, with its snapshot if it has one. Raises as `restore` does."""
        self.rewind()
        if state is not None:
            self.restore(state)

    def summary(self) -> dict[str, Any]:
        """Give this component's results for `summary.json`."""
        return {}

    def close(self) -> None:
        """Release any device."""


class Source(Component[S]):
    """A component that no input paces: a simulator, a log player or a device driver."""

    simulated: ClassVar[bool] = True
    """False for a driver, which is polled on the ROS clock and cannot run in lockstep."""

    finished = False
    progress = 0.0
    """A rough fraction of the run, for the progress bar."""

    def next_time_s(self) -> float:
        """Choose the time of the next lockstep tick."""
        raise NotImplementedError(f"{type(self).__name__} cannot run in lockstep")
