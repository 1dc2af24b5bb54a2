"""The binary formats that hold a table. A new one is a row here, and a reader beside this file."""

import importlib
import re
from pathlib import Path
from typing import NamedTuple

from driver_nodes.logs.formats import sources
from power_common.libraries import needing
from power_common.tables.table import Table


class Format(NamedTuple):
    """How to recognise a format, and what reads it."""

    name: str
    magic: bytes
    """A pattern for the first 128 bytes."""
    reader: str
    """'module.function' in this folder. It is imported on first use, as its library is optional."""
    library: str
    """As pip names it."""
    source: sources.KnownSource | None = None
    """The units and signs of its columns, where the format fixes them."""
    suffix: str | None = None
    """Marks a binary file that lacks the magic, as early versions of the format do."""
    has_sheets: bool = False
    """Whether the reader takes `--sheet` after the path."""

    def open(self, path: Path, sheet: str | None) -> Table:
        """Open a file of this format."""
        module, function = self.reader.split(".")
        with needing(self.library, f"{path}, {self.name}"):
            read = getattr(importlib.import_module(f"{__package__}.{module}"), function)
        table: Table = read(path, sheet) if self.has_sheets else read(path)
        return table


FORMATS = (
    Format("a MAT file", rb"MATLAB", "matlab.read_mat", "scipy", suffix=".mat", has_sheets=True),
    Format("a PX4 ULog", rb"ULog\x01\x12\x35", "ulog.read_ulog", "pyulog", sources.PX4),
    Format(
        "an ArduPilot log",
        rb".*\xa3\x95\x80.*FMT\0",
        "dataflash.read_dataflash",
        "pymavlink",
        sources.ARDUPILOT,
    ),
    Format("a Parquet file", rb"PAR1(?![^\W_])", "parquet.read_parquet", "pyarrow"),
)
BAG_MAGIC = (b"\x89MCAP", b"#ROSBAG V", b"SQLite format 3", b"\x28\xb5\x2f\xfd")


def format_of(start: bytes, suffix: str = "") -> Format | None:
    """Recognise a file by its first bytes."""
    for each in FORMATS:
        if re.match(each.magic, start, re.DOTALL) or (suffix == each.suffix and b"\0" in start):
            return each
    return None
