"""Checking the sizes that a MAT file of version 5 to 7 states, before scipy allocates them.

With one wrong byte, scipy fills the memory with an empty array of structs, or crashes.
"""

import math
import mmap
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

_HEADER_BYTES, _TAG_BYTES = 128, 8
_ORDERS = {b"\0\1IM": "<", b"\1\0MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = (1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18)
_TEXT, _SPARSE, _FUNCTION = 4, 5, 16
_COMPLEX = 0x800
_FREE_ITEMS = 100_000
"""Structs with no fields take no room."""
_HEAD_BYTES = 48
"""The flags, two dimensions, an empty name and the tag of the numbers of a cell's plain array."""


def unpacked_bytes(path: Path) -> int:
    """Add up the sizes of the variables, without unpacking them."""
    total = 0
    for order, kind, data in _variables(path, most_bytes=1024):
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(data, _TAG_BYTES)
            total += struct.unpack(f"{order}II", tag)[1]
    return max(total, path.stat().st_size)


def check(path: Path) -> None:
    """Raise ValueError, struct.error or zlib.error if an array is not what it says."""
    for order, kind, data in _variables(path):
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(data[:1024], _TAG_BYTES)
            size = _TAG_BYTES + struct.unpack(f"{order}II", tag)[1]
            _check_array(order, memoryview(zlib.decompressobj().decompress(data, size))[8:])
        else:
            _check_array(order, memoryview(data))


def _variables(path: Path, most_bytes: int = 2**32) -> Iterator[tuple[str, int, bytes]]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        order, at = _ORDERS.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES]), _HEADER_BYTES
        while order and at < len(data):
            kind, size = struct.unpack_from(f"{order}II", data, at)
            at += _TAG_BYTES
            yield order, kind, data[at : at + min(size, most_bytes)]
            at += size


def _elements(order: str, data: memoryview) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes stand in the tag itself
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            size = 0
        elif kind != _MATRIX and at + _TAG_BYTES + size > len(data):
            raise ValueError("an element is longer than its array")
        else:
            yield kind, data[at + _TAG_BYTES : at + _TAG_BYTES + size]
        at += _TAG_BYTES + size + -size % 8


def _check_array(order: str, data: memoryview) -> bool:
    """Also tell whether only its length and its first `_HEAD_BYTES` had to be looked at."""
    if not data:
        return True
    (_, flags), (_, shape), *rest = _elements(order, data)
    (word,) = struct.unpack_from(f"{order}I", flags)
    sort = word & 0xFF
    if _TEXT <= sort < _FUNCTION:  # its name, then its numbers
        needed = 2 + 2 * (sort == _SPARSE) + bool(word & _COMPLEX)
        if len(rest) < needed or any(kind not in _PLAIN_TYPES for kind, _ in rest):
            raise ValueError("an array lacks its numbers")
    if sort <= _TEXT:
        items = math.prod(struct.unpack_from(f"{order}{len(shape) // 4}I", shape))
        if items > max(len(data), _FREE_ITEMS):
            raise ValueError("an array has more items than bytes")
    checked = set()  # a column of time stamps is a million arrays that start alike
    for kind, inner in rest:
        if kind == _MATRIX:
            head = len(inner), bytes(inner[:_HEAD_BYTES])
            if head not in checked and _check_array(order, inner):
                checked.add(head)
    is_plain = _TEXT <= sort < _FUNCTION and len(rest) == 2
    return is_plain and (len(flags), len(shape), len(rest[0][1])) == (8, 8, 0)
