"""A run's signals in a rosbag2 bag."""

import json
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import yaml

from driver_nodes.run_player.stores import STORES
from power_common import cdr
from power_common.signals.battery import Battery
from power_common.wire import split_stamp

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
        self._latest: dict[str, Any] = {}
        self._writers: dict[str, Callable[[Any], bytes]] = {}

    def __enter__(self) -> "BagWriter":
        self._store = self._kind(self._path, self._custom_data)
        return self

    def __exit__(self, *_: object) -> None:
        self._store.close()

    def write(self, topic: str, signal: Any) -> None:
        """Add a signal, unless it is the topic's last one, which is only being held."""
        if signal is self._latest.get(topic):
            return
        self._latest[topic] = signal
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


def recorded_changes(path: Path) -> list[str]:
    """Give the KEY=VALUE words of the run that wrote a bag, if its metadata has them."""
    try:
        metadata = yaml.safe_load((path / "metadata.yaml").read_bytes())
        words = json.loads(metadata["rosbag2_bagfile_information"]["custom_data"][_CHANGES])
        return [str(word) for word in words]
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
        return []
