"""Looking up signals in a DBC file, and converting between their raw values and ours."""

import fnmatch
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from driver_nodes.can.settings import named
from power_common.errors import InputError, unknown
from power_common.files import read_small_text, user_path
from power_common.libraries import needing
from power_common.tables.units import Unit, Units, spelling, symbols

_NO_READING = re.compile(
    r"\bsna\b|\bn/?a\b|not.?avail|unavail|invalid|unknown|error|fault|init", re.I
)
_ALL_IS_WELL = re.compile(r"\b(no.?(error|fault)|default)|(error|fault).?free", re.I)
_MAX_DBC_BYTES = 32 << 20
_PLAIN = Unit("")

Address = tuple[int, bool]
"""A frame's identifier, and whether that is an extended one."""


class Frame(NamedTuple):
    """A CAN data frame."""

    identifier: int
    data: bytes
    extended: bool = False
    fd: bool = False


def decode(message: Any, frame: Frame) -> dict[str, float] | None:
    """Give the raw values of the signals that a frame holds whole, or None if there is none.

    A multiplexed frame must have its full length.
    """
    truncated = not message.is_multiplexed()
    try:
        raw = message.decode(
            frame.data, decode_choices=False, scaling=False, allow_truncated=truncated
        )
    except Exception:  # DecodeError, or what the bit unpacker raises
        return None
    return dict(raw) or None


class Field:
    """One signal of one message, in volts, amperes or degrees Celsius."""

    def __init__(self, message: Any, signal: Any, unit: Unit = _PLAIN) -> None:
        self.message, self.signal = message, signal
        self.name = f"{message.name}.{signal.name}"
        self.address: Address = (message.frame_id, message.is_extended_frame)
        self._scale = signal.scale * unit.scale
        self._offset = signal.offset * unit.scale + unit.offset
        labels = (signal.choices or {}).items()
        self._no_reading = {
            raw for raw, label in labels if _NO_READING.search(_ALL_IS_WELL.sub("", str(label)))
        }
        bits = signal.length - signal.is_signed
        self._raw_ends = (-(2**bits) * signal.is_signed, 2**bits - 1)
        self.low, self.high = sorted(raw * self._scale + self._offset for raw in self._raw_ends)
        if signal.is_float:
            self.low, self.high = -1e30, 1e30
        if (signal.minimum or 0) < (signal.maximum or 0):
            self.low = max(self.low, (signal.minimum or 0) * unit.scale + unit.offset)
            self.high = min(self.high, (signal.maximum or 0) * unit.scale + unit.offset)

    def value(self, raw: float) -> float:
        """Convert a raw value; NaN if the DBC labels it as no reading."""
        return math.nan if raw in self._no_reading else float(raw * self._scale + self._offset)

    def raw(self, value: float) -> float:
        """Convert to a raw value that is no further from zero, so that no limit is rounded up.

        A value too small for the signal's range is sent as zero.
        """
        value = min(max(value, min(self.low, 0.0)), max(self.high, 0.0))
        if 0.0 < value < self.low:
            value = 0.0
        exact: float = (value - self._offset) / self._scale
        if self.signal.is_float:
            return exact
        downward = (value >= 0.0) == (self._scale > 0.0)
        return math.floor(exact + 1e-6) if downward else math.ceil(exact - 1e-6)

    def can_be_zero(self) -> bool:
        """Tell whether some raw value stands for zero."""
        raw = self.raw(0.0)
        fits = self.signal.is_float or self._raw_ends[0] <= raw <= self._raw_ends[1]
        return bool(fits and abs(raw * self._scale + self._offset) < 1e-3 * abs(self._scale))


class Database:
    """A DBC file. Names are matched in any letter case."""

    def __init__(self, path: str) -> None:
        self._path = path
        text = read_small_text(user_path(str(path)), "a DBC file", _MAX_DBC_BYTES)
        with needing("cantools python-can", path):
            import cantools  # noqa: PLC0415 - a rig that names no CAN node must load without it
        try:  # not strict: vendors' files have flaws in messages that are never used here
            database: Any = cantools.database.load_string(text, "dbc", strict=False)
        except Exception as error:  # cantools passes on whatever its parser raises
            raise InputError(f"{path}: {str(error)[:200]}; correct the DBC file") from None
        self._signals = [(m, signal) for m in database.messages for signal in m.signals]

    def all_fields(self) -> list[Field]:
        """List every signal, unchecked and in the file's own unit."""
        return [Field(message, signal) for message, signal in self._signals]

    def field(self, key: str, name: str, units: Units | None = None) -> Field:
        """Find the signal that the setting `key` names."""
        if len(found := self.fields(key, [name], units)) > 1:
            raise InputError(f"{key}: {name!r} fits {len(found)} signals; name one")
        return found[0]

    def fields(self, key: str, names: Sequence[str], units: Units | None = None) -> list[Field]:
        """Find signals; those of a name with * come in the order of the numbers in their names."""
        fields = []
        for name in names:
            found = [
                (message, signal)
                for message, signal in self._signals
                for prefix in [f"{message.name}." if "." in name else ""]
                if fnmatch.fnmatchcase((prefix + signal.name).lower(), name.strip().lower())
            ]
            if not found:
                known = {f"{m.name}.{s.name}" if "." in name else s.name for m, s in self._signals}
                raise InputError(f"{key}: in {self._path}: {unknown('signal', name, known)}")
            if len({signal.name for _, signal in found}) < len(found):
                choices = ", ".join(f"{message.name}.{signal.name}" for message, signal in found)
                raise InputError(f"{key}: {name!r} is in several messages; choose from {choices}")
            found.sort(key=lambda pair: re.sub(r"\d+", lambda m: m[0].zfill(9), pair[1].name))
            fields += [self._field(key, message, signal, units) for message, signal in found]
        return fields

    def named(self, key: str, names: str | tuple[str, ...], units: Units | None) -> list[Field]:
        """Find what a setting names: a text at most one signal, a list any."""
        if isinstance(names, str):
            return [self.field(key, name, units) for name in named(names)]
        return self.fields(key, named(names), units)

    def _field(self, key: str, message: Any, signal: Any, units: Units | None) -> Field:
        place = f"{key}: {signal.name} in {self._path}"
        try:
            message.refresh(strict=True)
        except Exception as error:
            raise InputError(f"{place}: {str(error).rstrip('.')}; correct the DBC file") from None
        if not signal.scale:
            raise InputError(f"{place} has a factor of 0; correct the DBC file")
        if units is None or not (text := spelling(signal.unit or "")):
            return Field(message, signal)
        if text not in units:
            raise InputError(
                f"{place} is in {signal.unit!r}; name a signal in one of {symbols(units)}"
            )
        return Field(message, signal, units[text])
