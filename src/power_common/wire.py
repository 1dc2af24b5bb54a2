"""How signals map to standard messages, for live topics and for bags alike.

A `Battery` is a sensor_msgs/BatteryState. Any other signal is a diagnostic_msgs/DiagnosticArray
with one status, whose keys are the signal's fields; a tuple `x` is `x[0]`, `x[1]` and so on.
"""

import functools
import importlib
import pkgutil
import typing
from collections.abc import Callable, Iterable
from typing import Any

from power_common import signals
from power_common.signals.battery import Battery
from power_common.signals.ranges import Range

SILENT = "silent"
"""The frame_id of the placeholder that stands for no message in a lockstep tick."""

_ROUNDING = 1e-6  # of a float32
TYPE_WORDS = {float: "a number", int: "a whole number", str: "text", bool: "a boolean"}
READERS: dict[type, Callable[[str], Any]] = {
    float: float,
    int: int,
    str: str,
    bool: lambda text: {"true": True, "false": False}[text.lower()],
}
WRITERS: dict[type, Callable[[Any], str]] = {
    float: lambda value: repr(float(value)),
    int: lambda value: str(int(value)),
    str: str,
    bool: lambda value: "true" if value else "false",
}


def split_stamp(time_s: float) -> tuple[int, int]:
    """Give the seconds and nanoseconds of a stamp."""
    whole_s, fraction_s = divmod(time_s, 1.0)
    carry_s, nanoseconds = divmod(round(fraction_s * 1e9), 10**9)
    return int(whole_s) + carry_s, nanoseconds


def join_stamp(seconds: int, nanoseconds: int) -> float:
    """Invert `split_stamp`."""
    return (seconds * 10**9 + nanoseconds) / 10**9


@functools.cache
def signal_kinds() -> dict[str, type]:
    """Give every kind of signal, by name."""
    names = (f"{signals.__name__}.{x.name}" for x in pkgutil.iter_modules(signals.__path__))
    return {
        name: kind
        for module in map(importlib.import_module, names)
        for name, kind in vars(module).items()
        if getattr(kind, "_fields", ())[:1] == ("time_s",)
    }


@functools.cache
def layout_of(kind: type) -> dict[str, tuple[type, bool]]:
    """Map each field but the stamp to its scalar type, and to whether it is a tuple of those."""
    hints = list(typing.get_type_hints(kind).items())[1:]
    return {
        name: (typing.get_args(hint)[0], True) if typing.get_origin(hint) else (hint, False)
        for name, hint in hints
    }


def to_pairs(signal: Any) -> list[tuple[str, str]]:
    """Lay a signal out as keys and values. Numbers survive exactly."""
    pairs: list[tuple[str, str]] = []
    for (name, (scalar, many)), value in zip(
        layout_of(signal.__class__).items(), signal[1:], strict=True
    ):
        write = WRITERS[scalar]
        if many:
            pairs += [(f"{name}[{index}]", write(item)) for index, item in enumerate(value)]
        else:
            pairs.append((name, write(value)))
    return pairs


def from_pairs(kind: type, time_s: float, pairs: Iterable[tuple[str, str]]) -> Any:
    """Invert `to_pairs`. A missing key takes its default; an unknown one is a later release's.

    Raises ValueError for a message that makes no sense as this signal.
    """
    layout = layout_of(kind)
    values: dict[str, Any] = {name: () for name, (_, many) in layout.items() if many}
    for key, text in pairs:
        if found := layout.get(name := key.partition("[")[0]):
            scalar, many = found
            try:
                value = READERS[scalar](text)
            except (KeyError, ValueError):
                raise ValueError(f"{key} is {text!r:.40}, not {TYPE_WORDS[scalar]}") from None
            values[name] = (*values[name], value) if many else value
    try:
        return kind(time_s, **values)
    except TypeError:
        missing = ", ".join(name for name in required_of(kind) if name not in values)
        raise ValueError(f"it lacks {missing}, so it is not a whole {kind.__name__}") from None


def required_of(kind: Any) -> list[str]:
    """Name the keys that a message must have."""
    return [name for name in layout_of(kind) if name not in kind._field_defaults]


@functools.cache
def ranges_of(kind: type) -> dict[str, Range]:
    """Give the range of each field that has one."""
    hints = typing.get_type_hints(kind, include_extras=True).items()
    return {name: hint.__metadata__[0] for name, hint in hints if hasattr(hint, "__metadata__")}


def check_ranges(signal: Any) -> None:
    """Raise ValueError for a field that is out of its range. NaN, for unknown, is in any."""
    for index, low, high in _bounds_of(signal.__class__):
        if signal[index] < low or signal[index] > high:
            name, ranges = signal._fields[index], ranges_of(signal.__class__)
            raise ValueError(f"{name} is {signal[index]:g}, not {ranges[name]}")


@functools.cache
def _bounds_of(kind: Any) -> list[tuple[int, float, float]]:
    return [
        (kind._fields.index(name), low - _ROUNDING, high + _ROUNDING)
        for name, (low, high) in ranges_of(kind).items()
    ]


def decode(kind: type, message: Any) -> tuple[float, Any]:
    """Give a message's stamp, and its signal or None for a placeholder. Raises ValueError."""
    header = message.header
    time_s = join_stamp(header.stamp.sec, header.stamp.nanosec)
    if header.frame_id == SILENT:
        return time_s, None
    if kind is not Battery:
        pairs = [(pair.key, pair.value) for status in message.status for pair in status.values]
        return time_s, from_pairs(kind, time_s, pairs)
    return time_s, Battery(
        time_s,
        message.voltage,
        message.current,
        message.temperature,
        tuple(message.cell_voltage.tolist()),
        tuple(message.cell_temperature.tolist()),
        message.present,
        message.serial_number,
        message.percentage,
        message.charge,
        message.capacity,
        message.design_capacity,
        message.power_supply_status,
        message.power_supply_health,
        message.power_supply_technology,
        header.frame_id,
        message.location,
    )
