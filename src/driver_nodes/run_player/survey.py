"""A first pass over a bag: its topics, their rates and their clocks."""

import functools
import heapq
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from statistics import median

from driver_nodes.logs.formats.bags.read import storage_files
from driver_nodes.logs.formats.bags.storage import ZSTD_MAGIC, DamageError, decompress, messages
from driver_nodes.run_player.bag import BATTERY_STATE, DIAGNOSTIC_ARRAY
from power_common.cadence import PERIODS, Cadence
from power_common.wire import join_stamp

_OUT_OF_ORDER_NS = 500_000_000
_CLOCK_POINTS, _CLOCK_SPACING_S = 21, 2.0

Message = tuple[int, str, bytes]
"""The time of receipt in ns, the topic's full name, and the payload."""


@dataclass
class RecordedTopic:
    """What a bag holds of one topic."""

    type: str
    count: int = 0
    first_ns: int = 0
    last_ns: int = 0
    timeout_s: float = 0.0
    """How long a message stays valid: a live node's timeout at the topic's slowest steady rate."""
    clock: list[tuple[float, float]] = field(default_factory=list)
    """The time of receipt and the stamp of some early messages, a few seconds apart."""
    _cadence: Cadence = field(default_factory=Cadence)

    @property
    def rate_hz(self) -> float:
        """The mean rate, or 0 for a single message."""
        span_ns = self.last_ns - self.first_ns
        return 1e9 * (self.count - 1) / span_ns if span_ns > 0 else 0.0

    @property
    def clock_speed(self) -> float:
        """Seconds of stamp for each second of the recorder: 1 on a vehicle, 0 without stamps."""
        pairs = zip(self.clock, self.clock[1:], strict=False)
        return median([(b[1] - a[1]) / (b[0] - a[0]) for a, b in pairs if b[0] > a[0]] or [0.0])

    def add(self, received_ns: int, payload: bytes) -> None:
        """Count a message."""
        self.first_ns, self.last_ns = self.first_ns if self.count else received_ns, received_ns
        self.count += 1
        if self.type not in (BATTERY_STATE, DIAGNOSTIC_ARRAY) and "Float" not in self.type:
            return
        cadence, received_s = self._cadence, received_ns / 1e9
        cadence.record(received_s)
        timeout_s = max(cadence.timeout_s, PERIODS * cadence.period_s)
        self.timeout_s = max(self.timeout_s, timeout_s) if cadence.settled else timeout_s
        if "Float" not in self.type and len(self.clock) < _CLOCK_POINTS:
            self._add_stamp(received_s, payload)

    def _add_stamp(self, received_s: float, payload: bytes) -> None:
        """The last point is the latest message, until it is far enough from the one before."""
        with suppress(DamageError, struct.error):
            stamp_s = join_stamp(*struct.unpack_from("<iI", unpacked(payload), 4))
            if len(self.clock) > 1 and self.clock[-1][0] - self.clock[-2][0] < _CLOCK_SPACING_S:
                self.clock.pop()
            self.clock.append((received_s, stamp_s))


class Survey:
    """The topics of a ROS 2 bag that have messages, by their full names."""

    def __init__(self, files: list[Path]) -> None:
        self.topics: dict[str, RecordedTopic] = {}
        self.warnings: list[str] = []
        self._files = files
        self._in_order = True
        before_ns = 0
        for received_ns, name, payload in self._scan():
            topic = self.topics[name]
            # A clock that was set back takes each topic back too.
            self._in_order &= not topic.last_ns <= received_ns < before_ns - _OUT_OF_ORDER_NS
            topic.add(before_ns := received_ns, payload)

    @property
    def count(self) -> int:
        """The number of messages."""
        return sum(topic.count for topic in self.topics.values())

    def messages(self, wanted: set[str]) -> Iterator[Message]:
        """Give the messages in the order of receipt. Those that are not `wanted` may be left out.

        A recorder writes in that order. A script may write one topic after another.
        """
        if self._in_order:
            return self._scan()
        return heapq.merge(*map(self._scan, sorted(wanted)), key=itemgetter(0))

    def _scan(self, only: str = "") -> Iterator[Message]:
        for file in self._files:
            try:
                for topic, received_ns, payload in messages(file):
                    name = topic.name if topic.name.startswith("/") else f"/{topic.name}"
                    if payload is not None and topic.encoding == "cdr" and only in ("", name):
                        if name not in self.topics:
                            self.topics[name] = RecordedTopic(topic.type)
                        yield received_ns, name, payload
            except DamageError:
                warning = f"{file.name} is cut off or damaged; replayed up to that place"
                self.warnings += [warning] * (warning not in self.warnings)


def survey_of(path: Path) -> Survey:
    """Survey a bag's folder or file, once while it stays unchanged. Another file has no topics."""
    path = path.parent if path.name == "metadata.yaml" else path
    files = storage_files(path) if path.is_dir() else [path] if path.is_file() else []
    return _survey(*((f.resolve(), f.stat().st_mtime_ns, f.stat().st_size) for f in files))


@functools.lru_cache(maxsize=1)
def _survey(*versions: tuple[Path, int, int]) -> Survey:
    return Survey([file for file, _, _ in versions])


def unpacked(payload: bytes) -> bytes:
    """Give a message that may have been compressed by itself."""
    return decompress("zstd", payload) if payload.startswith(ZSTD_MAGIC) else payload
