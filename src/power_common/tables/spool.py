"""Columns too long to hold in memory together, which wait in a temporary file."""

import contextlib
import io
import mmap
import tempfile
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_MOST_IN_MEMORY = 4 << 20


class Spool:
    """An array that is written piece by piece."""

    def __init__(self, dtype: DTypeLike = np.float64) -> None:
        self._dtype = np.dtype(dtype)
        self._file: IO[bytes] = io.BytesIO()

    def add(self, values: Any) -> None:
        """Append values."""
        self._file.write(np.ascontiguousarray(values, self._dtype).reshape(-1).data)
        if isinstance(self._file, io.BytesIO) and self._file.tell() > _MOST_IN_MEMORY:
            held, self._file = self._file.getvalue(), tempfile.TemporaryFile()  # noqa: SIM115
            self._file.write(held)

    def array(self) -> NDArray[Any]:
        """Give all the values. A long array takes memory only where it is used, until `let_go`."""
        if isinstance(self._file, io.BytesIO):
            return np.frombuffer(bytearray(self._file.getbuffer()), self._dtype)
        self._file.flush()
        return np.frombuffer(mmap.mmap(self._file.fileno(), 0), self._dtype)

    def __del__(self) -> None:
        """Close the file. Its arrays stay valid."""
        with contextlib.suppress(OSError):
            self._file.close()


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
