"""A run's signals in a rosbag2 bag."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore

from driver_nodes.run_player.stores import STORES
from power_common import cdr
from power_common.errors import RunError
from power_common.signals.battery import Battery
from power_common.wire import decode, split_stamp

BATTERY_STATE = "sensor_msgs/msg/BatteryState"
DIAGNOSTIC_ARRAY = "diagnostic_msgs/msg/DiagnosticArray"
_CHANGES = "ampgraph.set"


class BagWriter:
    """Writes as the run goes, so that stopping takes no time. Use it as a context manager.

    `changes` are the run's KEY=VALUE words, which a replay needs to repeat it. `distribution` is
    the oldest ROS 2 that must play the bag.
    """

    def __init__(
        self, path: Path, changes: Sequence[str] = (), distribution: str = "jazzy"
    ) -> None:
        self._path, self._kind = path, STORES[distribution]
        self._custom_data = {_CHANGES: json.dumps(list(changes))}
        self._topics: dict[str, Any] = {}
        self._received_ns = 0
        self._writers: dict[str, Callable[[Any], bytes]] = {}

    def __enter__(self) -> "BagWriter":
        self._store = self._kind(self._path, self._custom_data)
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    def write(self, topic: str, signal: Any) -> None:
        """Add a signal."""
        if topic not in self._writers:
            self._writers[topic] = cdr.writer(type(signal))
        kind = BATTERY_STATE if isinstance(signal, Battery) else DIAGNOSTIC_ARRAY
        self._add(topic, kind, signal.time_s, self._writers[topic](signal))

    def write_health(self, time_s: float, healths: dict[str, Any]) -> None:
        """Add the health of nodes, by name, to /diagnostics."""
        statuses = [cdr.status(h.level, f"/{name}", h.message, name) for name, h in healths.items()]
        data = cdr.diagnostic_array(split_stamp(time_s), statuses)
        self._add("diagnostics", DIAGNOSTIC_ARRAY, time_s, data)

    def _add(self, topic: str, kind: str, time_s: float, data: bytes) -> None:
        if topic not in self._topics:
            self._topics[topic] = self._store.add_topic("/" + topic.lstrip("/"), kind)
        seconds, nanoseconds = split_stamp(time_s)
        # A reader sorts by the time of receipt, which must keep the order of writing.
        self._received_ns = max(self._received_ns + 1, seconds * 10**9 + nanoseconds)
        self._store.write(self._topics[topic], self._received_ns, data)


def recorded_counts(path: Path) -> dict[str, int]:
    """Count the messages of each topic that has any in a whole bag. Anything else has none."""
    try:
        with Reader(path) as reader:
            return {c.topic.lstrip("/"): c.msgcount for c in reader.connections if c.msgcount}
    except Exception:  # rosbags passes on whatever YAML, SQLite and its own parser raise
        return {}


def recorded_topics(path: Path) -> set[str]:
    """Name the topics that have messages in a whole bag."""
    return set(recorded_counts(path))


def recorded_changes(path: Path) -> list[str]:
    """Give the KEY=VALUE words of the run that wrote a bag, if its metadata has them."""
    try:
        metadata = yaml.safe_load((path / "metadata.yaml").read_bytes())
        words = json.loads(metadata["rosbag2_bagfile_information"]["custom_data"][_CHANGES])
        return [str(word) for word in words]
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return []


def read_signals(path: Path, kinds: Mapping[str, type]) -> Iterator[tuple[str, Any]]:
    """Give back the signals on some topics, in the order in which they were written."""
    store = get_typestore(Stores.ROS2_JAZZY)
    try:
        with Reader(path) as reader:
            wanted = [c for c in reader.connections if c.topic.lstrip("/") in kinds]
            for connection, _, data in reader.messages(wanted):
                topic = connection.topic.lstrip("/")
                message = store.deserialize_cdr(data, connection.msgtype)
                yield topic, decode(kinds[topic], message)[1]
    except Exception as error:  # as above, and whatever zstd raises
        raise RunError(
            f"{path} is damaged ({error}); give --topic to replay what is left of one pack"
        ) from None
