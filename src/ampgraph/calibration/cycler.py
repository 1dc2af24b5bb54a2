"""The calibration procedure, run on a simulated cell in a temperature chamber."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from driver_nodes.logs import Log
from power_common.cell import Cell
from power_common.errors import InputError
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.nickel import NickelCells

_RECHARGE = 1.45
_REST_S = 1800.0
_FILL_RATE_H = 5.0
_END_V = 1.0
_OVERCHARGE_RATES = (0.01, 0.02, 0.04, 0.07, 0.11, 0.16, 0.22)
_OVERCHARGE = 1.0  # capacities at each rate; an hour at the low ones leaves the plate still moving
_STEP = 0.002  # of the capacity
_CHAMBER = CellCondition(soc=0.5, cooling_time_s=30.0)


class _Cycler:
    """A new cell on a tester that logs every step."""

    def __init__(self, cell: Cell, ambient_c: float) -> None:
        self._cells = NickelCells(cell, 1, _CHAMBER, ambient_c, np.random.default_rng(0))
        self._capacity_ah = cell.capacity_ah
        self._time_s = 0.0
        self._rows: list[tuple[float, ...]] = []
        self.ambient_c = ambient_c

    def carry(self, rate: float, capacities: float) -> float:
        """Pass a charge, or discharge to the end voltage, and give what was passed."""
        steps = 0
        while steps * _STEP < capacities and (rate > 0.0 or self._cells.voltage_v[0] > _END_V):
            self._step(rate, _STEP / abs(rate) * 3600.0)
            steps += 1
        return steps * _STEP

    def rest(self, duration_s: float) -> None:
        """Carry no current."""
        for _ in range(10):
            self._step(0.0, duration_s / 10.0)

    def take_log(self, name: str) -> Log:
        """Give what has been logged since the last call."""
        rows, self._rows = self._rows, []
        time_s, voltage_v, current_a, temperature_c, plate_v = np.array(rows).T
        return Log(name, time_s, voltage_v, current_a, temperature_c, plate_v)

    def _step(self, rate: float, dt_s: float) -> None:
        cells, current_a = self._cells, rate * self._capacity_ah
        cells.step(current_a, dt_s, self.ambient_c)
        self._time_s += dt_s
        readings = (
            cells.voltage_v[0],
            current_a,
            cells.temperature_c[0],
            cells.plate_potential_v(),
        )
        self._rows.append((self._time_s, *readings))


def cycle_simulated_cell(
    cell: Cell, rates_h: Sequence[float], temperatures_c: Sequence[float], reference_c: float
) -> Iterator[Log]:
    """Give a log of each rate's cycle and of the overcharge steps, at each temperature.

    A slow or hot charge does not fill a nickel cell, so each log starts from a brisk charge at
    the reference temperature. That way all the discharges share one meaning of "full".
    """
    if not cell.profile.is_nickel:
        raise InputError(f"a {cell.chemistry} cell has no nickel plate; use a nimh or nicd cell")

    def filled(temperature_c: float) -> _Cycler:
        cycler = _Cycler(cell, reference_c)
        cycler.carry(1.0 / _FILL_RATE_H, 1.0)
        cycler.take_log("filling")
        cycler.ambient_c = temperature_c
        cycler.rest(1.0)
        return cycler

    for temperature_c in sorted({reference_c, *temperatures_c}):
        for rate_h in rates_h:
            cycler = filled(temperature_c)
            drawn = cycler.carry(-1.0 / rate_h, math.inf)
            cycler.rest(_REST_S)
            cycler.carry(1.0 / rate_h, _RECHARGE * drawn)
            yield cycler.take_log(f"{rate_h:g} h at {temperature_c:g} C")
        cycler = filled(temperature_c)
        for rate in _OVERCHARGE_RATES:
            cycler.carry(rate, _OVERCHARGE)
        yield cycler.take_log(f"overcharge at {temperature_c:g} C")
