"""PX4's ULog files: the `battery_status` topic is the table."""

import contextlib
import io
from pathlib import Path

import numpy as np
from pyulog import ULog

from driver_nodes.logs.formats.instances import stacked
from power_common.errors import InputError
from power_common.tables.table import Table

_TOPIC = "battery_status"
_MESSAGE_HEADER_BYTES = 3


class _TruncationReader(io.BufferedReader):
    """A file that notices when it ends inside a message, which pyulog passes over in silence."""

    cut_off = False

    def read(self, size: int | None = -1, /) -> bytes:
        data = super().read(size)
        if size is not None and len(data) < size:
            self.cut_off |= bool(data) or size != _MESSAGE_HEADER_BYTES
            # pyulog steps back by what it asked for, and would read a damaged end for ever.
            self.seek(size - len(data), io.SEEK_CUR)
        return data


def read_ulog(path: Path) -> Table:
    """Open a ULog. Where it is damaged, the table holds what could be read."""
    with _TruncationReader(io.FileIO(path)) as file, contextlib.redirect_stdout(io.StringIO()):
        try:
            log = ULog(file, [_TOPIC])
        except Exception as error:  # pyulog passes on whatever its parser raises
            raise InputError(
                f"{path}: the ULog is damaged ({str(error)[:80]}); copy it from the vehicle again"
            ) from None
    flaw = "damaged" if log.file_corruption else "cut off" if file.cut_off else ""
    batteries = {
        topic.multi_id: {name: np.asarray(v, dtype=np.float64) for name, v in topic.data.items()}
        for topic in log.data_list
        if "voltage_v" in topic.data
    }
    if not batteries:
        cause = f"is {flaw}, and " if flaw else ""
        raise InputError(
            f"{path}: the ULog {cause}has no {_TOPIC} messages; give a log of a flight on a battery"
        )
    table = stacked(str(path), batteries, "voltage_v")
    table.notes.append(f"a ULog's {_TOPIC}")
    if flaw:
        table.warnings.append(f"the ULog is {flaw}; read what was whole")
    return table
