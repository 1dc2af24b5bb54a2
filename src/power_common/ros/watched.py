"""A command that only hardware reads, watched by the node that requests it."""

import time
from contextlib import suppress
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from power_common import cdr
from power_common.cadence import Cadence, ExpiryChecks, PromptCadence
from power_common.component import Output
from power_common.faults.common import NO_DATA
from power_common.faults.row import Report
from power_common.ros.host import Host
from power_common.ros.messages import read_signal
from power_common.ros.plain import PlainPublishers
from power_common.signals.charging import ChargerCommand

_CHARGER_TOPIC = "charger/command"
_DEPTH = 10


class WatchedCommand:
    """Reports a command's silence. If a charger was left on, it sends one zero command itself.

    That is of no use if the command's node `is_here`, in this process, and so ends with it.
    """

    def __init__(
        self, host: Host, topic: str, timeout_s: float, checks: ExpiryChecks, *, is_here: bool
    ) -> None:
        self.fault: Report | None = None
        self._host = host
        self._topic = topic
        self._checks = checks
        self._latest = self._zero = b""
        self._publisher: Any = None
        self.cadence = Cadence(timeout_s, learned=False)
        if topic == _CHARGER_TOPIC and not is_here:
            settings = host.runtime.settings
            self._publisher = host.node.create_publisher(DiagnosticArray, topic, _DEPTH)
            self._output = Output(topic, ChargerCommand)
            plain = [self._output] if settings.plain_topics else []
            self._plain = PlainPublishers(host.node, plain, _DEPTH)
            if settings.watchdog_s is None:
                self.cadence = PromptCadence(lambda: True, learned=False)
        self.cadence.record_repeat(time.monotonic())
        checks.add(self.cadence)

    def subscribe(self, qos: Any) -> Any:
        """Start watching, and give the subscription."""
        take = self._host.guarded(self._take)
        return self._host.node.create_subscription(
            DiagnosticArray, self._topic, take, qos, raw=True
        )

    def check(self, now: float) -> None:
        """Act on a silence that has just become too long."""
        if self.fault is None and now > self.cadence.expires_at:
            self.fault = NO_DATA(topic=self._topic)
            if self._publisher and self._latest:
                self._switch_off()

    def _take(self, message: bytes) -> None:
        self._checks.excuse_delay(now := time.monotonic())
        if message[cdr.STAMP_BYTES] != self._latest[cdr.STAMP_BYTES]:
            self.cadence.record(now)
        elif self._zero and message.startswith(self._zero):  # DDS may have padded it
            return
        else:
            self.cadence.record_repeat(now)
        self._latest, self.fault = message, None

    def _switch_off(self) -> None:
        with suppress(ValueError):  # a message that is no command has switched nothing on
            time_s, latest = read_signal(ChargerCommand, self._latest)
            if latest and latest.current_a:
                self._output.value = ChargerCommand(time_s, reason=f"no data on {self._topic}")
                self._zero = cdr.writer(ChargerCommand)(self._output.value)
                self._publisher.publish(self._zero)
                self._plain.send()
