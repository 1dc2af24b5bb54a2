"""A run's signals in a rosbag2 bag: MCAP, as ROS 2 Jazzy records it."""

import json
from array import array
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from rosbags.rosbag2 import (
    CompressionFormat,
    CompressionMode,
    Reader,
    ReaderError,
    StoragePlugin,
    Writer,
)
from rosbags.typesys import Stores, get_typestore

from power_common.signals.battery import Battery
from power_common.wire import decode, split_stamp, to_pairs

BATTERY_STATE = "sensor_msgs/msg/BatteryState"
DIAGNOSTIC_ARRAY = "diagnostic_msgs/msg/DiagnosticArray"
_CHANGES = "ampgraph.set"


class BagWriter:
    """Writes as the run goes, so that stopping takes no time. Use it as a context manager.

    `changes` are the run's KEY=VALUE words, which a replay needs to repeat it.
    """

    def __init__(self, path: Path, changes: Sequence[str] = ()) -> None:
        self._store = get_typestore(Stores.ROS2_JAZZY)
        self._types: dict[str, Any] = {
            name.rpartition("/")[2]: self._store.types[name]
            for name in (
                BATTERY_STATE,
                DIAGNOSTIC_ARRAY,
                "builtin_interfaces/msg/Time",
                "diagnostic_msgs/msg/DiagnosticStatus",
                "diagnostic_msgs/msg/KeyValue",
                "std_msgs/msg/Header",
            )
        }
        self._writer = Writer(path, version=9, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        self._writer.set_custom_data(_CHANGES, json.dumps(list(changes)))
        self._connections: dict[str, Any] = {}
        self._received_ns = 0

    def __enter__(self) -> "BagWriter":
        self._writer.open()
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()

    def write(self, topic: str, signal: Any) -> None:
        """Add a signal."""
        if isinstance(signal, Battery):
            header = self._header(signal.time_s, signal.frame_id)
            self._add(topic, BATTERY_STATE, self._battery_state(header, signal))
        else:
            header = self._header(signal.time_s)
            values = [self._types["KeyValue"](*pair) for pair in to_pairs(signal)]
            status = self._types["DiagnosticStatus"](0, type(signal).__name__, "", "", values)
            self._add(topic, DIAGNOSTIC_ARRAY, self._types["DiagnosticArray"](header, [status]))

    def write_health(self, time_s: float, healths: dict[str, Any]) -> None:
        """Add the health of nodes, by name, to /diagnostics."""
        statuses = [
            self._types["DiagnosticStatus"](int(health.level), f"/{name}", health.message, name, [])
            for name, health in healths.items()
        ]
        message = self._types["DiagnosticArray"](self._header(time_s), statuses)
        self._add("diagnostics", DIAGNOSTIC_ARRAY, message)

    def _add(self, topic: str, kind: str, message: Any) -> None:
        if topic not in self._connections:
            name = "/" + topic.lstrip("/")
            self._connections[topic] = self._writer.add_connection(
                name, kind, typestore=self._store
            )
        # A reader sorts by the time of receipt, which must keep the order of writing.
        stamp = message.header.stamp
        self._received_ns = max(self._received_ns + 1, stamp.sec * 10**9 + stamp.nanosec)
        data = self._store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], self._received_ns, data)

    def _header(self, time_s: float, frame_id: str = "") -> Any:
        return self._types["Header"](self._types["Time"](*split_stamp(time_s)), frame_id)

    def _battery_state(self, header: Any, sample: Battery) -> Any:
        voltage_v, current_a, temperature_c = array("f", sample[1:4])  # overflow is infinity
        return self._types["BatteryState"](
            header=header,
            voltage=voltage_v,
            temperature=temperature_c,
            current=current_a,
            charge=sample.charge_ah,
            capacity=sample.capacity_ah,
            design_capacity=sample.design_capacity_ah,
            percentage=sample.soc,
            power_supply_status=int(sample.status),
            power_supply_health=int(sample.health),
            power_supply_technology=int(sample.technology),
            present=bool(sample.present),
            cell_voltage=np.array(sample.cell_voltages_v, np.float32),
            cell_temperature=np.array(sample.cell_temperatures_c, np.float32),
            location=sample.location,
            serial_number=sample.serial,
        )


def recorded_topics(path: Path) -> set[str]:
    """Name the topics that have messages in a whole bag. Anything else has none."""
    try:
        with Reader(path) as reader:
            return {c.topic.lstrip("/") for c in reader.connections if c.msgcount}
    except (OSError, ReaderError):
        return set()


def recorded_changes(path: Path) -> list[str]:
    """Give the KEY=VALUE words of the run that wrote a bag, where it says."""
    try:
        metadata = yaml.safe_load((path / "metadata.yaml").read_bytes())
        words = json.loads(metadata["rosbag2_bagfile_information"]["custom_data"][_CHANGES])
        return [str(word) for word in words]
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return []


def read_signals(path: Path, kinds: Mapping[str, type]) -> Iterator[tuple[str, Any]]:
    """Give back the signals on some topics, in the order in which they were written."""
    store = get_typestore(Stores.ROS2_JAZZY)
    with Reader(path) as reader:
        wanted = [c for c in reader.connections if c.topic.lstrip("/") in kinds]
        for connection, _, data in reader.messages(wanted):
            topic = connection.topic.lstrip("/")
            yield topic, decode(kinds[topic], store.deserialize_cdr(data, connection.msgtype))[1]
