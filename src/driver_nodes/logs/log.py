"""A battery log, whatever kind of file it came from."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from power_common.circuit import Array
from power_common.signals.battery import Battery
from power_common.signals.bms import BmsLimits
from power_common.tables.spool import let_go
from power_common.tables.table import Mask

_BATCH, _BLOCK = 10_000, 4096
_ENOUGH = 250_000
_LONG_GAP_S = 900.0
_LOG_FIELDS = {"serial": "serials", "frame_id": "frame_ids", "location": "locations"}


@dataclass(frozen=True)
class Log:
    """Samples in SI units as the file has them, charging positive, NaN where unmeasured."""

    name: str
    time_s: Array
    voltage_v: Array
    current_a: Array
    temperature_c: Array
    positive_plate_v: Array | None = None
    counter_ah: Array | None = None
    """The tester's own net charge count. Only `fit` and scoring may use it."""
    cell_voltages_v: Array | None = None
    notes: list[str] = field(default_factory=list)
    """What the reader understood or assumed."""
    warnings: list[str] = field(default_factory=list)
    """What the user should check."""
    cell_temperatures_c: Array | None = None
    present: Mask | None = None
    serials: Sequence[str] | None = None
    bms: Sequence[BmsLimits | None] | None = None
    """What the pack's own BMS allowed at each sample."""
    frame_ids: Sequence[str] | None = None
    locations: Sequence[str] | None = None
    headings: dict[str, str] = field(default_factory=dict)
    """A table's columns that were taken as the voltage, the current and the temperature."""
    topics: dict[str, str] = field(default_factory=dict)
    """A bag's topics that were read, by the setting of `sensing` that would name each."""
    last_message: Battery | None = None
    """A bag's last BatteryState, as the driver sent it."""
    health: NDArray[np.uint8] | None = None
    """A bag's `power_supply_health` at each sample."""
    origin_s: float = 0.0
    """The Unix time at which `time_s` is 0, if that counts from a date. No zone is taken as UTC.

    Of an ambiguous date, such as a lone 01/02/2024, only the time of day is kept.
    """

    def __len__(self) -> int:
        """Count the samples."""
        return len(self.time_s)

    def samples(self) -> Iterator[Battery]:
        """Give each sample as a driver would publish it."""
        for columns in self.blocks():
            yield from map(Battery, *columns)

    def blocks(self) -> Iterator[list[Iterable[Any]]]:
        """Give some rows at a time, as a column for each field of `Battery` up to the last used."""
        for start in range(0, len(self), _BLOCK):
            known = self._columns(slice(start, start + _BLOCK))
            self.let_go()
            names = Battery._fields[: Battery._fields.index(list(known)[-1]) + 1]
            yield [known.get(name) or repeat(Battery._field_defaults[name]) for name in names]

    def _columns(self, rows: slice) -> dict[str, Any]:
        """Give some rows of each column that the log has, by the field of `Battery` it fills."""
        columns = {}
        for name in Battery._fields:
            values = getattr(self, _LOG_FIELDS.get(name, name), None)
            if isinstance(values, np.ndarray):
                listed = values[rows].tolist()
                columns[name] = listed if values.ndim == 1 else map(tuple, listed)
            elif values is not None:
                columns[name] = values[rows]
        return columns

    def let_go(self) -> None:
        """Give back the memory that the columns of a long log have taken since the last time."""
        let_go(*vars(self).values())


def charge_steps_ah(time_s: Array, current_a: Array) -> Array:
    """Give the charge that came in with each sample: its current, over the time since the last.

    Samples are taken in order of time, so a late one counts nothing twice. Across a long gap
    only the smaller of the currents at its two ends counts.
    """
    in_order = (time_s[1:] >= time_s[:-1]).all()
    order = None if in_order else np.argsort(time_s, kind="stable")
    steps_ah = np.zeros(len(time_s))
    for start in range(0, len(time_s) - 1, _BATCH):
        span = np.arange(start, min(start + _BATCH + 1, len(time_s)))
        rows = span if order is None else order[span]
        steps_s = np.diff(time_s[rows])
        known_a = np.nan_to_num(current_a[rows], posinf=0.0, neginf=0.0)
        before_a, now_a = known_a[:-1], known_a[1:]
        now_a = np.where((steps_s > _LONG_GAP_S) & (abs(before_a) < abs(now_a)), before_a, now_a)
        steps_ah[rows[1:]] = now_a * steps_s / 3600.0
    return steps_ah


def spread(values: NDArray[Any]) -> NDArray[Any]:
    """Give enough of the values, from end to end, to take a median or a percentile of."""
    return values[:: len(values) // _ENOUGH | 1]


def median(values: Array) -> float:
    """Give the usual value, leaving out NaN."""
    known = spread(values)[~np.isnan(spread(values))]
    return float(np.median(known)) if len(known) else np.nan


def extent(values: Array) -> tuple[float, float]:
    """Give the lowest and the highest value, leaving out NaN."""
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def varies(values: Array) -> bool:
    """Tell whether the values, leaving out NaN, are not all the same."""
    low, high = extent(values)
    return high > low


def hold(values: Array, missing: Mask) -> Array:
    """Replace what is missing by the latest value that is not."""
    if not missing.any():
        return values
    latest = np.arange(len(values), dtype=np.int32)
    latest[missing] = 0
    return values[np.maximum.accumulate(latest, out=latest)]
