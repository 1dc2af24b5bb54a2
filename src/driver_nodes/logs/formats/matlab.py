"""MAT files: their vectors, at the top or in structs, are the columns of a table."""

import datetime
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.io import loadmat

from driver_nodes.logs.columns.vocabulary import GLOSSARY, VOLTAGE
from driver_nodes.logs.formats import matlab_sizes
from power_common.errors import InputError
from power_common.tables.read import TIME
from power_common.tables.table import Cells, Table, counted, table_of

MAX_MAT_BYTES = 2 << 30
"""A MAT file is loaded whole."""
_MOST_LISTED = 6
_CYCLE_NUMBER = re.compile(r"\(\d+\)(?!.*\()|(cyc|cycle|step)_?\d+", re.IGNORECASE)
_Vectors = list[tuple[str, Any]]


class _Struct(NamedTuple):
    """The vectors of one struct, and when it began if it or a struct around it says."""

    path: str
    vectors: _Vectors
    start: datetime.datetime | None


def read_mat(path: Path, wanted: str | None = None) -> Table:
    """Open a MAT file of version 7 or earlier. `wanted` chooses among structs that hold a log."""
    structs = list(_structs("", _load(path), None))
    logs = [each._replace(vectors=_alike(each.vectors)) for each in structs]
    logs = [each for each in logs if _is_log(each.vectors)]
    if wanted is not None:
        inside = re.compile(rf"(.*\.)?{re.escape(wanted)}([.(].*)?", re.IGNORECASE)
        logs = [each for each in logs if inside.fullmatch(each.path)] or _refuse(path, logs)
    if len({_CYCLE_NUMBER.sub("", each.path) for each in logs}) > 1:
        _refuse(path, logs)
    logs.sort(key=lambda each: [int(number) for number in re.findall(r"\d+", each.path)])
    if logs and (wanted is not None or _CYCLE_NUMBER.search(logs[0].path)):
        vectors = _joined(logs)
        note = f"a MAT file, with {counted(len(logs), 'struct')} from {logs[0].path} on"
    else:
        vectors, note = _alike([pair for each in structs for pair in each.vectors]), "a MAT file"
    if not vectors:
        raise InputError(
            f"{path}: no vectors of numbers; save time, voltage and current as vectors or as "
            "fields of a struct (for a MATLAB table, use writetable)"
        )
    table = table_of(str(path), [(name, _cells(vector)) for name, vector in vectors])
    table.notes.append(note)
    return table


def _load(path: Path) -> dict[str, Any]:
    try:
        if matlab_sizes.unpacked_bytes(path) <= MAX_MAT_BYTES:
            matlab_sizes.check(path)
            with path.open("rb") as file, warnings.catch_warnings():
                warnings.simplefilter("ignore")
                return {name: v for name, v in loadmat(file).items() if not name.startswith("__")}
    except NotImplementedError:
        raise InputError(f"{path}: a version 7.3 MAT file; save it with -v7, or as CSV") from None
    except Exception:  # scipy passes on whatever zlib and its own parser raise
        raise InputError(f"{path}: the MAT file is damaged or cut off; copy it again") from None
    raise InputError(
        f"{path}: over the limit of {MAX_MAT_BYTES >> 30} GiB for a MAT file when unpacked; "
        "save it as CSV"
    )


def _refuse(path: Path, logs: list[_Struct]) -> list[_Struct]:
    names = [each.path or "(the top level)" for each in logs]
    listed = ", ".join(names[:_MOST_LISTED]) + (", ..." if names[_MOST_LISTED:] else "")
    raise InputError(f"{path}: the structs that hold a log are: {listed}; choose with --sheet")


def _structs(path: str, fields: dict[str, Any], start: Any) -> Iterator[_Struct]:
    """Walk a struct, the structs in it, and those in its arrays."""
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    start = next(filter(None, map(_date, arrays.values())), start)
    vectors: _Vectors = []
    inner = []
    for name, value in arrays.items():
        items = _items(value)
        if not items:
            vectors += _vectors(name, value)
        elif len(items) > 1 and (columns := _columns_of_samples(items)):
            inner.append(iter([_Struct(f"{path}{name}", columns, start)]))
        else:
            indexes = [f"({n})" for n in range(1, len(items) + 1)] if items[1:] else [""]
            inner += [
                _structs(f"{path}{name}{index}.", item, start)
                for index, item in zip(indexes, items, strict=True)
            ]
    yield _Struct(path.removesuffix("."), vectors, start)
    for structs in inner:
        yield from structs


def _items(value: Any) -> list[dict[str, Any]]:
    """List the structs of a struct array, or of a cell array of structs."""
    if names := value.dtype.names:
        return [{name: item[name] for name in names} for item in value.flat]
    holds_structs = value.dtype.kind == "O" and value.size and _is_struct(value.flat[0])
    cells = value.flat if holds_structs else ()
    return [item for cell in cells if _is_struct(cell) for item in _items(cell)]


def _is_struct(value: object) -> bool:
    return isinstance(value, np.ndarray) and bool(value.dtype.names)


def _columns_of_samples(items: list[dict[str, Any]]) -> _Vectors:
    """Give the columns of an array with a struct for each sample, if it is one."""
    columns = []
    for name in items[0]:
        cells = [item.get(name) for item in items]
        if all(
            isinstance(c, np.ndarray) and c.size == 1 and c.dtype.kind in "biufU" for c in cells
        ):
            columns.append((name, np.concatenate([np.ravel(cell) for cell in cells])))  # type: ignore[arg-type]
    return columns if _is_log(columns) else []


def _vectors(name: str, value: Any) -> _Vectors:
    if value.size > 1 and value.dtype.kind in "biufUO":
        if value.size == max(value.shape):
            return [(name, value.ravel())]
        if value.ndim == 2 and value.dtype.kind in "iuf" and min(value.shape) <= 1000:
            return [("", column) for column in (value.T if len(value) > len(value.T) else value)]
    return []


def _date(value: Any) -> datetime.datetime | None:
    """Read a date vector: year, month, day, hour, minute and second."""
    if value.size != 6 or value.dtype.kind not in "iuf" or not 1970 <= value.flat[0] <= 2100:
        return None
    *whole, second = value.ravel().tolist()
    try:
        year, month, day, hour, minute = map(int, whole)
        moment = datetime.datetime(year, month, day, hour, minute)
        return moment + datetime.timedelta(seconds=second)
    except (ValueError, OverflowError):
        return None


def _alike(vectors: _Vectors) -> _Vectors:
    """Keep the vectors of the commonest length."""
    lengths = Counter(len(vector) for _, vector in vectors)
    length = max(lengths, key=lambda length: (lengths[length], length), default=0)
    return [pair for pair in vectors if len(pair[1]) == length]


def _is_log(vectors: _Vectors) -> bool:
    names = [name for name, _ in vectors]
    return bool(GLOSSARY.matches(TIME, names) and GLOSSARY.matches(VOLTAGE, names))


def _joined(parts: list[_Struct]) -> _Vectors:
    """Put structs end to end. Where each has its date, its clock counts on from there."""
    fields = [dict(part.vectors) for part in parts]
    counts = Counter(name for each in fields for name in each)
    clock = GLOSSARY.matches(TIME, names := list(fields[0]))[0]
    time, per_second = names[clock.column], 1.0 / (clock.unit.scale if clock.unit else 1.0)
    starts = [part.start for part in parts if part.start]
    numeric = all(time in each and each[time].dtype.kind in "iuf" for each in fields)
    if numeric and len(set(starts)) == len(parts):
        for each, start in zip(fields, starts, strict=True):
            since_s = (start - starts[0]).total_seconds()
            each[time] = each[time] - float(each[time][0]) + since_s * per_second
    return [
        (name, np.concatenate([each[name] for each in fields]))
        for name, count in counts.items()
        if count == len(fields)
    ]


def _cells(vector: Any) -> Cells:
    if vector.dtype.kind in "biuf":
        return np.array(vector, dtype=np.float64)
    return [str(item.item()) if getattr(item, "size", 0) == 1 else "" for item in vector]
