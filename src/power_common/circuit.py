"""The equivalent circuit of a cell, as tables over SOC and temperature."""

import functools
import itertools
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from power_common.settings import REQUIRED, Settings, setting

Array: TypeAlias = NDArray[np.float64]
PerCell: TypeAlias = Any
"""A float for one cell or an array for many; the same arithmetic serves both."""


def bracket(knots: Sequence[float], value: float) -> tuple[int, int, float]:
    """Give the knots either side of a value, and the upper one's weight. The ends are held."""
    upper = bisect_right(knots, value)
    if not 0 < upper < len(knots):
        end = max(upper - 1, 0)
        return end, end, 0.0
    below = knots[upper - 1]
    return upper - 1, upper, (value - below) / (knots[upper] - below)


@dataclass(frozen=True, kw_only=True)
class Circuit(Settings):
    """V = OCV + h*hysteresis + R0*I + sum of Rk*Ik, where Ik follows I with a lag of tau k."""

    soc: tuple[float, ...] = setting(REQUIRED, "Rising SOC of the table columns", -1.0, 2.0)
    ocv_v: tuple[float, ...] = setting(REQUIRED, "Open-circuit voltage at each SOC", 0.0, 10.0)
    hysteresis_v: tuple[float, ...] = setting((), "Half the charge-discharge gap at each SOC", 0.0)
    hysteresis_span: float = setting(0.1, "Change of SOC that crosses the whole gap", 1e-3, 2.0)
    charge_efficiency: float = setting(1.0, "Share of the charge current that is stored", 0.5, 1.0)
    temperatures_c: tuple[float, ...] = setting((25.0,), "Rising temperatures of the table rows")
    time_constants_s: tuple[float, ...] = setting((), "Lag of each polarisation branch", 1e-3)
    knees_a: tuple[float, ...] = setting(
        (), "Current above which each branch grows as a logarithm; 0 keeps it linear", 0.0
    )
    resistances_ohm: tuple[tuple[tuple[float, ...], ...], ...] = setting(
        REQUIRED, "R0 and then each branch, by temperature and SOC", 0.0
    )
    ocv_shift_v: tuple[tuple[float, ...], ...] = setting(
        (), "Added to ocv_v, by temperature and SOC", -1.0, 1.0
    )
    depletion_per_a: tuple[tuple[float, ...], ...] = setting(
        (), "How far each Ik moves the SOC at which resistances are read, by temperature", 0.0
    )
    error_v: tuple[tuple[float, ...], ...] = setting(
        (), "The model's lasting error under light load, by temperature and SOC", 1e-5
    )

    def problems(self) -> Iterator[str]:
        """The axes rise, and each table has their shape."""
        columns, rows = len(self.soc), len(self.temperatures_c)
        branches = len(self.time_constants_s)
        for name, least in (("soc", 2), ("temperatures_c", 1)):
            axis = getattr(self, name)
            if len(axis) < least or any(b <= a for a, b in itertools.pairwise(axis)):
                yield f"give {name} {least} or more values, each above the one before"
        if len(self.ocv_v) != columns:
            yield f"give ocv_v {columns} values, one for each soc"
        elif any(b < a for a, b in itertools.pairwise(self.ocv_v)) or len(set(self.ocv_v)) == 1:
            yield "ocv_v must rise with soc; list it from empty to full"
        if len(self.hysteresis_v) not in (0, columns):
            yield f"give hysteresis_v {columns} values, one for each soc, or none"
        if len(self.knees_a) not in (0, branches):
            yield f"give knees_a {branches} values, one for each time constant, or none"
        if len(self.resistances_ohm) != branches + 1:
            yield f"give resistances_ohm {branches + 1} tables: R0, then one for each time constant"
        tables = {f"resistances_ohm[{k}]": table for k, table in enumerate(self.resistances_ohm)}
        optional = {"ocv_shift_v": self.ocv_shift_v, "error_v": self.error_v}
        for name, table in (tables | {name: t for name, t in optional.items() if t}).items():
            if len(table) != rows or any(len(row) != columns for row in table):
                yield f"give {name} {rows} rows (temperatures_c) of {columns} values (soc)"
        if [len(row) for row in self.depletion_per_a] not in ([], [branches] * rows):
            yield f"give depletion_per_a {rows} rows (temperatures_c) of {branches} values, or none"

    def slope_v(self, soc: float, span: float = 0.01) -> float:
        """Give the OCV's rise for a whole capacity, over the `span` of SOC just under `soc`."""
        return float(self.ocv(soc) - self.ocv(soc - span)) / span

    def ocv(self, soc: PerCell, temperature_c: float | None = None) -> PerCell:
        """Give the open-circuit voltage, midway between charge and discharge."""
        return np.interp(soc, self._knots, self._ocv_at(temperature_c))

    def soc_at(self, ocv_v: PerCell, temperature_c: float | None = None) -> PerCell:
        """Invert `ocv`."""
        return np.interp(ocv_v, np.maximum.accumulate(self._ocv_at(temperature_c)), self._knots)

    def hysteresis(self, soc: PerCell) -> PerCell:
        """Give half the gap between the rested voltages after charge and after discharge."""
        return np.interp(soc, self._knots, self.hysteresis_v) if self.hysteresis_v else 0.0 * soc

    def hysteresis_after(self, state: float, soc_change: float) -> float:
        """Move h, which is 1 after a charge and -1 after a discharge. Brief reversals cancel."""
        moved = state + 2.0 * soc_change / self.hysteresis_span
        return -1.0 if moved < -1.0 else moved if moved < 1.0 else 1.0

    def branch_inputs(self, current_a: float) -> list[float]:
        """Give the value that each Ik settles at: I, or knee*asinh(I/knee) after Butler-Volmer."""
        if not self.knees_a:
            return [current_a] * len(self.time_constants_s)
        return [k * math.asinh(current_a / k) if k else current_a for k in self.knees_a]

    def lagged_after(self, lagged_a: Sequence[float], current_a: float, dt_s: float) -> list[float]:
        """Give each Ik after a constant current has flowed for a time."""
        branches = zip(lagged_a, self.branch_inputs(current_a), self.time_constants_s, strict=True)
        return [to + (now - to) * math.exp(-dt_s / tau_s) for now, to, tau_s in branches]

    def resistances(
        self, soc: float, temperature_c: float, lagged_a: Sequence[float] = ()
    ) -> tuple[float, ...]:
        """Give R0 and then the resistance of each branch.

        A lasting load drains the surface of the electrodes ahead of their bulk. Given each Ik, the
        tables are read at the surface's SOC.
        """
        cold, warm, y = bracket(self.temperatures_c, float(temperature_c))
        if self.depletion_per_a:
            rows = self.depletion_per_a[cold], self.depletion_per_a[warm]
            soc = soc + sum(i * (a + y * (b - a)) for i, a, b in zip(lagged_a, *rows, strict=False))
        left, right, x = bracket(self.soc, float(soc))
        a, b, c, d = (1.0 - x) * (1.0 - y), x * (1.0 - y), (1.0 - x) * y, x * y
        return tuple(
            a * t[cold][left] + b * t[cold][right] + c * t[warm][left] + d * t[warm][right]
            for t in self.resistances_ohm
        )

    def _ocv_at(self, temperature_c: float | None) -> Array:
        if temperature_c is None or not self.ocv_shift_v:
            return self._curves_v[-1]
        cold, warm, weight = bracket(self.temperatures_c, float(temperature_c))
        return self._curves_v[cold] + weight * (self._curves_v[warm] - self._curves_v[cold])

    @functools.cached_property
    def _knots(self) -> Array:
        return np.array(self.soc)

    @functools.cached_property
    def _curves_v(self) -> list[Array]:
        """The OCV at each temperature, and last without a shift."""
        return [
            *(np.add(self.ocv_v, shift_v) for shift_v in self.ocv_shift_v),
            np.array(self.ocv_v),
        ]
