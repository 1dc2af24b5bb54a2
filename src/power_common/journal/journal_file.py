"""The journal in a black box: gzipped lines of JSON, a heading and then batches."""

import gzip
import json
import os
import time
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import groupby, islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

from power_common.errors import InputError
from power_common.journal.entries import Checkpoint, Entry, NodeInfo, Step, read_batch, write_batch

NAME = "journal.jsonl.gz"
FORMAT = 1
_BATCH = 5  # entries; a node in the same process waits for no more than their encoding
_MOST_BYTES = 1 << 30
_SAME_TICK_S = 1e-4

Tick = tuple[float, list[tuple[NodeInfo, Entry]]]


class Recording(NamedTuple):
    """A journal in the order of time."""

    cause: str
    nodes: list[NodeInfo]
    ticks: list[Tick]
    is_whole: bool


def append(folder: Path, cause: str, entries: Mapping[NodeInfo, Iterable[Entry]]) -> None:
    """Add each node's entries, and wait for the disk."""
    with (folder / NAME).open("ab") as file:
        is_new = not file.tell()
        with gzip.GzipFile(fileobj=file, mode="wb", compresslevel=3) as packed:
            if is_new:
                packed.write(json.dumps({"format": FORMAT, "cause": cause}).encode() + b"\n")
            for node, own in entries.items():
                rest = iter(own)
                while batch := list(islice(rest, _BATCH)):
                    packed.write(write_batch(node, batch).encode() + b"\n")
                    time.sleep(0)  # hands the interpreter to any node that waits for it
        file.flush()
        os.fsync(file.fileno())


def read(folder: Path) -> Recording:
    """Read a journal, as far as it goes if a power cut has ended it."""
    path, entries, is_whole = folder / NAME, dict[NodeInfo, list[Entry]](), False
    heading = {}
    with gzip.open(path) as file, suppress(EOFError, ValueError, zlib.error, gzip.BadGzipFile):
        heading = found if isinstance(found := json.loads(file.readline(4096)), dict) else {}
        while heading.get("format") == FORMAT and (line := file.readline(1 << 26)):
            if file.tell() > _MOST_BYTES:
                raise InputError(f"{path}: holds over 1 GiB, which no black box does")
            node, batch = read_batch(line)
            entries.setdefault(node, []).extend(batch)
        is_whole = True
    if heading.get("format", FORMAT) != FORMAT:
        raise InputError(f"{path}: is of format {heading['format']!r:.20}; upgrade ampgraph")
    timed = [(at_s, node, entry) for node, own in entries.items() for at_s, entry in _timed(own)]
    if not timed:
        raise InputError(f"{path}: holds no step; copy the folder from the robot again")
    timed.sort(key=itemgetter(0))
    ticks: list[Tick] = []
    for at_s, group in groupby(timed, itemgetter(0)):
        if not ticks or at_s - ticks[-1][0] > _SAME_TICK_S:
            ticks.append((at_s, []))
        ticks[-1][1].extend((node, entry) for _, node, entry in group)
    return Recording(str(heading.get("cause")), list(entries), ticks, is_whole)


def _timed(entries: list[Entry]) -> Iterable[tuple[float, Entry]]:
    """Time a node's steps by its clock as it was last set, and other entries by the step before."""
    times_s: list[float | None] = []
    shift_s = None
    for entry in reversed(entries):
        if isinstance(entry, Step):
            own_s = entry.time_s - entry.stamp_s
            shift_s = own_s if shift_s is None else shift_s
            times_s.append(entry.stamp_s if own_s == shift_s else entry.time_s - shift_s)
        else:
            times_s.append(None)
            shift_s = None if isinstance(entry, Checkpoint) and entry.cause == "start" else shift_s
    latest_s = next((at_s for at_s in reversed(times_s) if at_s is not None), None)
    if latest_s is not None:
        for at_s, entry in zip(reversed(times_s), entries, strict=True):
            latest_s = latest_s if at_s is None else max(at_s, latest_s)
            yield latest_s, entry
