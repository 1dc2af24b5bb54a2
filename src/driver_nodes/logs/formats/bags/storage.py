"""The messages in one storage file: MCAP, SQLite or ROS 1.

The records are walked from the front, with no use of an index. A recorder that was killed
leaves no index and half a chunk, and the usual readers then give up that chunk or the whole file.
"""

import bz2
import contextlib
import io
import mmap
import shutil
import sqlite3
import struct
import tempfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import lz4.frame
import zstandard

from power_common.errors import InputError
from power_common.tables.spool import let_go

_MCAP_MAGIC = b"\x89MCAP0\r\n"
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_ROS1_MAGIC = b"#ROSBAG V2.0\n"
_SQLITE_MAGIC = b"SQLite format 3\0"

_LENGTH = struct.Struct("<I")
_MCAP_RECORD = struct.Struct("<BQ")
_MCAP_MESSAGE = struct.Struct("<H4xQ8x")
_MCAP_CHUNK = struct.Struct("<24xI")
_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 2, 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_HEADER, _ROS1_CHUNK, _ROS1_CONNECTION = b"\2", b"\3", b"\5", b"\7"
_UNPACKERS: dict[str, Callable[[io.BytesIO], Any]] = {
    "zstd": lambda file: zstandard.ZstdDecompressor().stream_reader(file),
    "lz4": lz4.frame.LZ4FrameFile,
    "bz2": bz2.BZ2File,
}
MAX_CHUNK_BYTES = 256 << 20

_Buffer = bytes | mmap.mmap


class Topic(NamedTuple):
    """A topic as a bag describes it."""

    name: str
    type: str
    encoding: str


Message = tuple[Topic, int, bytes | None]
"""Topic, receive time in ns, and payload. A payload of None only announces the topic."""


class DamageError(Exception):
    """The rest of a file cannot be read."""


def messages(path: Path) -> Iterator[Message]:
    """Give a file's messages, then raise DamageError if it was cut off or is corrupt."""
    try:
        with path.open("rb") as file:
            start = file.read(16)
            if start.startswith(ZSTD_MAGIC):
                yield from _compressed(path)
            elif start.startswith(_SQLITE_MAGIC):
                yield from _sqlite(path)
            elif start.startswith((_MCAP_MAGIC, _ROS1_MAGIC)):
                with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
                    yield from _mcap(data) if start.startswith(_MCAP_MAGIC) else _ros1(data)
            else:
                raise DamageError
    except InputError as error:  # a ValueError, which must not pass for damage
        raise InputError(f"{path}: {error}") from None
    except (struct.error, sqlite3.DatabaseError, LookupError, ValueError, OverflowError) as error:
        raise DamageError from error


def decompress(kind: str, data: bytes) -> bytes:
    """Unpack data, or as much of it as there is."""
    if kind in ("", "none"):
        return data
    content = io.BytesIO()
    try:
        with _UNPACKERS[kind](io.BytesIO(data)) as file, contextlib.suppress(EOFError):
            while content.tell() <= MAX_CHUNK_BYTES and (part := file.read1(1 << 16)):
                content.write(part)
    except (zstandard.ZstdError, RuntimeError, OSError) as error:
        raise DamageError from error
    if content.tell() > MAX_CHUNK_BYTES:
        raise InputError(
            f"a chunk unpacks to over the limit of {MAX_CHUNK_BYTES >> 20} MiB; "
            "copy the battery's topic to a bag of its own with 'ros2 bag convert'"
        )
    return content.getvalue()


def unpacked(encoding: str, payload: bytes) -> bytes:
    """Give a message's data. ROS 2 may compress each message by itself."""
    packed = encoding != "ros1" and payload.startswith(ZSTD_MAGIC)
    return decompress("zstd", payload) if packed else payload


def _compressed(path: Path) -> Iterator[Message]:
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder) / "storage"
        with (
            path.open("rb") as source,
            plain.open("wb") as target,
            contextlib.suppress(zstandard.ZstdError),  # what came before it is still of use
        ):
            shutil.copyfileobj(zstandard.ZstdDecompressor().stream_reader(source), target)
        yield from messages(plain)


def _sqlite(path: Path) -> Iterator[Message]:
    journal = path.with_name(f"{path.name}-wal").exists()
    address = f"{path.resolve().as_uri()}?{'mode=ro' if journal else 'immutable=1'}"
    with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
        database.execute("PRAGMA writable_schema=ON")  # opens a file that is shorter than it says
        rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
        topics = {number: Topic(*map(str, rest)) for number, *rest in rows}
        for topic in topics.values():
            yield topic, 0, None
        query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
        for number, time_ns, payload in database.execute(query):
            if not (isinstance(time_ns, int) and isinstance(payload, bytes)):
                raise DamageError
            yield topics[number], time_ns, payload


def _sized(data: _Buffer, at: int) -> tuple[bytes, int]:
    """Read bytes that follow their length, and give the position after them."""
    end = at + _LENGTH.size + _LENGTH.unpack_from(data, at)[0]
    return data[at + _LENGTH.size : end], end


def _text(data: _Buffer, at: int) -> tuple[str, int]:
    raw, end = _sized(data, at)
    return raw.decode(errors="replace"), end


def _mcap_records(data: _Buffer, at: int) -> Iterator[tuple[int, bytes]]:
    while at < len(data):
        kind, length = _MCAP_RECORD.unpack_from(data, at)
        start = at + _MCAP_RECORD.size
        at = start + length
        if kind == _CHUNK:
            compression, after = _text(data, start + _MCAP_CHUNK.size)
            # A writer may fill in a chunk's length only when it closes the chunk.
            content = decompress(compression, data[after + 8 : at if after < at else len(data)])
            (checksum,) = _MCAP_CHUNK.unpack_from(data, start)
            if checksum and at <= len(data) and zlib.crc32(content) != checksum:
                raise DamageError
            yield from _mcap_records(content, 0)
            let_go(data)
        if at > len(data) or not kind:
            raise DamageError
        if kind < _CHUNK:
            yield kind, data[start:at]


def _mcap(data: _Buffer) -> Iterator[Message]:
    types: dict[int, str] = {}
    topics: dict[int, Topic] = {}
    for kind, body in _mcap_records(data, len(_MCAP_MAGIC)):
        if kind == _MESSAGE:
            number, time_ns = _MCAP_MESSAGE.unpack_from(body)
            yield topics[number], time_ns, body[_MCAP_MESSAGE.size :]
        elif kind == _SCHEMA:
            types[struct.unpack_from("<H", body)[0]] = _text(body, 2)[0]
        elif kind == _CHANNEL:
            number, schema = struct.unpack_from("<HH", body)
            name, after = _text(body, 4)
            topics[number] = Topic(name, types.get(schema, ""), _text(body, after)[0])
            yield topics[number], 0, None
        elif kind == _FOOTER:
            return
    raise DamageError


def _ros1_fields(header: bytes) -> dict[bytes, bytes]:
    fields, at = {}, 0
    while at < len(header):
        field, at = _sized(header, at)
        name, _, value = field.partition(b"=")
        fields[name] = value
    return fields


def _ros1_records(data: _Buffer, at: int) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    while at < len(data):
        header, at = _sized(data, at)
        fields = _ros1_fields(header)
        body, at = _sized(data, at)
        if fields[b"op"] == _ROS1_CHUNK:
            if not body:  # an open chunk, whose length was never filled in
                body, at = data[at:], len(data) + 1
            yield from _ros1_records(decompress(fields[b"compression"].decode(), body), 0)
            let_go(data)
        if at > len(data):
            raise DamageError
        yield fields, body


def _ros1(data: _Buffer) -> Iterator[Message]:
    topics: dict[bytes, Topic] = {}
    index_at = 0
    for fields, body in _ros1_records(data, len(_ROS1_MAGIC)):
        if fields[b"op"] == _ROS1_MESSAGE:
            seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
            yield topics[fields[b"conn"]], seconds * 10**9 + nanoseconds, body
        elif fields[b"op"] == _ROS1_CONNECTION:
            name, kind = fields[b"topic"], _ros1_fields(body)[b"type"]
            topics[fields[b"conn"]] = Topic(name.decode(), kind.decode(), "ros1")
            yield topics[fields[b"conn"]], 0, None
        elif fields[b"op"] == _ROS1_HEADER:
            (index_at,) = struct.unpack("<Q", fields[b"index_pos"])
    if not 0 < index_at <= len(data):
        raise DamageError
