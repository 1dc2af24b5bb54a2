"""Lithium cells and capacitors, built on their cell file's circuit but not equal to it.

An estimator tested on its own model would score too well. So these cells also have what
real ones have and the file lacks: a rest voltage that strays from the table and moves with
temperature, rounded hysteresis, slower lags, easier charging, and a warm middle of the string.
"""

from math import asinh, exp, pi, sin
from typing import Any, NamedTuple

import numpy as np

from power_common.cell import Cell
from power_common.circuit import Array, PerCell
from vehicle_sim.cells.base import MOST_WEAR, WORN_CAPACITY, Cells
from vehicle_sim.numerics import interpolate

# J/K for each Ah, and seconds to cool. Lithium has about 1 J/(g K), and 16 g for each Ah.
_THERMAL, _CAPACITOR_THERMAL = (16.0, 600.0), (400.0, 1800.0)
_MIDDLE_COOLING = 0.3  # how much longer the middle of a string takes to cool than its ends
_RESISTANCE_PER_K = 0.98  # factor for each degree that a cell is above the mean

_WORN_RESISTANCE = 0.5  # assumed: the rise at a wear of 1
_WEAR_DOUBLING_K = 15.0  # assumed, above the reference temperature

_STRAY_V = 0.0015  # deviation of each of two waves laid over the table
_ENTROPY_V_PER_K = 1e-4
_LAG_STRETCH, _LAG_STRETCH_PER_K = 1.15, -0.01
_CHARGE_RESISTANCE = 0.96  # R0 on charge, over R0 on discharge
_REFERENCE_C = 25.0

_RUNAWAY_V = 200.0  # times the square of the SOC beyond the table
_BEYOND = np.array([0.002, 0.005, 0.01, 0.02, 0.04, 0.07, 0.1, 10.0])
_STALE_SOC, _STALE_K = 0.001, 0.05  # movement after which the tables are read again


class _Branch:
    """A polarisation branch, whose current follows the cell's with a lag; see `Circuit`."""

    def __init__(self, time_constant_s: float, knee_a: float) -> None:
        self._time_constant_s, self._knee_a = time_constant_s, knee_a
        self.resistance_ohm = self.current_a = self.predicted_a = 0.0

    def predict_v(self, current_a: float, dt_s: float) -> float:
        """Give the drop after the cell has carried a current for a time, and set `predicted_a`."""
        settled_a = self._knee_a * asinh(current_a / self._knee_a) if self._knee_a else current_a
        lag = exp(-dt_s / self._time_constant_s)
        self.predicted_a = settled_a + (self.current_a - settled_a) * lag
        return self.resistance_ohm * self.predicted_a


class _Prediction(NamedTuple):
    """The end of a step. A cell's voltage is `rest_v`, `shift_v` and its own scale of `drop_v`."""

    current_a: float
    dt_s: float
    soc: PerCell
    rest_v: PerCell
    shift_v: float
    drop_v: float
    hysteresis: float
    string_v: float


class CircuitCells(Cells):
    """An equivalent circuit and a thermal mass for each cell.

    A single cell is worked in floats, on which the same arithmetic is much quicker.
    """

    ignored: tuple[str, ...] = ("memory_cycles",)

    def _set_up(self, random: np.random.Generator) -> None:
        cell, count = self.cell, self._count
        self._single = count == 1
        self._new = self.capacity_ah, self.resistance_scale
        self.wear = self.condition.wear
        self._circuit = cell.circuit
        self._curve_soc, self._curve_v = _rest_curve(cell, random)
        self._knots, self._knots_v = self._curve_soc.tolist(), self._curve_v.tolist()
        thermal = _CAPACITOR_THERMAL if cell.profile.family == "capacitor" else _THERMAL
        self._heat_j_per_k, cooling_s = self._thermal(*thermal)
        inward = np.sin(np.linspace(0.0, pi, count))
        self._cooling_s = cooling_s * (1.0 + _MIDDLE_COOLING * (inward - inward.mean()))
        self._cooled_for_s = 0.0
        self._cooled: PerCell = 0.0
        lags_s = cell.circuit.time_constants_s
        self._branches = list(map(_Branch, lags_s, cell.circuit.knees_a or [0.0] * len(lags_s)))
        self._ones = np.ones(count)
        self._predicted: _Prediction | None = None
        self._hysteresis = 0.0
        self._read_tables()
        self._take(self._predict(0.0, 0.0))

    @property
    def string_v(self) -> float:
        """The voltage of all the cells together."""
        return self._string_v

    def voltage_after(self, current_a: float, dt_s: float) -> float:
        """Predict the string's voltage after a step."""
        return self._predict(current_a, dt_s).string_v

    def step(self, current_a: float, dt_s: float, ambient_c: float) -> None:
        """Carry a constant current for a time."""
        self._take(end := self._predict(current_a, dt_s))
        if life := self.condition.cycle_life:
            cycles = abs(current_a) * dt_s / 3600.0 / (2.0 * self.cell.capacity_ah)
            pace = 2.0 ** (max(self._read_at_c - _REFERENCE_C, 0.0) / _WEAR_DOUBLING_K)
            self.wear = min(self.wear + pace * cycles / life, MOST_WEAR)
        if dt_s != self._cooled_for_s:
            self._cooled_for_s = dt_s
            self._cooled = self._each(-np.expm1(-dt_s / self._cooling_s))
        temperature_c = self._each(self.temperature_c)
        settled_c = ambient_c + current_a * end.drop_v * self._rise_k_per_w
        self.temperature_c = self._array(temperature_c + (settled_c - temperature_c) * self._cooled)
        if (
            abs(self.soc.item(0) - self._read_at_soc) > _STALE_SOC
            or abs(self.temperature_c.item(0) - self._read_at_c) > _STALE_K
        ):
            self._read_tables()

    def bleed(self, cells: tuple[int, ...], charge_ah: float) -> None:
        """Take charge out of some cells."""
        super().bleed(cells, charge_ah)
        self._predicted = None

    @property
    def heat_j_per_k(self) -> float:
        """The heat capacity of one cell."""
        return self._heat_j_per_k

    def summary(self) -> dict[str, Any]:
        """Give the state of wear, if there is any."""
        capacity_ah = float(self.capacity_ah.mean())
        return {"wear": self.wear, "cell_capacity_ah": capacity_ah} if self.wear else {}

    def _each(self, values: Array) -> PerCell:
        return values.item() if self._single else values

    def _array(self, values: PerCell) -> Array:
        array: Array = np.array((values,)) if self._single else values
        return array

    def _sum(self, values: PerCell) -> float:
        return float(values if self._single else self._ones.dot(values))

    def _read_tables(self) -> None:
        """Work out all that changes only slowly."""
        if self.wear:
            new_ah, new_scale = self._new
            self.capacity_ah = new_ah * (1.0 - WORN_CAPACITY * self.wear)
            self.resistance_scale = new_scale * (1.0 + _WORN_RESISTANCE * self.wear)
        circuit, count, temperature_c = self._circuit, self._count, self._each(self.temperature_c)
        soc, mean_c = self._sum(self._each(self.soc)) / count, self._sum(temperature_c) / count
        self._read_at_soc, self._read_at_c = self.soc.item(0), self.temperature_c.item(0)
        lagged_a = [branch.current_a for branch in self._branches]
        self._series_ohm, *branches_ohm = circuit.resistances(soc, mean_c, lagged_a)
        for branch, resistance_ohm in zip(self._branches, branches_ohm, strict=True):
            branch.resistance_ohm = resistance_ohm
        self._gap_v = float(circuit.hysteresis(soc))
        self._thermal_v = _ENTROPY_V_PER_K * (mean_c - _REFERENCE_C)
        if circuit.ocv_shift_v:
            self._thermal_v += float(circuit.ocv(soc, mean_c) - circuit.ocv(soc))
        self._stretch = _LAG_STRETCH * exp(_LAG_STRETCH_PER_K * (mean_c - _REFERENCE_C))
        own = _RESISTANCE_PER_K ** (temperature_c - mean_c)
        self._scale = self._each(self.resistance_scale) * own
        self._string_scale = self._sum(self._scale)
        self._rise_k_per_w = self._scale * self._each(self._cooling_s) / self._heat_j_per_k

    def _predict(self, current_a: float, dt_s: float) -> _Prediction:
        """Work out a step. The one that is taken is usually the last that a solver has tried."""
        last = self._predicted
        if last is not None and last.current_a == current_a and last.dt_s == dt_s:
            return last
        circuit, charge_ah, series_ohm = self._circuit, current_a * dt_s / 3600.0, self._series_ohm
        if current_a > 0.0:
            charge_ah *= circuit.charge_efficiency
            series_ohm *= _CHARGE_RESISTANCE
        drop_v = series_ohm * current_a
        for branch in self._branches:
            drop_v += branch.predict_v(current_a, dt_s / self._stretch)
        hysteresis = circuit.hysteresis_after(self._hysteresis, charge_ah / self.cell.capacity_ah)
        shift_v = self._thermal_v + self._gap_v * sin(0.5 * pi * hysteresis)
        soc: PerCell
        rest_v: PerCell
        if self._single:
            soc = self.soc.item() + charge_ah / self.capacity_ah.item()
            rest_v = interpolate(self._knots, self._knots_v, soc)
        else:
            soc = self.soc + charge_ah / self.capacity_ah
            rest_v = np.interp(soc, self._curve_soc, self._curve_v)
        string_v = self._sum(rest_v) + self._count * shift_v + self._string_scale * drop_v
        self._predicted = _Prediction(
            current_a, dt_s, soc, rest_v, shift_v, drop_v, hysteresis, string_v
        )
        return self._predicted

    def _take(self, end: _Prediction) -> None:
        """Make the latest prediction the present state."""
        for branch in self._branches:
            branch.current_a = branch.predicted_a
        self._hysteresis, self._string_v, self._predicted = end.hysteresis, end.string_v, None
        self.soc = self._array(end.soc)
        self.voltage_v = self._array(end.rest_v + end.shift_v + end.drop_v * self._scale)


def _rest_curve(cell: Cell, random: np.random.Generator) -> tuple[Array, Array]:
    """Give this batch's rest voltage over SOC, running away beyond the ends of the table."""
    circuit = cell.circuit
    empty, full = circuit.soc[0], circuit.soc[-1]
    soc = np.unique(np.round([*circuit.soc, *np.linspace(empty, full, 25)], 9))
    angle = pi * (soc - empty) / (full - empty)
    slow_v, quick_v = _STRAY_V * np.clip(random.standard_normal(2), -2.0, 2.0)
    stray_v = slow_v * np.sin(2.0 * angle) + quick_v * np.sin(5.0 * angle)
    rest_v = np.maximum.accumulate(circuit.ocv(soc) + stray_v)
    slopes_v = np.diff(circuit.ocv_v) / np.diff(circuit.soc)
    is_battery = cell.profile.family != "capacitor"
    runaway_v = _RUNAWAY_V * np.minimum(_BEYOND, _BEYOND[-2]) ** 2 * is_battery
    under_v = rest_v[0] - slopes_v[0] * _BEYOND - runaway_v
    over_v = rest_v[-1] + slopes_v[-1] * _BEYOND + runaway_v
    return (
        np.concatenate([empty - _BEYOND[::-1], soc, full + _BEYOND]),
        np.concatenate([under_v[::-1], rest_v, over_v]),
    )
