"""Listening to a running graph, and showing its state as text."""

import shutil
import textwrap
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.signals import SignalHandlerOptions

from ampgraph.output.wording import fixed
from power_common.cell.parallel import BATTERY
from power_common.component import Level
from power_common.ros.live import COMMAND_QOS, SAMPLE_QOS
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargerCommand, ChargeRequest
from power_common.wire import decode

STALE_S = 3.0
_OF_A_PACK = {"/estimate": Estimate, "/permit": Permit}
_WATCHED = {**_OF_A_PACK, "/request": ChargeRequest, "/charger/command": ChargerCommand}
_READINGS = ("SOC %", "USABLE %", "Wh", "MIN LEFT", "SOH %", "V", "A", "°C")
_PERMIT = ("MAX OUT A", "MAX IN A", "PROTECTION")
_CONTACTORS = {"open": "disconnected", "weld_check": "connecting", "precharge": "connecting"}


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
    def sources(self) -> int:
        """How many topics and nodes have published so far."""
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
            new &= not topic.endswith("/bank/request")  # which is of another kind
            if kind and new and types == ["diagnostic_msgs/msg/DiagnosticArray"]:
                self._topics.add(topic)
                callback = partial(self._on_signal, topic, kind)
                self._node.create_subscription(DiagnosticArray, topic, callback, COMMAND_QOS)

    def view(self) -> str:
        """Give tables of the packs, the charge managers, the chargers and the nodes."""
        if not (self._latest or self._healths):
            domain = self._node.context.get_domain_id()
            return f"No node is publishing under {self._prefix} in ROS_DOMAIN_ID={domain}.\n"
        now = time.monotonic()
        fresh = {t: value for t, (at, value) in sorted(self._latest.items()) if now - at < STALE_S}
        names = sorted(
            {t.rpartition("/")[0] for t in self._topics if t.endswith(tuple(_OF_A_PACK))},
            key=lambda name: (name.rpartition("/")[0], name.endswith(f"/{BATTERY}"), name),
        )
        packs = [_pack_row(x, fresh.get(f"{x}/estimate"), fresh.get(f"{x}/permit")) for x in names]
        managers = [
            (topic, value.stage, value.reason)
            for topic, value in fresh.items()
            if isinstance(value, ChargeRequest)
        ]
        chargers = [
            (topic, fixed(value.current_a, 2), fixed(value.voltage_v, 2), value.reason)
            for topic, value in fresh.items()
            if isinstance(value, ChargerCommand)
        ]
        nodes = [_node_row(status, now - at) for _, (at, status) in sorted(self._healths.items())]
        tables = (
            _table(("PACK", *_READINGS, *_PERMIT), packs),
            _table(("CHARGING", "STAGE", "REASON"), managers),
            _table(("CHARGER", "A", "UP TO V", "REASON"), chargers),
            _table(("NODE", "LEVEL", "FAULTS"), nodes),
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
def listening_node(name: str) -> Iterator[Any]:
    """Give a node in the user's ROS domain, for as long as the context lasts."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    try:
        yield rclpy.create_node(name)
    finally:
        rclpy.try_shutdown()


@contextmanager
def listening(namespace: str) -> Iterator[Monitor]:
    """Give a monitor of the user's ROS domain."""
    with listening_node("_ampgraph_monitor") as node:
        yield Monitor(node, namespace)


def _pack_row(pack: str, estimate: Estimate | None, permit: Permit | None) -> tuple[str, ...]:
    readings = ("no data", *[""] * (len(_READINGS) - 1))
    if estimate:
        readings = (
            f"{fixed(100 * estimate.soc, 1)} ± {fixed(200 * estimate.soc_std, 1)}",
            fixed(100 * estimate.usable_soc, 1),
            fixed(estimate.usable_energy_wh, 1),
            fixed(estimate.time_to_empty_s / 60.0, 0),
            f"{fixed(100 * estimate.soh, 0)} ± {fixed(200 * estimate.soh_std, 0)}",
            fixed(estimate.voltage_v, 2),
            fixed(estimate.current_a, 2, "+"),
            fixed(estimate.temperature_c, 1),
        )
    if permit is None:
        return (pack, *readings, "", "", "no data")
    return (
        pack,
        *readings,
        fixed(permit.discharge_a, 1),
        fixed(permit.charge_a, 1),
        _state(permit),
    )


def _state(permit: Permit) -> str:
    """Say what the pack may do. The faults behind that are listed under its protection node."""
    if permit.state != "closed":
        return _CONTACTORS.get(permit.state, permit.state)
    currents = {"charge": permit.charge_a, "discharge": permit.discharge_a}
    if stopped := [f"no {name}" for name, current_a in currents.items() if not current_a > 0.0]:
        return ", ".join(stopped)
    return "warning" if permit.faults else "limited" if permit.reason else "ok"


def _node_row(status: Any, age_s: float) -> tuple[str, ...]:
    if age_s >= STALE_S:
        return status.name, Level.STALE.name, f"No diagnostics for {age_s:.0f} s."
    level = Level(min(ord(status.level), Level.STALE))
    ids = [f"{pair.value}:" for pair in status.values if pair.key == "faults" and pair.value]
    return status.name, level.name, " ".join([*ids, status.message]) if level else ""


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Align columns, and wrap the last. Control characters from the network are dropped."""
    lines = [["".join(filter(str.isprintable, cell)) for cell in row] for row in (header, *rows)]
    *widths, _ = (max(map(len, column)) + 2 for column in zip(*lines, strict=True))
    room = max(shutil.get_terminal_size((120, 0)).columns - sum(widths), 40)
    below, text = "\n" + " " * sum(widths), ""
    for *cells, last in lines:
        line = "".join(map(str.ljust, cells, widths)) + below.join(textwrap.wrap(last, room))
        text += line.rstrip() + "\n"
    return text if rows else ""
