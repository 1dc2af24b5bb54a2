"""A battery log, whatever kind of file it came from."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import repeat
from typing import Any

import numpy as np

from power_common.circuit import Array
from power_common.signals.battery import Battery
from power_common.signals.bms import BmsLimits
from power_common.tables.table import Mask

_BATCH = 10_000
_LONG_GAP_S = 900.0
_DERIVED = [repeat(default) for default in Battery(0.0)[8:15]]  # from `soc` to `technology`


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
    serials: list[str] | None = None
    bms: list[BmsLimits | None] | None = None
    """What the pack's own BMS allowed at each sample."""
    frame_ids: list[str] | None = None
    locations: list[str] | None = None

    def __len__(self) -> int:
        """Count the samples."""
        return len(self.time_s)

    def samples(self) -> Iterator[Battery]:
        """Give each sample as a driver would publish it."""
        for start in range(0, len(self), _BATCH):
            part = slice(start, start + _BATCH)
            columns: list[Any] = [
                column[part].tolist()
                for column in (self.time_s, self.voltage_v, self.current_a, self.temperature_c)
            ]
            for cells in (self.cell_voltages_v, self.cell_temperatures_c):
                columns.append(repeat(()) if cells is None else map(tuple, cells[part].tolist()))
            columns.append(repeat(True) if self.present is None else self.present[part].tolist())
            serials, frame_ids, locations = (
                repeat("") if texts is None else texts[part]
                for texts in (self.serials, self.frame_ids, self.locations)
            )
            yield from map(Battery, *columns, serials, *_DERIVED, frame_ids, locations)


def charge_steps_ah(time_s: Array, current_a: Array) -> Array:
    """Give the charge that came in with each sample: its current, over the time since the last.

    Samples are taken in order of time, so a late one counts nothing twice. Across a long gap
    only the smaller of the currents at its two ends counts.
    """
    order = np.argsort(time_s, kind="stable")
    steps_s = np.diff(time_s[order], prepend=time_s.min())
    now_a = np.nan_to_num(current_a[order], posinf=0.0, neginf=0.0)
    before_a = np.roll(now_a, 1)
    now_a = np.where((steps_s > _LONG_GAP_S) & (abs(before_a) < abs(now_a)), before_a, now_a)
    steps_ah = np.empty(len(order))
    steps_ah[order] = now_a * steps_s / 3600.0
    return steps_ah


def hold(values: Array, missing: Mask) -> Array:
    """Replace what is missing by the latest value that is not."""
    return values[np.maximum.accumulate(np.where(missing, 0, np.arange(len(values))))]
