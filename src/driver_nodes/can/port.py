"""A python-can bus that opens when first used, and opens again after a failure."""

import contextlib
from math import inf
from typing import Any

from driver_nodes.can.database import Frame
from driver_nodes.can.settings import CanSettings
from power_common.errors import InputError, unknown
from power_common.libraries import needing

_RETRY_S = 1.0
_MOST_FRAMES_A_POLL = 5000
_SEND_TIMEOUT_S = 0.01


class Port:
    """Never raises once built: what goes wrong is put in `problem`.

    Interfaces wrap their vendors' drivers and raise what those do, so every exception is caught.
    """

    def __init__(self, settings: CanSettings) -> None:
        with needing("python-can", "the CAN bridge"):
            import can  # noqa: PLC0415 - rosdep does not install it
        if settings.interface not in can.VALID_INTERFACES:
            raise InputError(unknown("interface", settings.interface, can.VALID_INTERFACES))
        self.problem = ""
        self.error_frames = 0
        self._settings = settings
        self._name = f"{settings.interface} {settings.channel}"
        self._can = can
        self._bus: Any = None
        self._tried_s = -inf
        self._broken = False

    def receive(self, time_s: float) -> list[Frame]:
        """Give the data frames that have come since the last call, without waiting."""
        if self._broken:  # kept open until now, so that the safe command could still go out
            self.close()
        if self._bus is None and not 0.0 <= time_s - self._tried_s < _RETRY_S:
            self._open(time_s)
        frames: list[Frame] = []
        if self._bus is None:
            return frames
        self.problem = ""
        try:
            for _ in range(_MOST_FRAMES_A_POLL):
                if (message := self._bus.recv(0.0)) is None:
                    break
                if message.is_error_frame:
                    self.error_frames += 1
                elif not message.is_remote_frame:
                    data = bytes(message.data)
                    frames.append(Frame(message.arbitration_id, data, message.is_extended_id))
        except Exception as error:
            self.problem = f"cannot read from {self._name}: {error}"
            self._broken = True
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
                self.problem = f"cannot send on {self._name}: {error}"

    def close(self) -> None:
        """Release the bus."""
        bus, self._bus, self._broken = self._bus, None, False
        if bus is not None:
            with contextlib.suppress(Exception):
                bus.shutdown()

    def _open(self, time_s: float) -> None:
        s, self._tried_s = self._settings, time_s
        try:
            self._bus = self._can.Bus(
                s.channel, s.interface, ignore_config=True, bitrate=s.bitrate, fd=s.fd
            )
        except Exception as error:
            self.problem = f"cannot open {self._name}: {error}"
