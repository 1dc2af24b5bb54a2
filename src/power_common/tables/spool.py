"""Columns too long to hold in memory together, which wait in a temporary file."""

import contextlib
import io
import mmap
import tempfile
from bisect import bisect_right
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_MOST_IN_MEMORY = 4 << 20
_BATCH = 5000


class Spool:
    """An array that is written piece by piece."""

    def __init__(self, dtype: DTypeLike = np.float64) -> None:
        self._dtype = np.dtype(dtype)
        self._file: IO[bytes] = io.BytesIO()
        self._waiting: list[float] = []

    def append(self, value: float) -> None:
        """Append one value."""
        self._waiting.append(value)
        if len(self._waiting) >= _BATCH:
            self.add(())

    def add(self, values: Any) -> None:
        """Append values."""
        if self._waiting:
            self._file.write(np.array(self._waiting, self._dtype).data)
            self._waiting.clear()
        self._file.write(np.ascontiguousarray(values, self._dtype).reshape(-1).data)
        if isinstance(self._file, io.BytesIO) and self._file.tell() > _MOST_IN_MEMORY:
            held, self._file = self._file.getvalue(), tempfile.TemporaryFile()  # noqa: SIM115
            self._file.write(held)

    def array(self) -> NDArray[Any]:
        """Give all the values. A long array takes memory only where it is used, until `let_go`."""
        self.add(())
        if isinstance(self._file, io.BytesIO):
            return np.frombuffer(bytearray(self._file.getbuffer()), self._dtype)
        self._file.flush()
        return np.frombuffer(mmap.mmap(self._file.fileno(), 0), self._dtype)

    def __del__(self) -> None:
        """Close the file. Its arrays stay valid."""
        with contextlib.suppress(OSError):
            self._file.close()


class Repeats(Sequence[str]):
    """A long list of texts that seldom change."""

    def __init__(self) -> None:
        self._starts: list[int] = []
        self._texts: list[str] = []
        self._length = 0

    def append(self, text: str) -> None:
        """Add a text at the end."""
        if not self._texts or text != self._texts[-1]:
            self._starts.append(self._length)
            self._texts.append(text)
        self._length += 1

    def __len__(self) -> int:
        """Count the texts."""
        return self._length

    def __getitem__(self, index: Any) -> Any:
        """Give a text, or a list of some."""
        places = range(self._length)[index]
        if isinstance(places, range):
            return [self._texts[bisect_right(self._starts, place) - 1] for place in places]
        return self._texts[bisect_right(self._starts, places) - 1]

    def __eq__(self, other: object) -> bool:
        """Compare as a list does."""
        return isinstance(other, list | Repeats) and list(self) == list(other)

    __hash__ = None  # type: ignore[assignment]


def _mapping(values: object) -> mmap.mmap | None:
    while isinstance(values, np.ndarray | memoryview):
        values = values.base if isinstance(values, np.ndarray) else values.obj
    return values if isinstance(values, mmap.mmap) else None


def let_go(*arrays: object) -> None:
    """Give back the memory that spooled arrays, or mapped files, have taken. No value is lost."""
    for mapping in map(_mapping, arrays):
        if mapping is not None and hasattr(mmap, "MADV_DONTNEED"):
            mapping.madvise(mmap.MADV_DONTNEED)


def spooled(values: NDArray[Any]) -> NDArray[Any]:
    """Give the same values, out of memory if they are many."""
    if values.nbytes <= _MOST_IN_MEMORY or _mapping(values) is not None:
        let_go(values)
        return values
    spool = Spool(values.dtype)
    for part in np.array_split(values, values.nbytes // _MOST_IN_MEMORY):
        spool.add(part)
    return spool.array().reshape(values.shape)
