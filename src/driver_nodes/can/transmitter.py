"""From commands and a permit to CAN frames."""

from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest
from math import inf, isfinite
from typing import Any

from driver_nodes.can.database import Database, Field, Frame
from driver_nodes.can.settings import CanSettings, named
from driver_nodes.can.topics import sent_topics
from power_common.component import Signal
from power_common.errors import InputError
from power_common.signals.battery import Permit
from power_common.signals.charging import ChargerCommand
from power_common.tables.units import CURRENT, VOLTAGE

_UNITS = {
    "current": CURRENT,
    "voltage": VOLTAGE,
    "enable": None,
    "disable": None,
    "charge_limit": CURRENT,
    "discharge_limit": CURRENT,
    "negative_contactor": None,
    "precharge_contactor": None,
    "positive_contactor": None,
}
_HEARTBEAT_S = 0.95  # so that polls at 10 Hz, with their jitter, send one each second


def _size(value: float) -> float:
    return value if isfinite(value) and value > 0.0 else 0.0


def _frame(message: Any, data: bytes) -> Frame:
    return Frame(message.frame_id, data, message.is_extended_frame, message.is_fd)


class Transmitter:
    """Builds every frame that holds a signal to send. A missing or invalid value is sent as 0."""

    def __init__(self, settings: CanSettings, database: Database) -> None:
        write = settings.write
        self._series = settings.pack.series
        self._fields = {
            key: database.field(f"write.{key}", name, units)
            for key, units in _UNITS.items()
            for name in named(getattr(write, key))
        }
        if "voltage" in self._fields and not self._fields.keys() & {"current", "enable", "disable"}:
            raise InputError(
                "write: name 'current', 'enable' or 'disable' too, so that the charger can be "
                "stopped"
            )
        self._bleed = database.fields("write.bleed", named(write.bleed))
        self._counters = database.fields("write.counters", named(write.counters))
        self._constants = [self._constant(database, text) for text in named(write.constants)]
        self._sent = 0
        self.topics = sent_topics(settings, database)
        self.needs_permit = bool(self._fields or self._bleed)
        self.needs_command = bool(self._fields.keys() & {"current", "voltage", "enable", "disable"})
        carried = (field for topic in self.topics for field in topic.fields)
        commanded = [*self._fields.values(), *self._bleed, *carried]
        fields = [*commanded, *self._counters, *(field for field, _ in self._constants)]
        self._messages = {field.message.name: field.message for field in fields}
        self._check(fields, commanded)
        beats = database.fields("write.heartbeats", named(write.heartbeats))
        self._heartbeats = {field.message.name: field.message for field in beats}
        self._heartbeat_s = -inf
        if both := sorted(self._heartbeats.keys() & self._messages):
            raise InputError(f"write.heartbeats: {both[0]} is sent at each poll; leave it out")

    @property
    def messages(self) -> set[str]:
        """The names of the messages that are sent."""
        return {*self._messages, *self._heartbeats}

    def heartbeats(self, time_s: float) -> list[Frame]:
        """Give the frames of zeros that keep a device sending, when they are due."""
        if 0.0 <= time_s - self._heartbeat_s < _HEARTBEAT_S:
            return []
        self._heartbeat_s = time_s
        return [_frame(message, bytes(message.length)) for message in self._heartbeats.values()]

    def frames(
        self,
        command: ChargerCommand | None,
        permit: Permit | None,
        others: Iterable[Signal | None] = (),
    ) -> list[Frame]:
        """Encode a command, cut down once more by the permit, and one for each of `topics`.

        Any of them may be missing.
        """
        permit = permit or Permit(0.0)
        raw = {
            name: {signal.name: signal.raw_initial or 0 for signal in message.signals}
            for name, message in self._messages.items()
        }
        values = self._values(command or ChargerCommand(0.0), permit)
        pairs = [(field, values[key]) for key, field in self._fields.items()]
        for topic, other in zip_longest(self.topics, others):
            pairs += topic.values(other)
        for field, value in (*self._constants, *pairs):
            raw[field.message.name][field.signal.name] = field.raw(value)
        bleeding = [cell in permit.bleed_cells for cell in range(self._series)]
        mask = sum(bleeds << cell for cell, bleeds in enumerate(bleeding))
        for field, bits in zip(self._bleed, bleeding if self._bleed[1:] else [mask], strict=False):
            raw[field.message.name][field.signal.name] = int(bits)
        for field in self._counters:
            raw[field.message.name][field.signal.name] = self._sent % (int(field.high) + 1)
        self._sent += 1
        return [
            _frame(message, message.encode(raw[name], scaling=False, strict=False))
            for name, message in self._messages.items()
        ]

    def _values(self, command: ChargerCommand, permit: Permit) -> dict[str, float]:
        current_a = permit.clamp(command.current_a, with_load=True)
        voltage_v = min(_size(command.voltage_v), _size(permit.voltage_v))
        signed = "current" in self._fields and self._fields["current"].low < 0.0
        runs = (
            isfinite(current_a)
            and voltage_v > 0.0
            and (current_a > 0.0 or (signed and current_a < 0.0))
        )
        return {
            "current": current_a if runs else 0.0,
            "voltage": voltage_v if runs else 0.0,
            "enable": runs,
            "disable": not runs,
            "charge_limit": _size(permit.charge_a),
            "discharge_limit": _size(permit.discharge_a),
            "negative_contactor": permit.negative_closed,
            "precharge_contactor": permit.precharge_closed,
            "positive_contactor": permit.positive_closed,
        }

    @staticmethod
    def _constant(database: Database, text: str) -> tuple[Field, float]:
        name, _, number = text.partition("=")
        field = database.field("write.constants", name)
        try:
            value = float(number)
        except ValueError:
            raise InputError(f"write.constants: write {text!r} as SIGNAL=NUMBER") from None
        if not field.low <= value <= field.high:
            raise InputError(f"write.constants: give {name} {field.low:g} to {field.high:g}")
        return field, value

    def _check(self, fields: list[Field], commanded: list[Field]) -> None:
        for name, count in Counter(field.name for field in fields).items():
            if count > 1:
                raise InputError(f"write: {name} is named twice; give each signal one meaning")
        for name, message in self._messages.items():
            if message.is_multiplexed():
                raise InputError(f"write: {name} is multiplexed; send only plain messages")
        for field in commanded:
            if not field.can_be_zero():
                raise InputError(f"write: {field.name} cannot be 0, which is the safe command")
        is_mask = len(self._bleed) == 1 and self._bleed[0].signal.length >= self._series
        if not is_mask and len(self._bleed) not in (0, self._series):
            raise InputError(
                f"write.bleed: name {self._series} signals, or one of that many bits or more"
            )
