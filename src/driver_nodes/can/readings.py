"""The latest value of each signal that is read, and whether it is still fresh."""

from collections.abc import Iterable
from math import inf, nan
from typing import Any

from driver_nodes.can.database import Address, Database, Field, Frame, decode
from power_common.tables.units import Units


class Reading:
    """The latest value of a signal, and its mean since the last sample."""

    def __init__(self, field: Field, timeout_s: float, optional: bool = False) -> None:
        self.field = field
        self.optional = optional
        """Whether a device may leave the signal out."""
        self.unsent = False
        """This device does. The signal then bars nothing, until it first comes."""
        self.raw: float | None = None
        self.value = nan
        self.count = 0
        self._timeout_s = timeout_s
        self._time_s = -inf
        self._total = 0.0

    def put(self, time_s: float, raw: float) -> None:
        """Take a raw value."""
        self.raw, self.value, self._time_s = raw, self.field.value(raw), time_s
        self.unsent = False
        self._total += self.value
        self.count += 1

    def is_fresh(self, time_s: float) -> bool:
        """Tell whether the latest value has come in time."""
        return 0.0 <= time_s - self._time_s <= self._timeout_s

    def take_mean(self) -> float:
        """Give the mean since the last call."""
        mean = self._total / self.count if self.count else self.value
        self._total, self.count = 0.0, 0
        return mean


class Readings:
    """Hands each frame to the readings of its signals."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._frames: dict[Address, tuple[Any, list[Reading]]] = {}

    @property
    def messages(self) -> set[str]:
        """The names of the messages that are read."""
        return {message.name for message, _ in self._frames.values()}

    def watch(
        self,
        key: str,
        names: str | tuple[str, ...],
        units: Units | None,
        timeout_s: float,
        optional: bool = False,
    ) -> list[Reading]:
        """Start reading what the setting `key` names."""
        fields = self._database.named(key, names, units)
        readings = [Reading(field, timeout_s, optional) for field in fields]
        for reading in readings:
            field = reading.field
            self._frames.setdefault(field.address, (field.message, []))[1].append(reading)
        return readings

    def take(self, time_s: float, frame: Frame) -> str:
        """Take in a frame. Give its message's name if it lacks a signal that is not optional."""
        if (known := self._frames.get((frame.identifier, frame.extended))) is None:
            return ""
        message, readings = known
        if (raw := decode(message, frame)) is None:
            return str(message.name)
        lacking = [reading for reading in readings if reading.field.signal.name not in raw]
        if not message.is_multiplexed():  # else they are on its other pages
            if not all(reading.optional for reading in lacking):
                return str(message.name)
            for reading in lacking:
                reading.unsent = reading.raw is None
        for reading in readings:
            if reading not in lacking:
                reading.put(time_s, raw[reading.field.signal.name])
        return ""


def latest(readings: list[Reading], default: float = nan) -> float:
    """Give the value of a signal that may not have been named."""
    return readings[0].value if readings else default


def is_set(readings: list[Reading]) -> bool:
    """Tell whether a flag is known not to be 0. One that is not named, or not sent, is set."""
    return not readings or readings[0].unsent or abs(readings[0].value) > 0.0


def raised(readings: Iterable[Reading]) -> list[str]:
    """Name the alarms that are not 0. Raw values count: as a value, 'No fault' is NaN."""
    return list(dict.fromkeys(reading.field.signal.name for reading in readings if reading.raw))


def first_stale(readings: Iterable[Reading], time_s: float) -> str:
    """Name a signal that has not come in time, or give ''."""
    return next((r.field.name for r in readings if not (r.unsent or r.is_fresh(time_s))), "")
