"""The CAN bridge node: real devices in place of the simulator."""

from collections.abc import Callable
from math import inf
from typing import Any

from driver_nodes.can.database import Database
from driver_nodes.can.port import Port
from driver_nodes.can.presets import completed
from driver_nodes.can.receiver import Receiver
from driver_nodes.can.settings import CanSettings
from driver_nodes.can.transmitter import Transmitter
from power_common.component import HEALTHY, Health, Input, Level, Source, Timing
from power_common.entry import run_node
from power_common.errors import InputError
from power_common.signals.battery import Battery, Link, Permit
from power_common.signals.bms import BmsLimits
from power_common.signals.charging import ChargerCommand, ChargerState

_WARN_FOR_S = 2.0  # long enough to be seen in diagnostics at 1 Hz
_UNPLUGGED = Health(Level.OK, "the charger is silent, so it has no mains")


class CanBridge(Source[CanSettings]):
    """Turns the frames of a DBC file into samples, and commands into frames."""

    simulated = False
    commands_power = True

    def __init__(self, settings: CanSettings) -> None:
        super().__init__(settings)
        settings = completed(settings)
        database, topic = Database(settings.dbc_file), settings.pack.topic
        receiver = self._receiver = Receiver(settings, database)
        transmitter = self._transmitter = Transmitter(settings, database)
        if not receiver.messages | transmitter.messages:
            raise InputError("no signal is named; add 'read', with at least the pack's 'voltage'")
        if both := sorted(receiver.messages & transmitter.messages):
            raise InputError(f"{both[0]} has signals to read and to write; a frame has one sender")
        self._port = Port(settings)
        self._command = self._hear("charger/command", ChargerCommand, transmitter.needs_command)
        self._permit = self._hear(topic("permit"), Permit, transmitter.needs_permit)
        self._others = [self._hear(other.topic, other.kind) for other in transmitter.topics]
        offers: list[tuple[bool, str, Any, Callable[[float], Any]]] = [
            (receiver.has_limits, topic("bms"), BmsLimits, receiver.limits),  # ahead of its sample
            (receiver.has_pack, topic("raw"), Battery, receiver.battery),
            (receiver.has_link, topic("link"), Link, receiver.link),
            (receiver.has_charger, "charger/state", ChargerState, receiver.charger),
            *((True, other.topic, other.kind, other.value) for other in receiver.topics),
        ]
        self._readers = [(self.publish(name, kind), read) for on, name, kind, read in offers if on]
        self._warning, self._warned_s = "", -inf
        self._paused = False

    def _hear(self, topic: str, kind: Any, needed: bool = True) -> Input[Any]:
        """Subscribe to a topic. One that no signal needs is a port that stays silent."""
        return (self.subscribe if needed else Input)(topic, kind, Timing.FEEDBACK)

    def step(self, time_s: float) -> None:
        """Publish what has come, and send the command; zero while the pack cannot be seen."""
        receiver, port = self._receiver, self._port
        error_frames = port.error_frames
        frames = port.receive(time_s)
        if self._paused:  # these waited in the driver's queue, for who knows how long
            frames, self._paused = [], False
        for frame in frames:
            if name := receiver.take(time_s, frame):
                self._warning, self._warned_s = f"a {name} frame does not fit the DBC", time_s
        if port.error_frames > error_frames and not receiver.is_unplugged(time_s):
            self._warning, self._warned_s = "error frames on the bus", time_s
        for output, read in self._readers:
            output.value = read(time_s)
        stale = receiver.stale_pack_signal(time_s) or receiver.stale_charger_signal(time_s)
        stopped = stale or port.problem or receiver.charger_faults(time_s)
        command = None if stopped else self._command.value
        others = [] if port.problem else [other.value for other in self._others]
        port.send(self._transmitter.frames(command, self._permit.value, others))
        self.health = self._health(time_s)

    def _health(self, time_s: float) -> Health:
        receiver, port = self._receiver, self._port
        unplugged = receiver.is_unplugged(time_s)
        errors = [
            "" if unplugged and port.unanswered else port.problem,
            *(f"the charger reports {name}" for name in receiver.charger_faults(time_s)),
            *(other.problem for other in self._transmitter.topics),
        ]
        if any(errors):
            return Health(Level.ERROR, "; ".join(filter(None, errors)))
        warnings = [self._warning] if 0.0 <= time_s - self._warned_s < _WARN_FOR_S else []
        warnings += [f"a device warns of {name}" for name in receiver.warnings(time_s)]
        stale = [
            receiver.stale_pack_signal(time_s),
            "" if unplugged else receiver.stale_charger_signal(time_s),
            *(other.stale_signal(time_s) for other in receiver.topics),
        ]
        if name := next(filter(None, stale), ""):
            return Health(Level.STALE, "; ".join([f"no fresh {name}", *warnings]))
        if silent := next((heard for heard in self.inputs if heard.value is None), None):
            return Health(Level.STALE, f"no data on {silent.topic}")
        if warnings:
            return Health(Level.WARN, "; ".join(warnings))
        return _UNPLUGGED if unplugged else HEALTHY

    def make_safe(self, time_s: float, reason: str) -> None:
        """Switch the charger and the converters off, and open the contactors and switches."""
        self._port.send(self._transmitter.frames(None, None))
        self._paused = True

    def close(self) -> None:
        """Release the bus."""
        self._port.close()


def main() -> int:
    """Run the `can_bridge` executable."""
    return run_node("can_bridge", CanBridge)
