"""The two messages that carry signals, as CDR: for a run's bag, and between nodes.

A general serializer builds an object for every key and value, which costs more than a node's
step. Each piece made here is a multiple of four bytes long, which is all the alignment needed.
"""

import functools
import re
import struct
import sys
from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from power_common.signals.battery import Battery
from power_common.wire import (
    READERS,
    SILENT,
    WRITERS,
    from_pairs,
    join_stamp,
    layout_of,
    split_stamp,
)

_ENCAPSULATION = b"\0\1\0\0" if sys.byteorder == "little" else b"\0\0\0\0"
STAMP_BYTES = slice(4, 12)
"""Where either message has its stamp."""
_ENDINGS = (b"\0\0\0\0", b"\0\0\0", b"\0\0", b"\0")
_count = struct.Struct("=I").pack
_EMPTY = _count(0)
_STAMP = struct.Struct("=iI")
_HEADER = struct.Struct("=4xiII")  # the stamp, and the length of the frame_id
_READINGS = struct.Struct("=7fBBB?I")  # of a BatteryState, up to the count of its cell voltages
_FLAGS = struct.Struct("=BBB?")


def _stamp(seconds: int, nanoseconds: int) -> bytes:
    return _STAMP.pack((seconds + 2**31) % 2**32 - 2**31, nanoseconds)  # wraps, as in C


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
            _FLAGS.pack(sample.status, sample.health, sample.technology, sample.present),
            _count(len(cells_v)) + _floats(cells_v) if cells_v else _EMPTY,
            _count(len(cells_c)) + _floats(cells_c) if cells_c else _EMPTY,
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


def diagnostic_array(stamp: tuple[int, int], statuses: Sequence[bytes], frame: str = "") -> bytes:
    """Give a diagnostic_msgs/DiagnosticArray. Only the last status may have pairs."""
    return b"".join(
        (_ENCAPSULATION, _stamp(*stamp), _name(frame), _count(len(statuses)), *statuses)
    )


def clock(time_s: float) -> bytes:
    """Give a rosgraph_msgs/Clock."""
    return _ENCAPSULATION + _stamp(*split_stamp(time_s))


def placeholder(kind: type, time_s: float) -> bytes:
    """Give the message that says 'nothing in this tick'."""
    if kind is Battery:
        return battery_state(split_stamp(time_s), Battery(time_s, frame_id=SILENT))
    return diagnostic_array(split_stamp(time_s), (), SILENT)


def writer(kind: type) -> Callable[[Any], bytes]:
    """Make the function that gives the message for a signal of some kind."""
    if kind is Battery:
        return lambda sample: battery_state(split_stamp(sample.time_s), sample)
    return _PairWriter(kind)


def _head(kind: type) -> bytes:
    """Give what stands between a signal's stamp and the count of its pairs."""
    return _name("") + _count(1) + status(0, kind.__name__, "", "").removesuffix(_EMPTY)


class _PairWriter:
    """Keeps each field's bytes until its value changes, as most seldom do."""

    def __init__(self, kind: type) -> None:
        self._head = _head(kind)
        self._fields = [
            (index, name, WRITERS[scalar], None if many else _name(name))
            for index, (name, (scalar, many)) in enumerate(layout_of(kind).items(), 1)
        ]
        self._tuples = [index for index, _, _, key in self._fields if key is None]
        self._pieces = [b""] * (len(self._fields) + 1)
        self._last: Sequence[Any] = [object()] * len(self._pieces)

    def __call__(self, signal: Any) -> bytes:
        pieces, last = self._pieces, self._last
        for index, name, write, key in self._fields:
            if (value := signal[index]) is last[index]:
                continue
            if key is None:
                items = enumerate(value)
                pieces[index] = b"".join(
                    [_name(f"{name}[{n}]") + _string(write(x)) for n, x in items]
                )
            elif value != last[index] or not value:  # 0.0 equals -0.0
                pieces[index] = key + _string(write(value))
        self._last, count = signal, len(self._fields)
        for index in self._tuples:
            count += len(signal[index]) - 1
        stamp = _stamp(*split_stamp(signal[0]))
        pieces[0] = _ENCAPSULATION + stamp + self._head + _count(count)
        return b"".join(pieces)


def is_readable(data: bytes) -> bool:
    """Tell whether a message is plain CDR in this machine's byte order, as `read` needs."""
    return data[:2] == _ENCAPSULATION[:2]


def read(kind: type, data: bytes) -> tuple[float, Any]:
    """Do as `wire.decode` does, from a message's bytes. Raises ValueError."""
    try:
        if kind is Battery:
            return _read_battery(data)
        fields = _read_body(kind, data[STAMP_BYTES.stop :])
        time_s = join_stamp(*_STAMP.unpack_from(data, 4))
    except (IndexError, struct.error) as error:
        raise ValueError(f"not a {kind.__name__}: {error}") from None
    return time_s, None if fields is None else tuple.__new__(kind, (time_s, *fields))


@functools.lru_cache(maxsize=64)
def _read_body(kind: type, data: bytes) -> tuple[Any, ...] | None:
    """Read what follows the stamp. It often repeats, within a topic and between subscribers."""
    if usual := _usual_form(kind):
        pattern, parsers = usual
        if found := pattern.fullmatch(data):
            with suppress(KeyError, ValueError):  # the general way names the key
                return tuple([f(text) for f, text in zip(parsers, found.groups(), strict=True)])
    frame, at = _text_at(data, words := _words(data), 0)
    if frame == SILENT:
        return None
    return tuple(from_pairs(kind, 0.0, _read_pairs(data, words, at))[1:])


def _words(data: bytes) -> Any:
    return memoryview(data)[: len(data) & ~3].cast("I")


def _text_at(data: bytes, words: Any, at: int) -> tuple[str, int]:
    """Give the string at a word, and the word after it."""
    if (end := 4 * at + 4 + words[at]) > len(data):
        raise IndexError("it is cut short")
    return data[4 * at + 4 : end].partition(b"\0")[0].decode(errors="replace"), end + 3 >> 2


def _read_battery(data: bytes) -> tuple[float, Battery | None]:
    seconds, nanoseconds, size = _HEADER.unpack_from(data)
    time_s, at = join_stamp(seconds, nanoseconds), _HEADER.size + (size + 3 & ~3)
    (frame,) = _texts(data[STAMP_BYTES.stop : at], 1)
    if frame == SILENT:
        return time_s, None
    volts, celsius, amperes, *charges, soc, state, health, technology, present, cells = (
        _READINGS.unpack_from(data, at)
    )
    cells_v = struct.unpack_from(f"={cells}fI", data, at := at + _READINGS.size)
    probes, at = cells_v[-1], at + 4 * cells + 4  # the next count was read with them
    cells_c = struct.unpack_from(f"={probes}f", data, at)
    location, serial = _texts(data[at + 4 * probes :], 2)
    readings = time_s, volts, amperes, celsius, cells_v[:-1], cells_c, present, serial, soc
    return time_s, Battery._make((*readings, *charges, state, health, technology, frame, location))


@functools.lru_cache(maxsize=64)
def _texts(data: bytes, count: int) -> tuple[str, ...]:
    """Give the first strings in some bytes."""
    words, texts, at = _words(data), [], 0
    for _ in range(count):
        text, at = _text_at(data, words, at)
        texts.append(text)
    return tuple(texts)


@functools.cache
def _usual_form(kind: type) -> tuple[re.Pattern[bytes], list[Callable[[bytes], Any]]] | None:
    """Give the pattern of what `writer` sends for a signal with no tuples, and its parsers."""

    def parser(scalar: type) -> Callable[[bytes], Any]:
        if scalar in (float, int):
            return scalar
        return functools.lru_cache(64)(lambda text: READERS[scalar](text.decode(errors="replace")))

    layout = layout_of(kind)
    if any(many for _, many in layout.values()):
        return None
    pairs = [re.escape(_name(name)) + rb"....([^\0]*)\0{1,4}" for name in layout]
    pattern = re.escape(_head(kind) + _count(len(pairs))) + b"".join(pairs)
    return re.compile(pattern, re.DOTALL), [parser(scalar) for scalar, _ in layout.values()]


def _read_pairs(data: bytes, words: Any, at: int) -> Iterator[tuple[str, str]]:
    statuses, end = words[at], 4 * at + 4
    for _ in range(statuses):
        at = end // 4 + 1  # past the level, an octet that needs no alignment
        for _ in range(3):  # the name, the message and the hardware
            at += words[at] + 7 >> 2
        pairs, at, end = words[at], at + 1, 4 * at + 4
        for _ in range(pairs):
            key, at = _text_at(data, words, at)
            end = 4 * at + 4 + words[at]
            value, at = _text_at(data, words, at)
            yield key, value
