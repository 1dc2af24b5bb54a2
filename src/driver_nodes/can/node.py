"""The CAN bridge node: a real pack and charger in place of the simulator."""

from math import inf

from driver_nodes.can.database import Database
from driver_nodes.can.port import Port
from driver_nodes.can.receiver import Receiver
from driver_nodes.can.settings import CanSettings
from driver_nodes.can.transmitter import Transmitter
from power_common.component import HEALTHY, Health, Level, Source, Timing
from power_common.entry import run_node
from power_common.errors import InputError
from power_common.signals.battery import Battery, Link, Permit
from power_common.signals.charging import ChargerCommand, ChargerState

_WARN_FOR_S = 2.0  # long enough to be seen in diagnostics at 1 Hz


class CanBridge(Source[CanSettings]):
    """Turns the frames of a DBC file into samples, and commands into frames."""

    simulated = False
    commands_power = True

    def __init__(self, settings: CanSettings) -> None:
        super().__init__(settings)
        database, topic = Database(settings.dbc_file), settings.pack.topic
        self._receiver = Receiver(settings, database)
        self._transmitter = Transmitter(settings, database)
        if both := sorted(self._receiver.messages & self._transmitter.messages):
            raise InputError(f"{both[0]} has signals to read and to write; a frame has one sender")
        self._port = Port(settings)
        self._command = self.subscribe("charger/command", ChargerCommand, Timing.FEEDBACK)
        self._permit = self.subscribe(topic("permit"), Permit, Timing.FEEDBACK)
        self._raw = self.publish(topic("raw"), Battery)
        self._link = self.publish(topic("link"), Link) if settings.read.link_voltage else None
        self._state = self.publish("charger/state", ChargerState)
        self._warning, self._warned_s = "", -inf
        self._paused = False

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
        if port.error_frames > error_frames:
            self._warning, self._warned_s = "error frames on the bus", time_s
        self._raw.value = receiver.battery(time_s)
        self._state.value = receiver.charger(time_s)
        if self._link:
            self._link.value = receiver.link(time_s)
        stale = receiver.stale_pack_signal(time_s) or receiver.stale_charger_signal(time_s)
        command = None if stale or port.problem else self._command.value
        port.send(self._transmitter.frames(command, self._permit.value))
        self.health = self._health(time_s, stale)

    def _health(self, time_s: float, stale: str) -> Health:
        if self._port.problem:
            return Health(Level.ERROR, self._port.problem)
        warning = self._warning if 0.0 <= time_s - self._warned_s < _WARN_FOR_S else ""
        if stale:
            return Health(Level.STALE, "; ".join(filter(None, (f"no fresh {stale}", warning))))
        silent = next((port for port in self.inputs if port.value is None), None)
        if silent and self._transmitter.messages:
            return Health(Level.STALE, f"no data on {silent.topic}")
        return Health(Level.WARN, warning) if warning else HEALTHY

    def make_safe(self, time_s: float, reason: str) -> None:
        """Switch the charger off, and open the contactors."""
        self._port.send(self._transmitter.frames(None, None))
        self._paused = True

    def close(self) -> None:
        """Release the bus."""
        self._port.close()


def main() -> int:
    """Run the `can_bridge` executable."""
    return run_node("can_bridge", CanBridge)
