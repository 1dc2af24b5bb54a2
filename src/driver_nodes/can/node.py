"""The CAN bridge node: real devices in place of the simulator."""

from collections.abc import Callable
from typing import Any

from driver_nodes.can.database import Database
from driver_nodes.can.port import Port
from driver_nodes.can.presets import completed
from driver_nodes.can.receiver import Receiver
from driver_nodes.can.settings import CanSettings
from driver_nodes.can.transmitter import Transmitter
from power_common.component import Input, Source, Timing
from power_common.entry import run_node
from power_common.errors import InputError
from power_common.faults import drivers
from power_common.faults.row import Report
from power_common.signals.battery import Battery, Link, Permit
from power_common.signals.bms import BmsLimits, BmsRequest
from power_common.signals.charging import ChargerCommand, ChargerState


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
        self._command = self._input("charger/command", ChargerCommand, transmitter.needs_command)
        self._permit = self._input(topic("permit"), Permit, transmitter.needs_permit)
        self._others = [self._input(other.topic, other.kind) for other in transmitter.topics]
        offers: list[tuple[bool, str, Any, Callable[[float], Any]]] = [
            (receiver.has_limits, topic("bms"), BmsLimits, receiver.limits),  # ahead of its sample
            (receiver.has_pack, topic("raw"), Battery, receiver.battery),
            (receiver.has_requests, topic("bms_request"), BmsRequest, receiver.request),
            (receiver.has_link, topic("link"), Link, receiver.link),
            (receiver.has_charger, "charger/state", ChargerState, receiver.charger),
            *((True, other.topic, other.kind, other.value) for other in receiver.topics),
        ]
        self._readers = [(self.publish(name, kind), read) for on, name, kind, read in offers if on]
        self._paused = False

    def _input(self, topic: str, kind: Any, needed: bool = True) -> Input[Any]:
        """Subscribe to a topic. One that no signal needs is an input that stays None."""
        return (self.subscribe if needed else Input)(topic, kind, Timing.FEEDBACK)

    def step(self, time_s: float) -> None:
        """Publish what has come, and send the command; zero while the pack's data is stale."""
        receiver, port = self._receiver, self._port
        error_frames = port.error_frames
        frames = port.receive(time_s)
        if self._paused:  # these waited in the driver's queue, for an unknown time
            frames, self._paused = [], False
        invalid = filter(None, (receiver.take(time_s, frame) for frame in frames))
        reports = [drivers.CAN_FRAME_INVALID(frame=name) for name in invalid]
        if port.error_frames > error_frames and not receiver.is_unplugged(time_s):
            reports.append(drivers.CAN_ERROR_FRAMES())
        for output, read in self._readers:
            output.value = read(time_s)
        stale = receiver.stale_pack_signal(time_s) or receiver.stale_charger_signal(time_s)
        stopped = stale or port.fault or receiver.charger_faults(time_s)
        command = None if stopped else self._command.value
        others = [] if port.fault else [other.value for other in self._others]
        port.send(self._transmitter.frames(command, self._permit.value, others))
        port.send(self._transmitter.heartbeats(time_s))
        reports += [drivers.CAN_MESSAGE_MISSING(frame=name) for name in receiver.missing_messages()]
        if (request := receiver.request(time_s)) and request.charge:
            reports.append(drivers.BMS_CHARGE_REQUEST())
        reports += [drivers.CAN_DEVICE_WARNING(signal=name) for name in receiver.warnings(time_s)]
        errors = self._errors(time_s)  # they may be the cause of a timeout
        self.set_faults(time_s, *reports, *errors, None if errors else self._timeout(time_s))

    def _errors(self, time_s: float) -> list[Report]:
        receiver, port, topics = self._receiver, self._port, self._transmitter.topics
        errors = [drivers.CAN_CHARGER_FAULT(signal=x) for x in receiver.charger_faults(time_s)]
        errors += [drivers.CAN_COMMAND_INVALID(problem=x.problem) for x in topics if x.problem]
        if port.fault and not (port.unanswered and receiver.is_unplugged(time_s)):
            errors.append(port.fault)
        return errors

    def _timeout(self, time_s: float) -> Report | None:
        """Report the first signal or topic that is missing."""
        receiver = self._receiver
        unplugged = receiver.is_unplugged(time_s)
        stale = [
            receiver.stale_pack_signal(time_s),
            "" if unplugged else receiver.stale_charger_signal(time_s),
            *(other.stale_signal(time_s) for other in receiver.topics),
        ]
        if name := next(filter(None, stale), ""):
            return drivers.CAN_SIGNAL_TIMEOUT(signal=name)
        if silent := next((each for each in self.inputs if each.value is None), None):
            return silent.absence()
        return drivers.CAN_CHARGER_UNPLUGGED() if unplugged else None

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
