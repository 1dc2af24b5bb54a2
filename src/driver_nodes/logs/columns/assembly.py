"""Bringing the chosen columns of a table to the units and signs of a log."""

from pathlib import Path

import numpy as np

from driver_nodes.logs.checks.plausibility import HIGHEST_CELL_V, SURE, sign_of
from driver_nodes.logs.columns import counter
from driver_nodes.logs.log import Log, extent, hold, median, spread
from driver_nodes.logs.options import LogOptions
from driver_nodes.logs.time.timeline import Timeline
from power_common.circuit import Array
from power_common.errors import InputError
from power_common.tables.read import Column, Request
from power_common.tables.spool import Spool, let_go, spooled
from power_common.tables.table import Mask, Table, counted

_KELVIN_RANGE = (200.0, 400.0)
_HIGHEST_PACK_V = 1500.0
_HIGHEST_USUAL_A = 200.0


class Assembly:
    """The columns of one table on their way to a log."""

    def __init__(
        self,
        table: Table,
        options: LogOptions,
        requests: dict[str, Request],
        columns: dict[str, Column],
        timeline: Timeline,
    ) -> None:
        self._table, self._options, self._columns = table, options, columns
        self._labels = {key: table.label(request.column) for key, request in requests.items()}
        roles = requests.keys() & {"voltage", "current", "temperature"}
        self._headings = {role: table.headings[requests[role].column] for role in sorted(roles)}
        self._notes, self._warnings = table.notes, table.warnings
        self._cell_keys = [key for key in columns if key.startswith("cell ")]
        readings = [key for key in columns if key.startswith(("voltage", "current"))]
        readings += [] if "voltage" in columns else self._cell_keys
        filled = ~np.all([columns[key].blank for key in readings], axis=0)
        rows, time_s = timeline.samples(filled, self._notes, self._warnings)
        every = len(rows) == len(filled) and rows[0] == 0
        self._rows = slice(None) if every else spooled(rows)
        self._time_s, self._origin_s = spooled(time_s), table.origin_s + timeline.origin_s
        self._lines = spooled(timeline.lines[self._rows])
        let_go(timeline.lines, *(column.values for column in columns.values()))

    def log(self, discharge_positive_source: str) -> Log:
        """Make the log. A source is named if it counts its current's discharge as positive."""
        cells_v = self._cells_v()
        voltage_v = spooled(self._voltage_v(cells_v))
        current_a = spooled(self._current_a(voltage_v, discharge_positive_source))
        let_go(voltage_v)
        counter_ah = self._counter_ah(current_a)
        let_go(self._time_s, current_a)
        return Log(
            Path(self._table.name).name,
            self._time_s,
            voltage_v,
            current_a,
            self._temperature_c(),
            self._values("plate") if "plate" in self._columns else None,
            counter_ah,
            cells_v,
            self._notes,
            self._warnings,
            headings=self._headings,
            origin_s=self._origin_s,
        )

    def _values(self, key: str, *, held: bool = False, noted: bool = True) -> Array:
        """Give a column at the samples. One that is logged on rows of its own is held."""
        column = self._columns[key]
        held = held or column.blank[self._rows].mean() > 0.3
        values = (hold(column.values, column.blank) if held else column.values)[self._rows]
        if column.unreadable:
            if np.isnan(values).all() and key in ("voltage", "current"):
                raise InputError(
                    f"{column.unreadable}; correct it, or give --{key}-column or --decimal"
                )
            self._warnings.append(f"{column.unreadable}; read as unmeasured")
        if noted:
            unit = f"in {column.unit.symbol}" if column.unit else "with no unit stated"
            sparse = (
                ", held between its readings" if held and column.blank[self._rows].any() else ""
            )
            self._notes.append(f"{key}: {self._labels[key]}, {unit}{sparse}")
        let_go(column.values, column.blank, self._rows)
        return spooled(values)

    def _cells_v(self) -> Array | None:
        """Give a column for each cell. A BMS's spare inputs come last, and are 0."""
        cells, count, in_mv = Spool(), 0, False
        for number, key in enumerate(self._cell_keys, 1):
            values = self._values(key, noted=False)
            in_mv = in_mv or (not self._columns[key].unit and median(values) > 100.0)
            cells.add(values / 1000.0 if in_mv else values)
            count = number if np.nan_to_num(values).any() else count
            let_go(values)
        if count < 2 and (not count or self._is_pack_voltage(self._cell_keys[0])):
            return None
        self._notes.append(
            f"{counted(count, 'cell voltage')} from {self._labels[self._cell_keys[0]]} on"
            + (", taken as mV from their size" if in_mv else "")
        )
        cells_v = cells.array().reshape(len(self._cell_keys), -1)[:count]
        if count < len(self._cell_keys) and "voltage" in self._columns:
            sum_v, pack_v = sum(map(median, cells_v)), median(self._columns["voltage"].values)
            if pack_v - sum_v > 0.5 * sum_v / count:
                self._warnings.append(
                    f"{self._labels[self._cell_keys[count]]} has no readings, and the cells before "
                    f"it add up to {sum_v:.4g} of the pack's {pack_v:.4g} V; check the export"
                )
        return cells_v.T

    def _is_pack_voltage(self, key: str) -> bool:
        """Tell a lone cell that repeats the pack, as PX4 and MAVLink log a battery with no taps."""
        if "voltage" not in self._columns:
            return False
        cell_v, pack_v = (median(self._columns[each].values) for each in (key, "voltage"))
        if repeats := cell_v > HIGHEST_CELL_V and abs(cell_v - pack_v) < 0.05 * pack_v:
            self._notes.append(f"left out {self._labels[key]}, which is the whole pack's voltage")
        return repeats

    def _voltage_v(self, cells_v: Array | None) -> Array:
        if "voltage" not in self._columns:
            self._notes.append("voltage: the sum of the cells")
            return self._unmeasured() if cells_v is None else cells_v.sum(axis=1)
        voltage_v = self._values("voltage")
        if not self._options.voltage_unit and median(voltage_v) > _HIGHEST_PACK_V:
            raise InputError(
                f"{self._labels['voltage']} would be about "
                f"{median(voltage_v):.0f} V; give --voltage-unit mV (or V), and --current-unit "
                "if the current is not in A, or else --decimal"
            )
        return voltage_v

    def _current_a(self, voltage_v: Array, source: str) -> Array:
        if "current in" in self._columns:
            in_a, out_a = (self._one_way_a(f"current {way}") for way in ("in", "out"))
            return self._signed_by(in_a - out_a, "its two columns")
        if "current" not in self._columns:
            if self._options.current_column is None:
                self._warnings.append(
                    f"no current column ({self._table.overview()}); if there is one, "
                    "name it with --current-column"
                )
            return self._unmeasured()
        current_a = self._values("current")
        if self._columns["current"].blank.all():
            self._warnings.append(f"{self._labels['current']} is empty, so there is no current")
        usual_a = median(abs(spread(current_a[current_a != 0.0])))
        if not self._columns["current"].unit and usual_a > _HIGHEST_USUAL_A:
            self._warnings.append(
                f"{self._labels['current']} has no unit, and would be about {usual_a:.0f} A; "
                "give --current-unit mA (or A)"
            )
        noise_a = 0.02 * max(map(abs, extent(current_a)))
        if not (current_a < -noise_a).any():
            for key in (key for key in self._columns if key.startswith("mode")):
                mode = self._columns[key].values[self._rows]
                flowing = current_a > noise_a
                unknown = flowing & (mode == 0.0)
                if (flowing & (mode < 0.0)).any():
                    self._check_modes(key, unknown)
                    signed_a = np.where(mode < 0.0, -current_a, current_a)
                    return self._signed_by(signed_a, self._labels[key])
                # The word for charge may be known, and that for discharge not.
                if (mode > 0.0).any() and sign_of(voltage_v[unknown], current_a[unknown]) < -SURE:
                    self._check_modes(key, unknown)
        flip = self._is_discharge_positive(voltage_v, current_a, source)
        return -current_a if flip else current_a

    def _is_discharge_positive(self, voltage_v: Array, current_a: Array, source: str) -> bool:
        """Go by the options, or else by a known source, unless its log has been flipped since."""
        options = self._options
        if options.discharge_positive or options.charge_positive or not source:
            return options.discharge_positive
        if sign_of(voltage_v, current_a) > SURE:
            self._notes.append(f"the voltage shows charge as positive, which {source} does not")
            return False
        self._notes.append(f"{source} counts discharge as positive")
        return True

    def _check_modes(self, key: str, unknown: Mask) -> None:
        """Warn of current in a mode that has no direction, except where a step has just ended."""
        if (lasting := unknown[1:] & unknown[:-1]).any():
            self._warnings.append(
                f"line {self._lines[lasting.argmax()]}: {self._labels[key]} says neither charge "
                "nor discharge while current flows; read as charge"
            )

    def _one_way_a(self, key: str) -> Array:
        column = self._columns[key]
        self._columns[key] = column._replace(
            values=np.where(column.blank, 0.0, abs(column.values)), blank=column.blank & False
        )
        return self._values(key)

    def _signed_by(self, current_a: Array, source: str) -> Array:
        self._notes.append(f"the current's sign comes from {source}")
        if self._options.discharge_positive:
            self._warnings.append(f"ignored --discharge-positive: the sign comes from {source}")
        return current_a

    def _temperature_c(self) -> Array:
        if "temperature" not in self._columns:
            return self._unmeasured()
        temperature_c = self._values("temperature", held=True)
        low, high = _KELVIN_RANGE
        if not self._columns["temperature"].unit and low < median(temperature_c) < high:
            self._warnings.append(
                f"{self._labels['temperature']} has no unit, and is about "
                f"{median(temperature_c):.0f}, so it was left out; if it is in kelvin, "
                "give --temperature-unit K"
            )
            return self._unmeasured()
        if (temperature_c == 0.0).all():
            self._warnings.append(
                "the temperature is exactly 0 throughout; if it was not measured, "
                "give --temperature-column none"
            )
        return temperature_c

    def _counter_ah(self, current_a: Array) -> Array | None:
        counts = [
            counter.Count(self._labels[key], key.split()[-1], column.values[self._rows])
            for key, column in self._columns.items()
            if key.startswith("counter")
        ]
        return counter.choose(counts, self._time_s, current_a, self._notes, self._warnings)

    def _unmeasured(self) -> Array:
        return np.full(len(self._time_s), np.nan)
