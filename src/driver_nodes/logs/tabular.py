"""From the columns of a table to a log."""

from pathlib import Path

import numpy as np

from driver_nodes.logs import counter
from driver_nodes.logs.instances import one_battery
from driver_nodes.logs.log import Log, charge_steps_ah, hold, median
from driver_nodes.logs.options import LogOptions
from driver_nodes.logs.roles import choose_columns
from driver_nodes.logs.timeline import Timeline, best_timeline
from power_common.circuit import Array
from power_common.errors import InputError
from power_common.tables.read import Column, Request, read_columns
from power_common.tables.spool import let_go, spooled
from power_common.tables.table import Mask, Table, counted

_DECIMAL_MARKS = {"point": ".", "comma": ",", None: None}
_KELVIN_RANGE = (200.0, 400.0)
_HIGHEST_PACK_V = 1500.0
_HIGHEST_USUAL_A = 200.0


def log_from_table(table: Table, options: LogOptions) -> Log:
    """Read the columns that a log needs, and bring them to its conventions."""
    table = one_battery(table, options.instance)
    try:
        requests = choose_columns(table, options)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    spare = {key: requests.pop(key) for key in [k for k in requests if k.startswith("time")][1:]}
    decimal = _DECIMAL_MARKS[options.decimal]
    columns, lines = read_columns(table, requests, decimal, options.date_order)
    clock = columns["time 0"]
    if fraction := columns.pop("nanoseconds", None):
        clock = clock._replace(values=clock.values + 1e-9 * fraction.values)
    timeline = Timeline(clock, table.label(requests["time 0"].column), lines)
    if spare and not timeline.sound:
        timeline = best_timeline(timeline, table, spare, decimal, options.date_order)
    return _Assembly(table, options, requests, columns, timeline).log()


class _Assembly:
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
        self._notes, self._warnings = table.notes, table.warnings
        self._cell_keys = [key for key in columns if key.startswith("cell ")]
        readings = [key for key in columns if key.startswith(("voltage", "current"))]
        readings += [] if "voltage" in columns else self._cell_keys
        filled = ~np.all([columns[key].blank for key in readings], axis=0)
        try:
            rows, time_s = timeline.samples(filled, self._notes, self._warnings)
        except InputError as error:
            raise InputError(f"{table.name}: {error}") from None
        every = len(rows) == len(filled) and rows[0] == 0
        self._rows = slice(None) if every else spooled(rows)
        self._time_s = spooled(time_s)
        self._lines = spooled(timeline.lines[self._rows])
        let_go(timeline.lines, *(column.values for column in columns.values()))

    def log(self) -> Log:
        cells_v = self._cells_v()
        current_a = self._current_a()
        return Log(
            Path(self._table.name).name,
            self._time_s,
            self._voltage_v(cells_v),
            current_a,
            self._temperature_c(),
            self._values("plate") if "plate" in self._columns else None,
            self._counter_ah(current_a),
            cells_v,
            self._notes,
            self._warnings,
        )

    def _values(self, key: str, *, held: bool = False, noted: bool = True) -> Array:
        """Give a column at the samples. One that is logged on rows of its own is held."""
        column = self._columns[key]
        held = held or column.blank[self._rows].mean() > 0.3
        values = (hold(column.values, column.blank) if held else column.values)[self._rows]
        if column.unreadable:
            if np.isnan(values).all() and key in ("voltage", "current"):
                raise InputError(
                    f"{self._table.name}: {column.unreadable}; correct it, or give "
                    f"--{key}-column or --decimal"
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
        if not self._cell_keys:
            return None
        cells_v = np.column_stack([self._values(key, noted=False) for key in self._cell_keys])
        fitted = np.flatnonzero((np.nan_to_num(cells_v) != 0.0).any(axis=0))
        if not len(fitted):
            return None
        cells_v = cells_v[:, : fitted[-1] + 1]  # a BMS reports its spare inputs as zero
        first = self._cell_keys[0]
        in_mv = not self._columns[first].unit and median(cells_v) > 100.0
        self._notes.append(
            f"{counted(cells_v.shape[1], 'cell voltage')} from {self._labels[first]} on"
            + (", taken as mV from their size" if in_mv else "")
        )
        return cells_v / 1000.0 if in_mv else cells_v

    def _voltage_v(self, cells_v: Array | None) -> Array:
        if "voltage" not in self._columns:
            self._notes.append("voltage: the sum of the cells")
            return self._unmeasured() if cells_v is None else cells_v.sum(axis=1)
        voltage_v = self._values("voltage")
        if not self._options.voltage_unit and median(voltage_v) > _HIGHEST_PACK_V:
            raise InputError(
                f"{self._table.name}: {self._labels['voltage']} would be about "
                f"{median(voltage_v):.0f} V; give --voltage-unit mV (or V), and --current-unit "
                "if the current is not in A, or else --decimal"
            )
        return voltage_v

    def _current_a(self) -> Array:
        if "current in" in self._columns:
            in_a, out_a = (self._one_way_a(f"current {way}") for way in ("in", "out"))
            return self._settled(in_a - out_a, "its two columns")
        if "current" not in self._columns:
            if self._options.current_column is None:
                self._warnings.append(
                    f"no current column ({self._table.overview()}); if there is one, "
                    "name it with --current-column"
                )
            return self._unmeasured()
        current_a = self._values("current")
        usual_a = median(abs(current_a[current_a != 0.0]))
        if not self._columns["current"].unit and usual_a > _HIGHEST_USUAL_A:
            self._warnings.append(
                f"{self._labels['current']} has no unit, and would be about {usual_a:.0f} A; "
                "give --current-unit mA (or A)"
            )
        noise_a = 0.02 * np.nan_to_num(abs(current_a)).max()
        if not (current_a < -noise_a).any():
            for key in (key for key in self._columns if key.startswith("mode")):
                mode = self._columns[key].values[self._rows]
                flowing = current_a > noise_a
                if (flowing & (mode < 0.0)).any():
                    self._check_modes(key, flowing & (mode == 0.0))
                    signed_a = np.where(mode < 0.0, -current_a, current_a)
                    return self._settled(signed_a, self._labels[key])
        return -current_a if self._options.discharge_positive else current_a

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

    def _settled(self, current_a: Array, source: str) -> Array:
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
        keys = [key for key in self._columns if key.startswith("counter")]
        if not keys or np.isnan(current_a).all():
            return None
        flow_ah = charge_steps_ah(self._time_s, current_a)
        counts = [self._columns[key].values[self._rows] for key in keys]
        net_ah = (
            counter.from_pair(*counts)
            if len(keys) == 2
            else counter.from_single(counts[0], flow_ah)
        )
        ratio = counter.agreement(net_ah, flow_ah)
        labels = " and ".join(self._labels[key] for key in keys)
        if 0.7 < abs(ratio) < 1.4:
            self._notes.append(f"the tester's Ah count: {labels}")
            return net_ah if ratio > 0.0 else -net_ah
        if abs(ratio) > 30.0 or 1e-4 < abs(ratio) < 0.03:
            self._warnings.append(
                f"the count in {labels} is {abs(ratio):.2g} times the integral of the current; "
                "check --current-unit and --time-unit"
            )
        else:
            self._notes.append(f"left out {labels}, which does not follow the current")
        return None

    def _unmeasured(self) -> Array:
        return np.full(len(self._time_s), np.nan)
