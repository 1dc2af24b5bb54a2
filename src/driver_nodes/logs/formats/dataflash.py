"""ArduPilot's binary logs: the BAT messages are the table, and BCL adds the cells.

pymavlink decodes the messages. They are found here, since its own index stops at the first
damage, or never returns from it.
"""

import contextlib
import io
import mmap
import re
import struct
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from pymavlink.DFReader import DFFormat, null_term

from driver_nodes.logs.formats.instances import stacked
from power_common.circuit import Array
from power_common.errors import InputError
from power_common.tables.table import Table

_MARK = b"\xa3\x95"
_HEADER_BYTES = 3
_FMT = 0x80
_BATTERIES = {"BAT": 0, "BAT2": 1, "CURR": 0, "CUR2": 1}
"""With the instance that each stands for, in the logs from before there was such a field."""
_CELLS = ("BCL", "BCL2")
_Columns = dict[str, Array]


def read_dataflash(path: Path) -> Table:
    """Open a log. Where it is damaged, the table holds what could be read."""
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        messages, lost_bytes = _messages(data)
    batteries: dict[int, _Columns] = {}
    for name, default in _BATTERIES.items():
        if "Volt" in messages.get(name, ()):
            batteries = _by_instance(messages[name], default) | batteries
    flaw = f"is damaged or cut off ({lost_bytes:,} bytes make no sense)" if lost_bytes else ""
    if not batteries:
        raise InputError(
            f"{path}: the ArduPilot log {flaw}{flaw and ', and '}has no BAT messages; "
            "give a log of a flight with BATT_MONITOR set"
        )
    for name in _CELLS:
        if {"Instance", "TimeUS"} <= messages.get(name, {}).keys():
            for instance, cells in _by_instance(messages[name], 0).items():
                if "TimeUS" in batteries.get(instance, ()):
                    _add_cells(batteries[instance], cells)
    table = stacked(str(path), batteries, "Volt")
    table.notes.append("an ArduPilot log's battery messages")
    if flaw:
        table.warnings.append(f"the log {flaw}; read what was whole")
    return table


def _messages(data: mmap.mmap) -> tuple[dict[str, _Columns], int]:
    """Give the columns of each wanted kind of message, and how many bytes were passed over."""
    formats = {_FMT: DFFormat(_FMT, "FMT", 89, "BBnNZ", "Type,Length,Name,Format,Columns")}
    lengths = {_FMT: formats[_FMT].len}
    bodies: dict[Any, bytearray] = defaultdict(bytearray)
    at = lost_bytes = 0
    while at < len(data):
        header = data[at : at + _HEADER_BYTES]
        kind = header[-1]
        end = at + lengths.get(kind, 0)
        if header[:-1] != _MARK or not at < end <= len(data):
            found = data.find(_MARK, at + 1)
            end = len(data) if found < 0 else found
            lost_bytes += len(data[at:end].rstrip(b"\0\xff") if found < 0 else range(at, end))
        elif kind == _FMT:
            _define(formats, lengths, data[at + _HEADER_BYTES : end])
        elif kind in formats:
            bodies[formats[kind]] += data[at + _HEADER_BYTES : end]
        at = end
    return {form.name: _columns(form, body) for form, body in bodies.items()}, lost_bytes


def _define(formats: dict[int, Any], lengths: dict[int, int], body: bytes) -> None:
    kind, length, *texts = struct.unpack(formats[_FMT].msg_struct, body)
    if kind in lengths or length < _HEADER_BYTES:
        return
    lengths[kind] = length
    # For an unknown type pymavlink prints, and then raises a bare Exception.
    with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()):
        name, types, columns = map(null_term, texts)
        if name in _BATTERIES or name in _CELLS:
            form = DFFormat(kind, name, length, types, columns)
            if struct.calcsize(form.msg_struct) == length - _HEADER_BYTES > 0:
                formats[kind] = form


def _columns(form: Any, bodies: bytearray) -> _Columns:
    codes = [
        code if len(code) == 1 else f"S{code[:-1]}"
        for code in re.findall(r"\d*[a-zA-Z]", form.msg_struct)
    ]
    rows = np.frombuffer(bodies, [(f"f{n}", f"<{code}") for n, code in enumerate(codes)])
    columns = {}
    for name, field, factor in zip(
        form.columns, rows.dtype.names or (), form.msg_mults, strict=False
    ):
        if (kind := rows[field].dtype.kind) != "S":
            # The oldest logs have hundredths of volts and amperes as plain integers.
            hundredths = name in ("Volt", "Curr") and kind != "f"
            columns[name] = rows[field].astype(np.float64) * (0.01 if hundredths else factor or 1.0)
    return columns


def _by_instance(columns: _Columns, default: int) -> dict[int, _Columns]:
    key = next((key for key in ("Inst", "Instance") if key in columns), None)
    if key is None:
        return {default: columns}
    return {
        int(instance): {n: v[columns[key] == instance] for n, v in columns.items() if n != key}
        for instance in np.unique(np.nan_to_num(columns[key], posinf=0.0, neginf=0.0))
    }


def _add_cells(battery: _Columns, cells: _Columns) -> None:
    """Add the latest cell voltages. The log has 1 mV too many, so that 0 can mean no cell."""
    rows = (np.searchsorted(cells["TimeUS"], battery["TimeUS"], side="right") - 1).clip(min=0)
    for name, values_mv in cells.items():
        if re.fullmatch(r"V\d+", name) and len(values_mv):
            battery[f"cell {name[1:]} [mV]"] = (values_mv[rows] - 1.0).clip(min=0.0)
