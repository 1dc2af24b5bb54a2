"""A node's entry on /diagnostics, as REP 107 asks, and its events."""

from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.qos import DurabilityPolicy, QoSProfile

from power_common import cdr
from power_common.component import HEALTHY, Health, Level
from power_common.faults.monitor import fault_events
from power_common.wire import split_stamp

PERIOD_S = 1.0
EVENTS_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""A subscriber that starts late still gets each node's latest events."""


class Diagnostics:
    """Publishes a node's health. Each fault that is raised or cleared is logged and published."""

    def __init__(self, node: Any, hardware_id: str) -> None:
        self.reported = HEALTHY
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._events = node.create_publisher(DiagnosticArray, "events", EVENTS_QOS)
        self._name = node.get_fully_qualified_name()
        self._hardware_id = f"{node.get_namespace()}/{hardware_id}".strip("/")

    def publish(
        self, health: Health, values: Mapping[str, object], time_s: float | None = None
    ) -> None:
        """Send the node's entry. Events are stamped `time_s`, or else by the node's clock."""
        if health != self.reported:
            self._announce(health, time_s)
            self.reported = health
        values = {**values, "faults": ", ".join(health.faults)}
        self._publisher.publish(self._message(None, health.level, health.message, values))

    def note(self, text: str, values: Mapping[str, object], time_s: float | None = None) -> None:
        """Log and publish an event that is no fault."""
        self._log(Level.OK, text, time_s)
        self._events.publish(self._message(time_s, Level.OK, text, values))

    def _announce(self, health: Health, time_s: float | None) -> None:
        events = fault_events(time_s or 0.0, self.reported, health)
        for event in events:
            level = event.severity if event.raised else Level.OK
            self._log(
                level, f"{event.fault}: {event.message if event.raised else 'cleared'}", time_s
            )
            values = {"fault": event.fault, "raised": str(event.raised).lower(), **event.readings}
            self._events.publish(self._message(time_s, level, event.message, values))
        if not events:  # a component may set its health without the fault table
            self._log(health.level, health.message, time_s)

    def _message(
        self, time_s: float | None, level: Level, text: str, values: Mapping[str, object]
    ) -> bytes:
        now = self._node.get_clock().now
        stamp = now().seconds_nanoseconds() if time_s is None else split_stamp(time_s)
        pairs = [(key, str(value)) for key, value in values.items()]
        status = cdr.status(level, self._name, text, self._hardware_id, pairs)
        return cdr.diagnostic_array(stamp, [status])

    def _log(self, level: Level, text: str, time_s: float | None) -> None:
        logger = self._node.get_logger()
        text = text if time_s is None else f"[{time_s:.10g} s] {text}"
        if level is Level.OK:  # rclpy allows each line of code one severity
            logger.info(text)
        elif level is Level.ERROR:
            logger.error(text)
        else:
            logger.warning(text)
