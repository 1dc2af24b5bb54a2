"""The positive-plate calibration kept in an alkaline cell's file."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from power_common.cell.splines import monotone_spline
from power_common.circuit import Array, bracket
from power_common.settings import REQUIRED, Settings, setting

_SOC_STEP = 0.01
_RATE_STEP_H = 0.5
_TIE_V = 1e-9  # tilts a flat stretch just enough to invert it
_OXYGEN_LOG_RATES = np.linspace(math.log(1e-5), math.log(10.0), 100)
_OXYGEN_SHARES = np.append(np.geomspace(1e-4, 0.5, 20), 1.0 - np.geomspace(0.45, 0.01, 15))


def _rises(values: Sequence[float]) -> bool:
    return all(a < b for a, b in itertools.pairwise(values))


@dataclass(frozen=True, kw_only=True)
class RateTable(Settings):
    """The plate's potential at the reference temperature, in one direction of the current."""

    rates_h: tuple[float, ...] = setting(REQUIRED, "Rising capacity over current", 0.1, 1000.0)
    soc: tuple[float, ...] = setting(REQUIRED, "Rising SOC of the rows", 0.0, 1.0)
    potential_v: tuple[tuple[float, ...], ...] = setting(
        REQUIRED, "A row for each SOC, with a value for each rate", -5.0, 5.0
    )
    k_v_per_c: tuple[float, ...] = setting(
        (), "Minus the potential's slope with temperature, at each rate; none is 0", -0.1, 0.1
    )
    bend_v_per_c2: tuple[float, ...] = setting(
        (), "Likewise for the square of the temperature's distance from T0", -0.01, 0.01
    )

    def problems(self) -> Iterator[str]:
        """The axes rise, and the table has their shape."""
        rates, rows = len(self.rates_h), len(self.soc)
        if not (rates and rows >= 2 and _rises(self.rates_h) and _rises(self.soc)):
            yield "give rates_h one or more values and soc two or more, each above the one before"
        elif len(self.potential_v) != rows or any(len(row) != rates for row in self.potential_v):
            yield f"give potential_v {rows} rows (soc) of {rates} values (rates_h)"
        elif any(a >= b for a, b in zip(self.potential_v[0], self.potential_v[-1], strict=True)):
            yield "potential_v must rise with soc; list the rows from empty to full"
        for name in ("k_v_per_c", "bend_v_per_c2"):
            if len(getattr(self, name)) not in (0, rates):
                yield f"give {name} {rates} values, one for each rate, or none"

    @functools.cached_property
    def fine_soc(self) -> Array:
        """The rows of the expanded table."""
        steps = np.arange(self.soc[0], self.soc[-1], _SOC_STEP)
        return np.union1d(steps.round(9), self.soc)

    def curve(self, rate_h: float) -> Array:
        """Give the potential at each of `fine_soc`, which never falls."""
        rates_h, curves_v, _ = self._expanded
        left, right, x = bracket(rates_h, rate_h)
        return np.asarray((1.0 - x) * curves_v[left] + x * curves_v[right])

    def correction_v(self, rate_h: float, warmer_c: float) -> float:
        """Give what to add to a potential that was measured this far above T0."""
        rates_h, _, coefficients = self._expanded
        left, right, x = bracket(rates_h, rate_h)
        k, bend = (1.0 - x) * coefficients[left] + x * coefficients[right]
        return float(warmer_c * (k + warmer_c * bend))

    @functools.cached_property
    def _expanded(self) -> tuple[list[float], Array, Array]:
        """Spline the table to steps of 1 % and 0.5 h. Potential goes with the rate's logarithm."""
        steps_h = np.arange(self.rates_h[0], self.rates_h[-1], _RATE_STEP_H)
        rates_h = np.union1d(steps_h.round(9), self.rates_h)
        across = (np.log(self.rates_h), np.log(rates_h))
        rising_v = np.maximum.accumulate(np.array(self.potential_v), axis=0)
        by_soc = monotone_spline(np.array(self.soc), self.fine_soc, rising_v)
        curves_v = np.maximum.accumulate(monotone_spline(*across, by_soc.T), axis=1)
        zeros = (0.0,) * len(self.rates_h)
        coefficients = np.array([self.k_v_per_c or zeros, self.bend_v_per_c2 or zeros])
        return (
            rates_h.tolist(),
            curves_v + _TIE_V * np.arange(len(self.fine_soc)),
            monotone_spline(*across, coefficients.T),
        )


@dataclass(frozen=True, kw_only=True)
class OxygenFit(Settings):
    """The oxygen current at one temperature: a0 + a1*V + a2*V^2 + a3*V^3, in C."""

    temperature_c: float = setting(REQUIRED, "Where it was measured", -50.0, 100.0)
    from_v: float = setting(REQUIRED, "The lowest potential measured", -5.0, 5.0)
    to_v: float = setting(REQUIRED, "The highest potential measured", -5.0, 5.0)
    coefficients: tuple[float, ...] = setting(REQUIRED, "a0 to a3, in capacities an hour")

    def problems(self) -> Iterator[str]:
        """The current is positive and grows over the measured range."""
        if len(self.coefficients) != 4 or self.from_v >= self.to_v:
            yield "give four coefficients, and from_v under to_v"
        elif not 0.0 < (rates := self._measured()[1])[0] < rates[-1]:
            yield "the oxygen current must be positive at from_v, and higher at to_v"

    def potentials_v(self, log_rates: Array, drop_v: float = 0.0) -> Array:
        """Invert the fit, less a drop for each C.

        A cubic is no guide outside its range, so Tafel's law goes on from it.
        """
        potentials_v, rates = self._measured()
        potentials_v = np.maximum.accumulate(potentials_v - drop_v * rates)
        known = np.log(rates)
        tafel_v = (potentials_v[-1] - potentials_v[0]) / (known[-1] - known[0])
        beyond = log_rates - np.clip(log_rates, known[0], known[-1])
        return np.asarray(np.interp(log_rates, known, potentials_v) + tafel_v * beyond)

    def _measured(self) -> tuple[Array, Array]:
        potentials_v = np.linspace(self.from_v, self.to_v, 50, dtype=float)
        rates = np.polyval(self.coefficients[::-1], potentials_v)
        return potentials_v, np.maximum.accumulate(rates, dtype=float)


class OxygenCurves:
    """The oxygen current at any potential and temperature, from fits at rising temperatures.

    The electrode also reads the plate's ohmic drop, `drop_v` for each C, which drives no oxygen.
    """

    def __init__(self, fits: Sequence[OxygenFit], drop_v: float = 0.0) -> None:
        self._drop_v = drop_v
        self._temperatures_c = [fit.temperature_c for fit in fits]
        self._potentials_v = [fit.potentials_v(_OXYGEN_LOG_RATES, drop_v) for fit in fits]

    def rate(self, potential_v: float, temperature_c: float, cell_rate: float = 0.0) -> float:
        """Give the current in C, or 0 without a fit. Warmth shifts the curve sideways."""
        if not self._temperatures_c:
            return 0.0
        inner_v, curve_v = potential_v - self._drop_v * cell_rate, self._curve_v(temperature_c)
        return math.exp(np.interp(inner_v, curve_v, _OXYGEN_LOG_RATES, left=-math.inf))

    def sag(self, rate: float, temperature_c: float, per_log_v: float) -> tuple[Array, Array]:
        """Give potentials on charge, and how far each is under that of a plate with no oxygen.

        What goes to oxygen does not drive the plate, whose potential moves by `per_log_v` with
        the logarithm of its own current.
        """
        log_rates = np.log(rate * _OXYGEN_SHARES)
        potentials_v = np.interp(log_rates, _OXYGEN_LOG_RATES, self._curve_v(temperature_c))
        return potentials_v + self._drop_v * rate, -per_log_v * np.log1p(-_OXYGEN_SHARES)

    def _curve_v(self, temperature_c: float) -> Array:
        cold, warm, x = bracket(self._temperatures_c, temperature_c)
        return (1.0 - x) * self._potentials_v[cold] + x * self._potentials_v[warm]


@dataclass(frozen=True, kw_only=True)
class PlateTables(Settings):
    """The calibration of EP 2 279 425. It serves any size of cell with the same kind of plate."""

    reference_c: float = setting(22.0, "T0, the temperature of the tables", -50.0, 100.0)
    capacity_ratio: float = setting(1.0, "Capacity discharged, Cd, over the rated one", 0.1, 2.0)
    settling_soc: float = setting(0.15, "Charge that leaves 1/e of a reversal's effect", 1e-3, 1.0)
    discharge: RateTable = setting(REQUIRED, "The potential on discharge")
    charge: RateTable = setting(REQUIRED, "The potential on charge")
    oxygen: tuple[OxygenFit, ...] = setting((), "The oxygen current, by rising temperature")
    drop_v: float = setting(0.0, "The plate's ohmic drop at 1 C, which drives no oxygen", 0.0, 1.0)

    def problems(self) -> Iterator[str]:
        """The oxygen fits are in order."""
        if not _rises([fit.temperature_c for fit in self.oxygen]):
            yield "list the oxygen fits by rising temperature_c"

    @functools.cached_property
    def hysteresis_v(self) -> float:
        """The gap between charge and discharge at half charge, as the current goes to zero.

        The two slowest rates of each table give the line to follow.
        """
        slowest_v, rested_v = [], []
        for table in (self.charge, self.discharge):
            rates_h = np.array(table.rates_h[-2:])
            half_v = [np.interp(0.5, table.fine_soc, table.curve(hours)) for hours in rates_h]
            slowest_v.append(half_v[-1])
            rested_v.append(np.polyfit(1.0 / rates_h, half_v, len(rates_h) - 1)[-1])
        most_v = slowest_v[0] - slowest_v[1]
        return float(min(max(rested_v[0] - rested_v[1], 0.5 * most_v), most_v))
