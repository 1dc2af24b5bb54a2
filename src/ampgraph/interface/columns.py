"""Logs as NumPy columns, and back."""

import dataclasses
import itertools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from driver_nodes import logs
from driver_nodes.logs import Log, LogOptions
from power_common.errors import InputError, refuse_unknown

Columns: TypeAlias = dict[str, NDArray[Any]]
LogLike: TypeAlias = str | os.PathLike[str] | Log | Mapping[str, Any]
"""A file, or columns named as in `Samples`. A `pandas.DataFrame` serves too."""

_MEASURED = ("time_s", "voltage_v", "current_a", "temperature_c")
_OPTIONAL = ("positive_plate_v", "counter_ah")
_CODED: dict[str, Callable[[NDArray[Any]], Any]] = {
    "present": lambda values: values != 0.0,
    "health": lambda values: np.nan_to_num(values).astype(np.uint8),
}
_PER_CELL = {"cell_voltages_v": "cell{}_v", "cell_temperatures_c": "cell{}_c"}


class Samples(Columns):
    """A log's columns, in SI units with charge positive, and its reader's notes and warnings.

    They are `time_s`, `voltage_v`, `current_a` and `temperature_c`, and any of `cell1_v`...,
    `cell1_c`..., `positive_plate_v`, `counter_ah`, `present` and `serial`.
    """

    def __init__(self, log: Log) -> None:
        named = {name: getattr(log, name) for name in (*_MEASURED, *_OPTIONAL, *_CODED)}
        named["serial"] = log.serials
        super().__init__({name: np.asarray(v) for name, v in named.items() if v is not None})
        for field, name in _PER_CELL.items():
            if (cells := getattr(log, field)) is not None:
                self.update({name.format(n): column for n, column in enumerate(cells.T, 1)})
        self.name, self.notes, self.warnings = log.name, log.notes, log.warnings


def read_log(path: str | os.PathLike[str], **options: Any) -> Samples:
    """Read a table or a bag. The options are the command line's, like `time_unit="ms"`."""
    refuse_unknown("option", options, [field.name for field in dataclasses.fields(LogOptions)])
    return Samples(logs.read_log(Path(path), LogOptions(**options)))


def as_log(source: LogLike) -> Log:
    """Read a file, or check and gather columns."""
    if isinstance(source, Log):
        return source
    if isinstance(source, str | os.PathLike):
        return logs.read_log(Path(source))
    name = source.name if isinstance(source, Samples) else "the columns"
    for needed in ("time_s", "voltage_v"):
        if needed not in source:
            raise InputError(f"{name}: {needed} is missing; found {', '.join(map(str, source))}")
    count = np.size(source["time_s"])

    def column(key: str) -> NDArray[np.float64]:
        try:
            values = np.asarray(source[key] if key in source else [np.nan] * count, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name}: {key} holds something other than numbers") from None
        if values.shape != (count,) or not count:
            raise InputError(f"{name}: give {key} one value for each of one or more samples")
        return values

    fields: dict[str, Any] = {key: column(key) for key in _MEASURED}
    fields |= {key: column(key) for key in _OPTIONAL if key in source}
    for field, pattern in _PER_CELL.items():
        names = map(pattern.format, itertools.count(1))
        if cells := [column(key) for key in itertools.takewhile(source.__contains__, names)]:
            fields[field] = np.column_stack(cells)
    fields |= {key: convert(column(key)) for key, convert in _CODED.items() if key in source}
    if "serial" in source:
        fields["serials"] = list(map(str, source["serial"]))
    return Log(name, **fields)
