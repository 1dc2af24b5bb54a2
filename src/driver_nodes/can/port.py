"""A python-can bus that opens when first used, and opens again after a failure."""

import contextlib
import errno
import re
from collections.abc import Iterator
from math import inf
from typing import Any

from driver_nodes.can.database import Frame
from driver_nodes.can.settings import BITRATE, CanSettings
from power_common.errors import InputError, unknown
from power_common.faults import drivers
from power_common.faults.row import Report
from power_common.libraries import needing

_RETRY_S = 1.0
_MOST_FRAMES_A_POLL = 5000
_SEND_TIMEOUT_S = 0.01
# SocketCAN puts these classes of linux/can/error.h in an error frame's identifier.
_BUS_OFF, _RESTARTED = 0x40, 0x100
_CLASSED_INTERFACES = ("socketcan", "virtual")
_NAMED_CHANNELS = ("socketcan", "virtual")  # others number theirs, and need the number as an int
_SLCAN_BOOT_S = 2.0
_SAYS_BUS_OFF = re.compile(r"bus.?off", re.I)
_SAYS_FULL = re.compile(r"(buffer|queue) (is )?full", re.I)


class Port:
    """Never raises once built: what goes wrong is put in `fault`.

    Interfaces wrap their vendors' drivers and raise what those do, so every exception is caught.
    """

    def __init__(self, settings: CanSettings) -> None:
        with needing("python-can", "the CAN bridge"):
            import can  # noqa: PLC0415 - only CAN needs it
        if settings.interface not in can.VALID_INTERFACES:
            raise InputError(unknown("interface", settings.interface, can.VALID_INTERFACES))
        self._channel: str | int = settings.channel
        if settings.channel.isdecimal() and settings.interface not in _NAMED_CHANNELS:
            self._channel = int(settings.channel)
        elif settings.interface == "gs_usb":
            raise InputError(
                f"channel: gs_usb needs its adapter's number, not {settings.channel!r}; "
                "give 0 for the first, or on Linux use the interface socketcan"
            )
        self._is_slcan, self._may_be_booting = settings.interface == "slcan", False
        self.fault: Report | None = None
        self.error_frames = 0
        self._bus_off = False
        self._bitrate = settings.bitrate or BITRATE
        self._settings = settings
        self._name = f"{settings.interface} {settings.channel}"
        self._can = can
        self._bus: Any = None
        self._tried_s = -inf
        self._broken = False

    @property
    def problem(self) -> str:
        """The message of `fault`, or ''."""
        return self.fault.message if self.fault else ""

    @property
    def unanswered(self) -> bool:
        """Whether the fault is only that no device acknowledges the frames."""
        return self.fault is not None and self.fault.fault is drivers.CAN_NO_ACKNOWLEDGE

    def receive(self, time_s: float) -> list[Frame]:
        """Give the data frames that have come since the last call, without waiting."""
        if self._broken:  # kept open until now, so that the safe command could still go out
            self.close()
        if self._bus is None and not 0.0 <= time_s - self._tried_s < _RETRY_S:
            self._open(time_s)
        frames: list[Frame] = []
        if self._bus is None:
            return frames
        self.fault = None
        try:
            for message in self._waiting():
                self._may_be_booting = False
                if message.is_error_frame:
                    self._note_error_frame(message.arbitration_id)
                elif not message.is_remote_frame:
                    self._bus_off = False
                    data = bytes(message.data)
                    frames.append(Frame(message.arbitration_id, data, message.is_extended_id))
            if self._may_be_booting and not 0.0 <= time_s - self._tried_s < _SLCAN_BOOT_S:
                self._may_be_booting = False
                self._bus.set_bitrate(self._bitrate)  # which also opens the channel
        except Exception as error:
            self._fail("read from", error)
            self._broken = True
        if self._bus_off:
            self.fault = drivers.CAN_BUS_OFF(bus=self._name, bitrate=self._bitrate)
        return frames

    def send(self, frames: list[Frame]) -> None:
        """Send each frame, whatever became of the one before."""
        if self._bus is None:
            return
        for frame in frames:
            message = self._can.Message(
                arbitration_id=frame.identifier,
                data=frame.data,
                is_extended_id=frame.extended,
                is_fd=frame.fd,
            )
            try:
                self._bus.send(message, _SEND_TIMEOUT_S)
            except Exception as error:
                self._fail("send on", error)

    def close(self) -> None:
        """Release the bus."""
        bus, self._bus, self._broken = self._bus, None, False
        if bus is not None:
            with contextlib.suppress(Exception):
                bus.shutdown()

    def _open(self, time_s: float) -> None:
        """Open the bus without waiting, as other nodes may share this thread.

        python-can would sleep for an slcan adapter that reboots when its port opens. Here, one
        that has given no frame by then is set up a second time.
        """
        s, self._tried_s, self._may_be_booting = self._settings, time_s, self._is_slcan
        options: dict[str, Any] = {"sleep_after_open": 0.0} if self._is_slcan else {}
        try:
            self._bus = self._can.Bus(
                self._channel,
                s.interface,
                ignore_config=True,
                bitrate=self._bitrate,
                fd=s.fd,
                **options,
            )
        except Exception as error:
            self._fail("open", error)

    def _waiting(self) -> Iterator[Any]:
        """Give the queued messages. slcan gives None for each acknowledgement among them, too."""
        for _ in range(_MOST_FRAMES_A_POLL):
            if (message := self._bus.recv(0.0)) is not None:
                yield message
            elif not (self._is_slcan and self._bus.serialPortOrig.in_waiting):
                return

    def _note_error_frame(self, classes: int) -> None:
        self.error_frames += 1
        if self._settings.interface in _CLASSED_INTERFACES and classes & (_BUS_OFF | _RESTARTED):
            self._bus_off = bool(classes & _BUS_OFF)

    def _fail(self, action: str, error: Exception) -> None:
        """Report a driver's error, as its cause where that is known."""
        code = getattr(error, "error_code", None) or getattr(error, "errno", None)
        bus, bitrate, text = self._name, self._bitrate, str(error).rstrip(".")
        if self._bus_off or _SAYS_BUS_OFF.search(text):
            self.fault = drivers.CAN_BUS_OFF(bus=bus, bitrate=bitrate)
        elif code == errno.ENETDOWN:
            self.fault = drivers.CAN_INTERFACE_DOWN(
                action=action, bus=bus, error=text, channel=self._settings.channel, bitrate=bitrate
            )
        elif code == errno.ENOBUFS or _SAYS_FULL.search(text):
            self.fault = self.fault or drivers.CAN_NO_ACKNOWLEDGE(bus=bus)
        else:
            self.fault = drivers.CAN_DRIVER_ERROR(action=action, bus=bus, error=text)
