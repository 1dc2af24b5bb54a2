"""From a path to a `Log`."""

import errno
from pathlib import Path

import numpy as np

from driver_nodes.logs.checks.no_data_codes import blank_unknowns
from driver_nodes.logs.checks.plausibility import review
from driver_nodes.logs.columns.vocabulary import GLOSSARY
from driver_nodes.logs.formats import sources, unsupported
from driver_nodes.logs.log import Log
from driver_nodes.logs.options import LogOptions
from driver_nodes.logs.tabular import log_from_table
from power_common.errors import InputError
from power_common.libraries import needing
from power_common.tables.read import first_bytes, open_table

_BAG_STARTS = (b"\x89MCAP", b"#ROSBAG V", b"SQLite format 3", b"\x28\xb5\x2f\xfd")
_BAG_SUFFIXES = (".mcap", ".db3", ".bag")
_NO_OPTIONS = LogOptions()


def read_log(path: str | Path, options: LogOptions = _NO_OPTIONS) -> Log:
    """Read a log of any format, going by its content. What looks wrong is in its `warnings`."""
    path = Path(path)
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if options.discharge_positive and options.charge_positive:
        raise InputError("give --discharge-positive or --charge-positive, not both")
    with np.errstate(all="ignore"):  # a log may hold any number at all
        try:
            log = _read(path, options)
        except (MemoryError, OSError) as error:
            if isinstance(error, OSError) and error.errno != errno.ENOMEM:
                raise
            raise InputError(f"{path}: too large for this machine's memory; split it") from None
        blank_unknowns(log)
        if np.isnan(log.voltage_v).all() and np.isnan(log.current_a).all():
            raise InputError(f"{path}: no sample has a voltage or a current; check the recording")
        review(log, options.discharge_positive)
    log.let_go()
    return log


def _read(path: Path, options: LogOptions) -> Log:
    """Import each binary reader only for its own files: their libraries are optional."""
    if options.dbc is not None:
        with needing("cantools python-can", path):
            from driver_nodes.can.log import read_can_log  # noqa: PLC0415
        return read_can_log(path, options)
    is_bag = path.is_dir() or (path.suffix in _BAG_SUFFIXES and path.is_file())
    start = b"" if is_bag else first_bytes(path)
    if is_bag or start.startswith(_BAG_STARTS):
        with needing("rosbags lz4 zstandard", path):
            from driver_nodes.logs.formats.bags.read import read_bag  # noqa: PLC0415
        return read_bag(path, options)
    if start.startswith(b"MATLAB") or (path.suffix.lower() == ".mat" and b"\0" in start):
        with needing("scipy", path):
            from driver_nodes.logs.formats.matlab import read_mat  # noqa: PLC0415
        return log_from_table(read_mat(path, options.sheet), options)
    if start.startswith(b"ULog\x01\x12\x35"):
        with needing("pyulog", f"{path}, a PX4 ULog"):
            from driver_nodes.logs.formats.ulog import read_ulog  # noqa: PLC0415
        return log_from_table(read_ulog(path), options, sources.PX4)
    if b"\xa3\x95\x80" in start and b"FMT\0" in start:
        with needing("pymavlink", f"{path}, an ArduPilot log"):
            from driver_nodes.logs.formats.dataflash import read_dataflash  # noqa: PLC0415
        return log_from_table(read_dataflash(path), options, sources.ARDUPILOT)
    if start.startswith(b"PAR1") and not start[4:5].isalnum():
        with needing("pyarrow", f"{path}, a Parquet file"):
            from driver_nodes.logs.formats.parquet import read_parquet  # noqa: PLC0415
        return log_from_table(read_parquet(path), options)
    return _read_table(path, options)


def _read_table(path: Path, options: LogOptions) -> Log:
    unsupported.refuse_by_start(path)
    try:
        return log_from_table(open_table(path, GLOSSARY, options.sheet), options)
    except InputError:
        unsupported.refuse_text(path)
        raise
