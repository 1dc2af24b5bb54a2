"""Listening to a running graph, and laying out what it says as text."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from math import isfinite
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.signals import SignalHandlerOptions

from power_common.component import Level
from power_common.ros.live import COMMAND_QOS, SAMPLE_QOS
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargeRequest
from power_common.wire import decode

STALE_S = 3.0
_WATCHED = {"/estimate": Estimate, "/permit": Permit, "/charge/request": ChargeRequest}
_READINGS = ("SOC %", "USABLE %", "Wh", "MIN LEFT", "SOH %", "V", "A", "°C")


class Monitor:
    """Finds packs, charge managers and nodes as they appear, and keeps the latest from each."""

    def __init__(self, node: Any, namespace: str) -> None:
        self._node = node
        self._prefix = f"/{namespace.strip('/')}/".replace("//", "/")
        self._topics: set[str] = set()
        self._latest: dict[str, tuple[float, Any]] = {}
        self._healths: dict[str, tuple[float, Any]] = {}
        self._search_due = 0.0
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_health, SAMPLE_QOS)

    @property
    def heard(self) -> int:
        """How many topics and nodes have spoken so far."""
        return len(self._latest) + len(self._healths)

    def spin(self) -> None:
        """Take a message, and now and then look for new topics."""
        rclpy.spin_once(self._node, timeout_sec=0.1)
        if time.monotonic() < self._search_due:
            return
        self._search_due = time.monotonic() + 0.3
        for topic, types in self._node.get_topic_names_and_types():
            kind = next((kind for end, kind in _WATCHED.items() if topic.endswith(end)), None)
            new = topic.startswith(self._prefix) and topic not in self._topics
            if kind and new and types == ["diagnostic_msgs/msg/DiagnosticArray"]:
                self._topics.add(topic)
                callback = partial(self._on_signal, topic, kind)
                self._node.create_subscription(DiagnosticArray, topic, callback, COMMAND_QOS)

    def view(self) -> str:
        """Give tables of the packs, the charge managers and the nodes."""
        if not (self._latest or self._healths):
            domain = self._node.context.get_domain_id()
            return f"Nothing is heard under {self._prefix} in ROS_DOMAIN_ID={domain}.\n"
        now = time.monotonic()
        fresh = {t: value for t, (at, value) in sorted(self._latest.items()) if now - at < STALE_S}
        packs = [
            _pack_row(pack, fresh.get(f"{pack}/estimate"), fresh.get(f"{pack}/permit"))
            for pack in sorted(
                t.removesuffix("/estimate") for t in self._topics if t.endswith("/estimate")
            )
        ]
        managers = [
            (t, v.stage, v.reason) for t, v in fresh.items() if isinstance(v, ChargeRequest)
        ]
        nodes = [
            (name, Level(min(ord(status.level), Level.STALE)).name, status.message)
            if now - at < STALE_S
            else (name, Level.STALE.name, f"silent for {now - at:.0f} s")
            for name, (at, status) in sorted(self._healths.items())
        ]
        pack_header = ("PACK", *_READINGS, "PERMITTED A", "PROTECTION")
        tables = (
            _table(pack_header, packs),
            _table(("CHARGING", "STAGE", "REASON"), managers),
            _table(("NODE", "LEVEL", "MESSAGE"), nodes),
        )
        return "\n".join(filter(None, tables))

    def _on_signal(self, topic: str, kind: type, message: Any) -> None:
        with suppress(ValueError):  # another program's topic of the same name
            self._latest[topic] = time.monotonic(), decode(kind, message)[1]

    def _on_health(self, message: Any) -> None:
        for status in message.status:
            if status.name.startswith(self._prefix):
                self._healths[status.name] = time.monotonic(), status


@contextmanager
def listening(namespace: str) -> Iterator[Monitor]:
    """Join the user's ROS domain for as long as the context lasts."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield Monitor(rclpy.create_node("_ampgraph_monitor"), namespace)
    finally:
        rclpy.try_shutdown()


def _pack_row(pack: str, estimate: Estimate | None, permit: Permit | None) -> tuple[str, ...]:
    readings = ("no data", *[""] * (len(_READINGS) - 1))
    if estimate:
        readings = (
            f"{100 * estimate.soc:.1f} ± {200 * estimate.soc_std:.1f}",
            *(
                f"{value:.{digits}f}" if isfinite(value) else "-"
                for value, digits in (
                    (100 * estimate.usable_soc, 1),
                    (estimate.usable_energy_wh, 1),
                    (estimate.time_to_empty_s / 60.0, 0),
                )
            ),
            f"{100 * estimate.soh:.0f}",
            f"{estimate.voltage_v:.2f}",
            f"{estimate.current_a:+.2f}",
            f"{estimate.temperature_c:.1f}",
        )
    if permit is None:
        return (pack, *readings, "", "no data")
    allowed = f"-{permit.discharge_a:.1f} to +{permit.charge_a:.1f}"
    return (pack, *readings, allowed, f"{permit.state} {permit.reason}")


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Align columns. Text from the network is stripped of what could steer a terminal."""
    lines = [["".join(filter(str.isprintable, cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)
    return text if rows else ""
