"""From CAN frames to samples."""

from math import inf, nan
from typing import Any

from driver_nodes.can.database import Database, Field, Frame, decode
from driver_nodes.can.settings import CanSettings
from power_common.errors import InputError
from power_common.signals.battery import Battery, Link
from power_common.signals.charging import ChargerState
from power_common.tables.units import CURRENT, TEMPERATURE, VOLTAGE, Unit, Units

_FRACTION = {"%": Unit("%", 0.01), "percent": Unit("%", 0.01)}


class _Reading:
    """The latest value of a signal, and its mean since the last sample."""

    def __init__(self, field: Field, timeout_s: float) -> None:
        self.field = field
        self.value = nan
        self.count = 0
        self._timeout_s = timeout_s
        self._time_s = -inf
        self._total = 0.0

    def put(self, time_s: float, raw: float) -> None:
        self.value, self._time_s = self.field.value(raw), time_s
        self._total += self.value
        self.count += 1

    def is_fresh(self, time_s: float) -> bool:
        return 0.0 <= time_s - self._time_s <= self._timeout_s

    def take_mean(self) -> float:
        mean = self._total / self.count if self.count else self.value
        self._total, self.count = 0.0, 0
        return mean


def _value(readings: list[_Reading], default: float = nan) -> float:
    return readings[0].value if readings else default


def _first_stale(readings: list[_Reading], time_s: float) -> str:
    return next((r.field.name for r in readings if not r.is_fresh(time_s)), "")


class Receiver:
    """Keeps the latest readings, and gives a sample only while all of them are fresh."""

    def __init__(self, settings: CanSettings, database: Database) -> None:
        self._frames: dict[tuple[int, bool], tuple[Any, list[_Reading]]] = {}

        def watch(key: str, units: Units | None, timeout_s: float) -> list[_Reading]:
            names = getattr(settings.read, key)
            if isinstance(names, str):
                fields = [database.field(f"read.{key}", names, units)] if names else []
            else:
                fields = database.fields(f"read.{key}", names, units)
            readings = [_Reading(field, timeout_s) for field in fields]
            for reading in readings:
                message = reading.field.message
                address = (message.frame_id, message.is_extended_frame)
                self._frames.setdefault(address, (message, []))[1].append(reading)
            return readings

        fast_s, slow_s = settings.timeout_s, settings.slow_timeout_s
        self._voltage = watch("voltage", VOLTAGE, fast_s)
        self._current = watch("current", CURRENT, fast_s)
        self._present = watch("present", None, fast_s)
        self._link = watch("link_voltage", VOLTAGE, fast_s)
        self._temperature = watch("temperature", TEMPERATURE, slow_s)
        self._cells_v = watch("cell_voltages", VOLTAGE, slow_s)
        self._cells_c = watch("cell_temperatures", TEMPERATURE, slow_s)
        self._soc = watch("soc", _FRACTION, slow_s)
        self._mains = watch("mains", None, slow_s)
        self._ambient = watch("ambient", TEMPERATURE, slow_s)
        self._available = watch("available_current", CURRENT, slow_s)
        self._load = watch("load_current", CURRENT, slow_s)
        self._pacing = self._voltage + self._current or self._cells_v
        self._pack = (
            self._pacing + self._present + self._temperature + self._cells_v + self._cells_c
        )
        self._charger = self._mains + self._ambient + self._available + self._load
        if len(self._cells_v) not in (0, series := settings.pack.series):
            raise InputError(
                f"read.cell_voltages names {len(self._cells_v)} signals for {series} cells in "
                "series; name one for each, or correct the pack's 'series'"
            )

    @property
    def messages(self) -> set[str]:
        """The names of the messages that are read."""
        return {message.name for message, _ in self._frames.values()}

    def take(self, time_s: float, frame: Frame) -> str:
        """Take in a frame. Give its message's name if it cannot be decoded."""
        if (known := self._frames.get((frame.identifier, frame.extended))) is None:
            return ""
        message, readings = known
        if (raw := decode(message, frame)) is None:
            return str(message.name)
        for reading in readings:
            if (name := reading.field.signal.name) in raw:  # else another page of a multiplex
                reading.put(time_s, raw[name])
        return ""

    def stale_pack_signal(self, time_s: float) -> str:
        """Name a signal of the pack that has not come in time, or give ''."""
        return _first_stale(self._pack, time_s)

    def stale_charger_signal(self, time_s: float) -> str:
        """Name a signal of the charger that has not come in time, or give ''."""
        return _first_stale(self._charger, time_s)

    def battery(self, time_s: float) -> Battery | None:
        """Give a sample if there is a new one. Its current is the mean since the one before."""
        new = any(reading.count for reading in self._pacing)
        means = {reading: reading.take_mean() for reading in self._pacing}
        if not new or self.stale_pack_signal(time_s):
            return None
        return Battery(
            time_s,
            _value(self._voltage),
            means[self._current[0]] if self._current else nan,
            _value(self._temperature),
            tuple(reading.value for reading in self._cells_v),
            tuple(reading.value for reading in self._cells_c),
            present=abs(_value(self._present, 1.0)) > 0.0,
            soc=nan if _first_stale(self._soc, time_s) else _value(self._soc),
        )

    def link(self, time_s: float) -> Link | None:
        """Give the link's voltage, while it is fresh."""
        return None if _first_stale(self._link, time_s) else Link(time_s, _value(self._link))

    def charger(self, time_s: float) -> ChargerState | None:
        """Give the charger's state, while it is fresh."""
        if self.stale_charger_signal(time_s):
            return None
        mains = abs(_value(self._mains, 1.0)) > 0.0
        return ChargerState(
            time_s, mains, _value(self._ambient), _value(self._available), _value(self._load)
        )
