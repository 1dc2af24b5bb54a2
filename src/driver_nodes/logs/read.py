"""From a path to a `Log`."""

import errno
from pathlib import Path

import numpy as np

from driver_nodes.logs.checks.no_data_codes import blank_unknowns
from driver_nodes.logs.checks.plausibility import review
from driver_nodes.logs.columns.vocabulary import GLOSSARY
from driver_nodes.logs.formats import unsupported
from driver_nodes.logs.formats.binary import BAG_MAGIC, format_of
from driver_nodes.logs.log import Log
from driver_nodes.logs.options import LogOptions
from driver_nodes.logs.tabular import log_from_table
from power_common.errors import InputError
from power_common.libraries import needing
from power_common.tables.read import first_bytes, open_table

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
    if is_bag or start.startswith(BAG_MAGIC):
        with needing("rosbags lz4 zstandard", path):
            from driver_nodes.logs.formats.bags.read import read_bag  # noqa: PLC0415
        return read_bag(path, options)
    if binary := format_of(start, path.suffix.lower()):
        return log_from_table(binary.open(path, options.sheet), options, binary.source)
    unsupported.refuse_by_start(path)
    try:
        return log_from_table(open_table(path, GLOSSARY, options.sheet), options)
    except InputError:
        unsupported.refuse_text(path)
        raise
