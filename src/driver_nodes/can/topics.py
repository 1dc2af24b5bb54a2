"""Carrying any topic field by field. Its signal's type gives the units and the safe state."""

import typing
from collections.abc import Iterator
from math import isnan
from typing import Any, NamedTuple

from driver_nodes.can.database import Database, Field
from driver_nodes.can.readings import Readings, first_stale
from driver_nodes.can.settings import CanSettings, CarriedTopic
from power_common.cell.pack import ROS_NAME
from power_common.errors import InputError, unknown
from power_common.signals.bank import CLOSED, OPEN, PRECHARGE, BankCommand, BankState
from power_common.signals.battery import Plate
from power_common.signals.vehicle import Bus, ConverterCommand
from power_common.tables.units import CURRENT, FRACTION, TEMPERATURE, TIME, VOLTAGE, Unit, Units


class _Kind(NamedTuple):
    signal: Any
    is_sent: bool
    needs: str
    """The field without which a state says nothing, or a command cannot stop its device."""


_KINDS = {
    "vehicle/bus": _Kind(Bus, False, "voltage_v"),
    "bank/state": _Kind(BankState, False, "surplus_w"),
    "PACK/plate": _Kind(Plate, False, "potential_v"),
    "converter/command": _Kind(ConverterCommand, True, "enabled"),
    "bank/command": _Kind(BankCommand, True, "switches"),
}
_CHOICES = {"switches": (OPEN, PRECHARGE, CLOSED)}
"""The fields of text that can be sent, each with its safe value first."""
_POWER = {"w": Unit("W"), "kw": Unit("kW", 1e3)}
_UNITS = {"v": VOLTAGE, "a": CURRENT, "c": TEMPERATURE, "s": TIME, "w": _POWER}


class _Slot(NamedTuple):
    """One field of a topic, and the signals that a rig names for it."""

    name: str
    key: str
    signals: tuple[str, ...]
    units: Units | None
    is_list: bool


class ReadTopic:
    """A state, published while all its signals are fresh. Unnamed fields keep their defaults."""

    def __init__(self, topic: str, slots: list[_Slot], source: Readings, timeout_s: float) -> None:
        self.topic, self.kind = topic, _kind(topic).signal
        self._readings = {
            slot.name: source.watch(slot.key, slot.signals[0], slot.units, timeout_s)[0]
            for slot in slots
        }

    def stale_signal(self, time_s: float) -> str:
        """Name a signal that has not come in time, or give ''."""
        return first_stale(self._readings.values(), time_s)

    def value(self, time_s: float) -> Any:
        """Give the message, or None."""
        if self.stale_signal(time_s):
            return None
        return self.kind(time_s, **{name: r.value for name, r in self._readings.items()})


class SentTopic:
    """A command. One that is missing, or cannot be sent whole, is sent as the default: all off."""

    def __init__(self, topic: str, slots: list[_Slot], database: Database) -> None:
        self.topic, self.kind = topic, _kind(topic).signal
        self.problem = ""
        self._slots = {
            slot.name: database.fields(slot.key, slot.signals, slot.units)
            if slot.is_list
            else [database.field(slot.key, slot.signals[0], slot.units)]
            for slot in slots
        }
        self.fields = [field for fields in self._slots.values() for field in fields]
        self._codes = {
            field: _codes(field, _CHOICES[name])
            for name in self._slots.keys() & _CHOICES
            for field in self._slots[name]
        }

    def values(self, command: Any) -> list[tuple[Field, float]]:
        """Give each signal its value."""
        try:
            self.problem = ""
            return list(self._values(command or self.kind(0.0)))
        except ValueError as error:
            self.problem = f"{self.topic}: {error}"
            return list(self._values(self.kind(0.0)))

    def _values(self, command: Any) -> Iterator[tuple[Field, float]]:
        for name, fields in self._slots.items():
            entries = getattr(command, name)
            entries = entries if isinstance(entries, tuple) else (entries,)
            if len(entries) not in (0, len(fields)):
                raise ValueError(f"{name} has {len(entries)} entries; name a signal for each")
            safe: Any = _CHOICES[name][0] if name in _CHOICES else 0.0
            for field, entry in zip(fields, entries or [safe] * len(fields), strict=True):
                value = self._codes[field].get(entry) if name in _CHOICES else float(entry)
                if value is None or isnan(value):
                    raise ValueError(f"{name} cannot be {entry}")
                yield field, value


def read_topics(settings: CanSettings, source: Readings, timeout_s: float) -> list[ReadTopic]:
    """Start reading the states among a bridge's `topics`."""
    return [
        ReadTopic(entry.topic, slots, source, entry.timeout_s or timeout_s)
        for entry, slots in _entries(settings, sent=False)
    ]


def sent_topics(settings: CanSettings, database: Database) -> list[SentTopic]:
    """Give the commands among a bridge's `topics`."""
    return [SentTopic(entry.topic, slots, database) for entry, slots in _entries(settings, True)]


def _kind(topic: str) -> _Kind:
    pack, _, leaf = topic.partition("/")
    kind = _KINDS.get(f"PACK/{leaf}") if ROS_NAME.fullmatch(pack) else None
    if (kind := _KINDS.get(topic, kind)) is None:
        raise InputError(f"topics: {unknown('topic', topic, _KINDS)}")
    return kind


def _entries(settings: CanSettings, sent: bool) -> Iterator[tuple[CarriedTopic, list[_Slot]]]:
    for name, entry in settings.topics.items():
        if (kind := _kind(entry.topic)).is_sent == sent:
            place = f"topics.{name}.fields"
            slots = [_slot(kind, place, *pair) for pair in entry.fields.items()]
            if kind.needs not in entry.fields:
                raise InputError(f"{place}: name a signal for {kind.needs!r}")
            yield entry, slots


def _slot(kind: _Kind, place: str, name: str, signals: tuple[str, ...]) -> _Slot:
    hints = {
        key: hint
        for key, hint in typing.get_type_hints(kind.signal).items()
        if key != "time_s" and hint is not str
    }
    if name not in hints:
        raise InputError(f"{place}: {unknown('field', name, hints)}")
    is_list = typing.get_origin(hints[name]) is tuple
    if not signals or (len(signals) > 1 and not is_list):
        raise InputError(f"{place}.{name}: name {'its signals' if is_list else 'one signal'}")
    is_number = float in (hints[name], *typing.get_args(hints[name]))
    units = _UNITS.get(name.rpartition("_")[2], FRACTION) if is_number else None
    return _Slot(name, f"{place}.{name}", signals, units, is_list)


def _codes(field: Field, choices: tuple[str, ...]) -> dict[str, float]:
    """Number the choices as the DBC labels them, or from 0 where it has no labels."""
    labels = {str(label).lower(): raw for raw, label in (field.signal.choices or {}).items()}
    raws = [labels.get(choice) for choice in choices] if labels else list(range(len(choices)))
    codes = {c: field.value(raw) for c, raw in zip(choices, raws, strict=True) if raw is not None}
    if len(codes) < len(choices) or max(codes.values()) > field.high:
        raise InputError(
            f"topics: {field.name} must hold {', '.join(choices)}; label those in the DBC file, "
            f"or use a signal with no labels that counts from 0 to {len(choices) - 1}"
        )
    return codes
