"""Where a bag's messages go, for each ROS 2 distribution that is to play it."""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

import yaml
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore


class Store(Protocol):
    """A new bag's folder."""

    def __init__(self, path: Path, custom_data: dict[str, str]) -> None: ...

    def add_topic(self, name: str, kind: str) -> Any:
        """Declare a topic, and give its handle for `write`."""

    def write(self, topic: Any, received_ns: int, data: bytes, /) -> None:
        """Add a message. The times rise."""

    def close(self) -> None:
        """Write the index and the metadata."""


class JazzyStore:
    """MCAP with compressed chunks, and metadata of version 9."""

    def __init__(self, path: Path, custom_data: dict[str, str]) -> None:
        self._types = get_typestore(Stores.ROS2_JAZZY)
        self._writer = Writer(path, version=9, storage_plugin=StoragePlugin.MCAP)
        self._writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        for key, value in custom_data.items():
            self._writer.set_custom_data(key, value)
        self._writer.open()
        self.write, self.close = self._writer.write, self._writer.close

    def add_topic(self, name: str, kind: str) -> Any:
        """Declare a topic, with its message's definition."""
        return self._writer.add_connection(name, kind, typestore=self._types)


class HumbleStore:
    """SQLite of schema 3, and metadata of version 5. rosbags writes neither."""

    _SCHEMA = """
        PRAGMA journal_mode = OFF;
        PRAGMA synchronous = OFF;
        CREATE TABLE schema(schema_version INTEGER PRIMARY KEY, ros_distro TEXT NOT NULL);
        CREATE TABLE metadata(
            id INTEGER PRIMARY KEY, metadata_version INTEGER NOT NULL, metadata TEXT NOT NULL);
        CREATE TABLE topics(
            id INTEGER PRIMARY KEY, name TEXT NOT NULL, type TEXT NOT NULL,
            serialization_format TEXT NOT NULL, offered_qos_profiles TEXT NOT NULL);
        CREATE TABLE messages(
            id INTEGER PRIMARY KEY, topic_id INTEGER NOT NULL, timestamp INTEGER NOT NULL,
            data BLOB NOT NULL);
        CREATE INDEX timestamp_idx ON messages(timestamp ASC);
        INSERT INTO schema VALUES(3, 'humble');
    """
    _BATCH = 2000

    def __init__(self, path: Path, custom_data: dict[str, str]) -> None:
        path.mkdir(parents=True)
        self._file = path / f"{path.name}_0.db3"
        self._custom_data = custom_data
        with self._disk_errors():
            self._database = sqlite3.connect(self._file)
            self._database.executescript(self._SCHEMA)
        self._topics: list[dict[str, str]] = []
        self._waiting: list[tuple[int, int, bytes]] = []
        self._counts: Counter[int] = Counter()

    def add_topic(self, name: str, kind: str) -> int:
        """Declare a topic. With no QoS on record, a player offers its default."""
        facts = {"name": name, "type": kind, "serialization_format": "cdr"}
        self._topics.append(facts | {"offered_qos_profiles": ""})
        return len(self._topics)

    def write(self, topic: int, received_ns: int, data: bytes) -> None:
        """Add a message."""
        self._waiting.append((topic, received_ns, data))
        if len(self._waiting) >= self._BATCH:
            self._flush()

    def close(self) -> None:
        """Write the topics and the metadata."""
        self._flush()
        rows = [(number, *facts.values()) for number, facts in enumerate(self._topics, 1)]
        self._insert("topics VALUES(?, ?, ?, ?, ?)", rows)
        first_ns, last_ns = (
            self._database.execute(f"SELECT {end}(timestamp) FROM messages").fetchone()[0] or 0
            for end in ("MIN", "MAX")
        )
        self._database.close()

        def extent() -> dict[str, Any]:
            return {
                "duration": {"nanoseconds": last_ns - first_ns},
                "starting_time": {"nanoseconds_since_epoch": first_ns},
                "message_count": self._counts.total(),
            }

        facts = {
            "version": 5,
            "storage_identifier": "sqlite3",
            **extent(),
            "topics_with_message_count": [
                {"topic_metadata": topic, "message_count": self._counts[number]}
                for number, topic in enumerate(self._topics, 1)
            ],
            "compression_format": "",
            "compression_mode": "",
            "relative_file_paths": [self._file.name],
            "files": [{"path": self._file.name, **extent()}],
            "custom_data": self._custom_data,  # of version 6; Humble ignores it
        }
        text = yaml.safe_dump({"rosbag2_bagfile_information": facts}, sort_keys=False)
        self._file.with_name("metadata.yaml").write_text(text, "utf-8")

    def _flush(self) -> None:
        waiting, self._waiting = self._waiting, []
        self._insert("messages VALUES(NULL, ?, ?, ?)", waiting)
        self._counts.update(topic for topic, _, _ in waiting)

    def _insert(self, into: str, rows: list[Any]) -> None:
        with self._disk_errors(), self._database:
            self._database.executemany(f"INSERT INTO {into}", rows)

    @contextmanager
    def _disk_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.DatabaseError as error:  # as on a full disk, and in the write after that
            raise OSError(0, f"cannot write the bag ({error})", str(self._file)) from None


STORES: dict[str, type[Store]] = {"jazzy": JazzyStore, "humble": HumbleStore}
