"""From a path to a `Log`."""

import importlib
from pathlib import Path

import numpy as np

from driver_nodes.logs.log import Log
from driver_nodes.logs.options import LogOptions
from driver_nodes.logs.plausibility import review
from driver_nodes.logs.roles import GLOSSARY
from driver_nodes.logs.tabular import log_from_table
from power_common.errors import InputError
from power_common.libraries import needing
from power_common.tables.read import first_bytes, open_table

_BAG_STARTS = (b"\x89MCAP", b"#ROSBAG V", b"SQLite format 3", b"\x28\xb5\x2f\xfd")
_BAG_SUFFIXES = (".mcap", ".db3", ".bag")
_NO_OPTIONS = LogOptions()


def read_log(path: str | Path, options: LogOptions = _NO_OPTIONS) -> Log:
    """Read a table, a workbook, a MAT file or a bag. What looks wrong is in its `warnings`."""
    path = Path(path)
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    with np.errstate(over="ignore", invalid="ignore"):  # a log may hold any number at all
        try:
            log = _read(path, options)
        except MemoryError:
            raise InputError(f"{path}: too large for this machine's memory; split it") from None
        if np.isnan(log.voltage_v).all() and np.isnan(log.current_a).all():
            raise InputError(f"{path}: no sample has a voltage or a current; check the recording")
        review(log, options.discharge_positive)
    log.let_go()
    return log


def _read(path: Path, options: LogOptions) -> Log:
    """Import the readers of bags and MAT files only for those: their libraries are optional."""
    if options.dbc is not None:
        log: Log = importlib.import_module("driver_nodes.can.log").read_can_log(path, options)
        return log
    is_bag = path.is_dir() or (path.suffix in _BAG_SUFFIXES and path.is_file())
    start = b"" if is_bag else first_bytes(path)
    if is_bag or start.startswith(_BAG_STARTS):
        with needing("rosbags lz4 zstandard", path):
            from driver_nodes.logs.bags.read import read_bag  # noqa: PLC0415
        return read_bag(path, options)
    if start.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and b"\0" in start):
        with needing("scipy", path):
            from driver_nodes.logs.matlab import read_mat  # noqa: PLC0415
        return log_from_table(read_mat(path), options)
    return log_from_table(open_table(path, GLOSSARY, options.sheet), options)
