"""A node's entry on /diagnostics, as REP 107 asks."""

from collections.abc import Mapping
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray

from power_common import cdr
from power_common.component import HEALTHY, Health, Level

PERIOD_S = 1.0


class Diagnostics:
    """Publishes a node's health, and logs each change of it."""

    def __init__(self, node: Any, hardware_id: str) -> None:
        self.reported = HEALTHY
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._name = node.get_fully_qualified_name()
        self._hardware_id = f"{node.get_namespace()}/{hardware_id}".strip("/")

    def publish(self, health: Health, values: Mapping[str, object]) -> None:
        """Send the node's entry."""
        if health != self.reported:
            self.reported = health
            if health.level is Level.OK:
                self._node.get_logger().info(health.message)
            elif health.level is Level.ERROR:
                self._node.get_logger().error(health.message)
            else:
                self._node.get_logger().warning(health.message)
        pairs = [(key, str(value)) for key, value in values.items()]
        status = cdr.status(health.level, self._name, health.message, self._hardware_id, pairs)
        stamp = self._node.get_clock().now().seconds_nanoseconds()
        self._publisher.publish(cdr.diagnostic_array(stamp, [status]))
