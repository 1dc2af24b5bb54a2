"""The two messages of a run's bag, as CDR.

A general serializer builds an object for every key and value, and then takes most of a replay's
time. Each piece made here is a multiple of four bytes long, which is all the alignment needed.
"""

import functools
import struct
import sys
from array import array
from collections.abc import Iterator, Sequence
from typing import Any

from power_common.signals.battery import Battery
from power_common.wire import to_columns, to_pairs

_ENCAPSULATION = b"\0\1\0\0" if sys.byteorder == "little" else b"\0\0\0\0"
_ENDINGS = (b"\0\0\0\0", b"\0\0\0", b"\0\0", b"\0")
_count = struct.Struct("=I").pack
_EMPTY = _count(0)
_octets = struct.Struct("=BBB?").pack
_stamp = struct.Struct("=iI").pack


def _string(text: str) -> bytes:
    data = text.encode(errors="replace")
    return _count(len(data) + 1) + data + _ENDINGS[len(data) & 3]


_name = functools.lru_cache(maxsize=4096)(_string)


def _floats(values: Sequence[float]) -> bytes:
    return array("f", values).tobytes()  # overflow is infinity


def battery_state(stamp: tuple[int, int], sample: Battery) -> bytes:
    """Give a sensor_msgs/BatteryState."""
    readings = (sample.voltage_v, sample.temperature_c, sample.current_a)
    charges = (sample.charge_ah, sample.capacity_ah, sample.design_capacity_ah, sample.soc)
    cells_v, cells_c = sample.cell_voltages_v, sample.cell_temperatures_c
    return b"".join(
        (
            _ENCAPSULATION,
            _stamp(*stamp),
            _name(sample.frame_id),
            _floats(readings + charges),
            _octets(sample.status, sample.health, sample.technology, sample.present),
            _count(len(cells_v)) + _floats(cells_v) if cells_v else _EMPTY,
            _count(len(cells_c)) + _floats(cells_c) if cells_c else _EMPTY,
            _name(sample.location),
            _name(sample.serial),
        )
    )


def _frame(key: str, length: int) -> bytes:
    """Give a diagnostic_msgs/KeyValue, with %b in place of a value of some length."""
    return (_name(key) + _count(length + 1)).replace(b"%", b"%%") + b"%b" + _ENDINGS[length & 3]


def statuses_of(signals: Sequence[Any]) -> Iterator[bytes]:
    """Give a status for each of some signals of one kind. Field by field is twice as fast."""
    kind = type(signals[0])
    columns = to_columns(signals)
    if columns is None:
        return (status(0, kind.__name__, "", "", to_pairs(signal)) for signal in signals)
    pairs = []
    for key, texts in columns:
        values = [text.encode(errors="replace") for text in texts]
        frames = {length: _frame(key, length) for length in set(map(len, values))}
        pairs.append([frames[len(value)] % value for value in values])
    head = status(0, kind.__name__, "", "")[: -len(_EMPTY)] + _count(len(pairs))
    return map(b"".join, zip([head] * len(signals), *pairs, strict=True))


def status(
    level: int, name: str, message: str, hardware_id: str, pairs: Sequence[tuple[str, str]] = ()
) -> bytes:
    """Give a diagnostic_msgs/DiagnosticStatus, for `diagnostic_array`."""
    head = (bytes((level, 0, 0, 0)), _name(name), _name(message), _name(hardware_id))
    values = [_name(key) + _string(value) for key, value in pairs]
    return b"".join((*head, _count(len(values)), *values))


def diagnostic_array(stamp: tuple[int, int], statuses: Sequence[bytes]) -> bytes:
    """Give a diagnostic_msgs/DiagnosticArray."""
    return b"".join((_ENCAPSULATION, _stamp(*stamp), _name(""), _count(len(statuses)), *statuses))
