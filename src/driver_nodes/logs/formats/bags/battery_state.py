"""From serialized sensor_msgs/BatteryState messages to a log."""

import functools
import struct
from collections import Counter
from math import isinf, nan
from typing import Any

import numpy as np
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from driver_nodes.logs.formats.bags.storage import DamageError, unpacked
from driver_nodes.logs.log import Log, hold, spread
from power_common.circuit import Array
from power_common.signals.battery import Battery
from power_common.tables.spool import Repeats, Spool, let_go, spooled
from power_common.tables.table import counted

_FIELDS = (
    "uint32 seq",  # ROS 1 only
    "int32 sec",
    "uint32 nanosec",
    "string frame_id",
    "float32 voltage",
    "float32 temperature",
    "float32 current",
    "float32 charge",
    "float32 capacity",
    "float32 design_capacity",
    "float32 percentage",
    "uint8 status",
    "uint8 health",
    "uint8 technology",
    "bool present",
    "float32[] cell_voltage",
    "float32[] cell_temperature",
    "string location",
    "string serial_number",
)
_FIRST_UNIX_S = 1e8
_BATCH = 5000


@functools.cache
def _decoders(encoding: str) -> list[Any]:
    """Decode today's message, or the older one that had no temperatures."""
    store = get_typestore(Stores.EMPTY)
    fields = _FIELDS if encoding == "ros1" else _FIELDS[1:]
    layouts = {"New": fields, "Old": [field for field in fields if "temperature" not in field]}
    for name, lines in layouts.items():
        store.register(get_types_from_msg("\n".join(lines), f"battery/msg/{name}"))
    decode = store.deserialize_ros1 if encoding == "ros1" else store.deserialize_cdr
    return [functools.partial(decode, typename=f"battery/msg/{name}") for name in layouts]


class _Arrays:
    """One array field of every message."""

    def __init__(self) -> None:
        self._values, self._lengths = Spool(np.float32), Spool(np.int32)
        self._counts: Counter[int] = Counter()
        self._measured = False

    def add(self, values: Any) -> None:
        self._lengths.append(len(values))
        if len(values):
            self._values.add(values)
            self._counts[len(values)] += 1
            self._measured = self._measured or bool((abs(values) > 0.0).any())

    def table(self) -> Array | None:
        """Give a row for each message, NaN if its length is unusual; None if unmeasured."""
        if not self._measured:
            return None
        usual = self._counts.most_common(1)[0][0]
        values, all_lengths, table, done = self._values.array(), self._lengths.array(), Spool(), 0
        for lengths in np.array_split(all_lengths, len(all_lengths) // _BATCH + 1):
            own = values[done : (done := done + int(lengths.sum()))]
            rows = np.full((len(lengths), usual), np.nan)
            rows[lengths == usual] = own[np.repeat(lengths == usual, lengths)].reshape(-1, usual)
            table.add(rows)
            let_go(values)
        return table.array().reshape(-1, usual)


class Track:
    """Collects the messages of one topic."""

    def __init__(self) -> None:
        self.undecodable = 0
        self._last: Any = None
        self._numbers = [Spool() for _ in range(7)]
        self._health = Spool(np.uint8)
        self._cells_v, self._cells_c = _Arrays(), _Arrays()
        self._serials, self._frame_ids, self._locations = Repeats(), Repeats(), Repeats()

    def __len__(self) -> int:
        """Count the samples."""
        return len(self._serials)

    def add(self, encoding: str, received_ns: int, payload: bytes) -> None:
        """Take one message."""
        for decode in _decoders(encoding):
            try:
                m = decode(unpacked(encoding, payload))
                break
            except (SerdeError, DamageError, struct.error, AssertionError, LookupError, ValueError):
                continue
        else:
            self.undecodable += 1
            return
        self._last = m
        temperature_c = getattr(m, "temperature", np.nan)
        stamp_s, received_s = m.sec + m.nanosec / 1e9, received_ns / 1e9
        row = (stamp_s, received_s, m.voltage, m.current, temperature_c, m.percentage, m.present)
        for spool, value in zip(self._numbers, row, strict=True):
            spool.append(nan if isinf(value) else value)
        self._health.append(m.health)
        self._cells_v.add(m.cell_voltage)
        self._cells_c.add(getattr(m, "cell_temperature", ()))
        self._serials.append(m.serial_number)
        self._frame_ids.append(m.frame_id)
        self._locations.append(m.location)

    def log(self, name: str, sign: float, notes: list[str], warnings: list[str]) -> Log:
        """Make the log, and name the faults that drivers are known for."""
        numbers = [spool.array() for spool in self._numbers]
        stamp_s, received_s, voltage_v, current_a, temperature_c, percentage, present = numbers
        if (temperature_c == 0.0).all():
            warnings.append("the temperature is exactly 0 throughout; read as unmeasured")
            temperature_c[:] = np.nan
        known_v = spread(voltage_v[voltage_v > 0.0]).copy()
        current_a *= sign
        let_go(*numbers)
        if not current_a.any() and len(known_v) and np.ptp(known_v) > 0.02 * known_v.max():
            warnings.append("the current is exactly 0 while the voltage moves; read as unmeasured")
            current_a[:] = np.nan
        if (percentage > 1.5).any():
            notes.append("the driver's percentage runs to 100, not to 1; it is not used")
        if unset := not present.any() and len(known_v) > 0:
            notes.append("the driver never sets 'present'; taken as present, as it has a voltage")
        is_present = None if unset else present > 0.0
        let_go(*numbers)
        time_s = spooled(_time_s(stamp_s, received_s, notes))
        let_go(*numbers)
        return Log(
            name,
            time_s,
            voltage_v,
            current_a,
            temperature_c,
            cell_voltages_v=self._cells_v.table(),
            cell_temperatures_c=self._cells_c.table(),
            present=is_present,
            serials=self._serials,
            frame_ids=self._frame_ids,
            locations=self._locations,
            notes=notes,
            warnings=warnings,
            last_message=_as_sent(self._last),
            health=health if (health := self._health.array()).any() else None,
        )


def _as_sent(m: Any) -> Battery:
    return Battery(
        m.sec + m.nanosec / 1e9,
        m.voltage,
        m.current,
        getattr(m, "temperature", np.nan),
        tuple(map(float, m.cell_voltage)),
        tuple(map(float, getattr(m, "cell_temperature", ()))),
        m.present,
        m.serial_number,
        *(m.percentage, m.charge, m.capacity, m.design_capacity),
        *(m.status, m.health, m.technology, m.frame_id, m.location),
    )


def _time_s(stamp_s: Array, received_s: Array, notes: list[str]) -> Array:
    if not stamp_s.any() or (len(stamp_s) > 2 and np.ptp(stamp_s) == 0.0):
        notes.append("time: when each message was received, as the stamps are empty or stand still")
        return received_s
    notes.append("time: the header stamps")
    empty = stamp_s == 0.0
    first = int((~empty).argmax())
    if stamp_s[first] < _FIRST_UNIX_S:  # simulated time does start at zero
        empty[:first] = False
    if not empty.any():
        return stamp_s
    notes.append(f"{counted(int(empty.sum()), 'empty stamp')} filled in from the time of receipt")
    lead_s = stamp_s - received_s
    lead_s[:first] = lead_s[first]
    return np.where(empty, received_s + hold(lead_s, empty), stamp_s)
