"""Opening a file that may be gzipped."""

import gzip
import zlib
from pathlib import Path
from typing import IO, Any

MAGIC = b"\x1f\x8b"
DAMAGE = (EOFError, zlib.error, gzip.BadGzipFile)
"""What reading damaged gzip data raises."""


def is_gzip(path: Path) -> bool:
    """Go by the content, not by the name."""
    with path.open("rb") as file:
        return file.read(len(MAGIC)) == MAGIC


def open_unpacked(path: Path, mode: str = "rb", **options: str) -> IO[Any]:
    """Open a file as `open` does, unpacking it as it is read."""
    opener: Any = gzip.open if is_gzip(path) else open
    file: IO[Any] = opener(path, mode, **options)
    return file
