"""The two messages of a run's bag, as CDR.

A general serializer builds an object for every key and value, and then takes most of a replay's
time. Each piece made here is a multiple of four bytes long, which is all the alignment needed.
"""

import functools
import struct
import sys
from array import array
from collections.abc import Sequence

from power_common.signals.battery import Battery

_ENCAPSULATION = b"\0\1\0\0" if sys.byteorder == "little" else b"\0\0\0\0"
_ENDINGS = (b"\0\0\0\0", b"\0\0\0", b"\0\0", b"\0")
_count = struct.Struct("=I").pack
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
    return b"".join(
        (
            _ENCAPSULATION,
            _stamp(*stamp),
            _name(sample.frame_id),
            _floats(readings + charges),
            bytes((sample.status, sample.health, sample.technology, bool(sample.present))),
            _count(len(sample.cell_voltages_v)),
            _floats(sample.cell_voltages_v),
            _count(len(sample.cell_temperatures_c)),
            _floats(sample.cell_temperatures_c),
            _name(sample.location),
            _name(sample.serial),
        )
    )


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
