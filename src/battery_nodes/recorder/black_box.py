"""The last minutes of every node's journal, and writing them out after a trip."""

import pickle
import re
import shutil
import subprocess
import sys
import time
import zlib
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from math import inf
from pathlib import Path
from typing import Any

from battery_nodes.recorder.background import in_background, in_words
from battery_nodes.recorder.record import WARNING_S
from power_common.faults.recorder import BLACK_BOX_NOT_SAVED
from power_common.faults.row import Report
from power_common.journal import journal_file
from power_common.journal.entries import Checkpoint, Entry, NodeInfo, Step

FOLDER = "black_box"
BEFORE_S, AFTER_S = 300.0, 5.0
MOST_ENTRIES = 8000
"""Of one node, which is five minutes at 20 Hz with a checkpoint to spare."""
REPEAT_S = 600.0
"""A trip that comes again within this gets no bag, so that it cannot push out the first."""
_CHUNK_ENTRIES = 40
_MOST_UNWRITTEN = 3
_NUMBERED = re.compile(r"(\d{6,})_\d{8}T\d{6}Z_\w+")
_TO_BAG = "driver_nodes.run_player.journal_bag"  # run as a program, and never imported here
_TO_BAG_S = 600.0


@dataclass
class _Segment:
    """A checkpoint, and what followed it, compressed but for the `latest` entries.

    As objects, five minutes of one pack would take 25 MB, and stop every node for 30 ms at each
    full garbage collection. The pickles never leave this process's memory.
    """

    start_s: float
    count: int = 0
    chunks: list[bytes] = field(default_factory=list)
    latest: list[Entry] = field(default_factory=list)

    def add(self, entry: Entry) -> None:
        """Keep an entry."""
        self.count += 1
        self.latest.append(entry)
        if len(self.latest) >= _CHUNK_ENTRIES:
            self.compress()

    def compress(self) -> None:
        """Move the latest entries into a chunk. Plain tuples are pickled several times faster."""
        entries, self.latest = self.latest, []
        items = [
            (x.time_s, x.stamp_s, _plain(x.inputs), _plain(x.outputs)) if type(x) is Step else x
            for x in entries
        ]
        self.chunks.append(zlib.compress(pickle.dumps(items), 1))

    def entries(self) -> Iterator[Entry]:
        """Give the entries so far, for another thread to read. Signals may be plain tuples."""
        items = (x for chunk in self.chunks.copy() for x in pickle.loads(zlib.decompress(chunk)))
        return chain((Step(*x) if type(x) is tuple else x for x in items), self.latest.copy())


def _plain(signals: tuple[Any, ...]) -> list[Any]:
    return [signal and signal[:] for signal in signals]


@dataclass
class _Dump:
    """A bag whose first part is being written, while the rest is gathered."""

    cause: str
    end_s: float
    folder: Future[Path]
    later: dict[NodeInfo, list[Entry]] = field(default_factory=dict)


class BlackBox:
    """The journal is written at once, since a trip may cut this computer's own supply.

    Another process then makes a bag of it. That takes a library which the nodes do not need.
    """

    def __init__(self, folder: Path, most_bags: int) -> None:
        self.folder = folder
        self._most_bags = most_bags
        self._segments: dict[str, tuple[NodeInfo, deque[_Segment]]] = {}
        self._newest: dict[str, _Segment] = {}
        self._dump: _Dump | None = None
        self._unwritten: deque[Future[None]] = deque()
        self._tripped_s: dict[tuple[str, str], float] = {}
        self._failure: tuple[float, str] = -inf, ""

    def take(self, time_s: float, node: NodeInfo, entry: Entry) -> None:
        """Keep an entry."""
        newest = self._newest.get(node.name)
        if newest is None or newest.count > MOST_ENTRIES or type(entry) is Checkpoint:
            newest = self._begin_segment(time_s, node)
        newest.add(entry)
        if self._dump:
            self._dump.later.setdefault(node, []).append(entry)

    def is_new_trip(self, time_s: float, node: str, fault: str) -> bool:
        """Tell whether a trip should get a bag."""
        if is_new := time_s - self._tripped_s.get((node, fault), -inf) >= REPEAT_S:
            self._tripped_s[node, fault] = time_s
        return is_new

    def save(self, time_s: float, clock_s: float, cause: str) -> bool:
        """Begin a bag, unless one is being gathered. Tell whether this moment will be in one."""
        if self._dump is None and len(self._unwritten) < _MOST_UNWRITTEN:
            entries: dict[NodeInfo, Iterator[Entry]] = {
                node: chain(*(segment.entries() for segment in segments))
                for node, segments in self._segments.values()
            }
            name = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime(clock_s))}_{cause}"
            begin = partial(self._begin_bag, re.sub(r"\W", "_", name)[:100], cause, entries)
            self._dump = _Dump(cause, time_s + AFTER_S, in_background(begin, self._last()))
        return self._dump is not None

    def update(self, time_s: float) -> Report | None:
        """Finish a bag whose time is up, and report one that has failed."""
        if (dump := self._dump) and time_s >= dump.end_s:
            self._dump = None
            self._unwritten.append(in_background(partial(_finish_bag, dump), dump.folder))
        while self._unwritten and self._unwritten[0].done():
            error = self._unwritten.popleft().exception()
            self._failure = (time_s, in_words(error)) if error else (-inf, "")
        failed_s, words = self._failure
        is_recent = time_s - failed_s < WARNING_S
        return BLACK_BOX_NOT_SAVED(path=self.folder, error=words) if is_recent else None

    def close(self, longest_s: float) -> None:
        """Finish any bag with what there is."""
        self.update(inf)
        wait(self._unwritten, longest_s)

    def _last(self) -> Future[Any] | None:
        return self._unwritten[-1] if self._unwritten else None

    def _begin_segment(self, time_s: float, node: NodeInfo) -> _Segment:
        known, segments = self._segments.get(node.name, (node, deque()))
        segments = segments if known == node else deque()  # it came back with other ports
        if segments:
            segments[-1].compress()
        segments.append(_Segment(time_s))
        while len(segments) > 1 and (
            time_s - segments[1].start_s >= BEFORE_S
            or sum(segment.count for segment in segments) > MOST_ENTRIES
        ):
            segments.popleft()
        self._segments[node.name], self._newest[node.name] = (node, segments), segments[-1]
        return segments[-1]

    def _begin_bag(self, name: str, cause: str, entries: dict[NodeInfo, Iterator[Entry]]) -> Path:
        """Bags are numbered, since the clock may not have been set."""
        self.folder.mkdir(parents=True, exist_ok=True)
        found = (_NUMBERED.fullmatch(path.name) for path in self.folder.iterdir())
        bags = sorted((int(match[1]), match[0]) for match in found if match)
        (folder := self.folder / f"{bags[-1][0] + 1 if bags else 1:06}_{name}").mkdir()
        try:
            journal_file.append(folder, cause, entries)
        except OSError:
            shutil.rmtree(folder, ignore_errors=True)
            raise
        for _, oldest in bags[: max(len(bags) + 1 - self._most_bags, 0)]:
            shutil.rmtree(self.folder / oldest, ignore_errors=True)
        return folder


def _finish_bag(dump: _Dump) -> None:
    folder = dump.folder.result()
    journal_file.append(folder, dump.cause, dump.later)
    done = subprocess.run(
        [sys.executable, "-m", _TO_BAG, str(folder)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        timeout=_TO_BAG_S,
        start_new_session=True,  # the Ctrl-C that ends the graph is not for it
        check=False,
    )
    if done.returncode:
        raise OSError(0, done.stderr.strip().rpartition("\n")[2] or f"status {done.returncode}")
