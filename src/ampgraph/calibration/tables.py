"""From the steps of a calibration to rate tables, temperature coefficients and oxygen fits."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.polynomial import Polynomial

from ampgraph.calibration.steps import Procedure, Step
from power_common.cell.plate_tables import OxygenCurves, OxygenFit, PlateTables, RateTable
from power_common.circuit import Array
from power_common.errors import InputError

T = TypeVar("T")

_ROWS = np.array([1, 2, 3, 4, 5, 7, *range(10, 95, 5), 95, 96, 97, 98, 99]) / 100.0
_SLOPE_ROWS = np.isin(_ROWS, (0.2, 0.4, 0.6, 0.8))
_SAME_TEMPERATURE_C = 8.0
_SAME_RATE = 0.1  # as a difference of logarithms
_ROW_WIDTH = 0.003  # of SOC, over which noise is averaged
_LEAST_OXYGEN_POINTS = 4
_FILLING_RATE = 1.0 / 7.0  # a slower charge may level off short of full
_MOST_DROP = 0.5  # of the rise in potential over the overcharge steps
_HALVINGS = 8


class Calibration(NamedTuple):
    """The tables, and what the logs did not cover."""

    tables: PlateTables
    notes: list[str]


class _Curve(NamedTuple):
    """One step, read at the table's rows."""

    rate_h: float
    plate_v: Array
    temperature_c: Array
    reached: Array


def calibrate(procedure: Procedure, reference_c: float) -> Calibration:
    """Make the tables. The oxygen fits come first, because the charge is counted without it."""
    fits = _oxygen_fits(procedure.overcharges)
    drop_v = _drop_v(fits, procedure, reference_c)
    oxygen = OxygenCurves(fits, drop_v)
    discharges, charges, capacities = [], [], []
    for step in procedure.discharges:
        stored = _stored(step, oxygen)
        discharges.append(_curve(step, 1.0 - stored / stored[-1]))
        if _is_at(step.temperature_c, reference_c):
            capacities.append(-stored[-1])
    for discharge, step in procedure.recharges:
        charges.append(_curve(step, _stored(step, oxygen) / -_stored(discharge, oxygen)[-1]))
    notes = [] if fits else ["No overcharge steps were found, so there is no oxygen current."]
    tables = PlateTables(
        reference_c=reference_c,
        discharge=_table("discharge", discharges, reference_c, notes),
        charge=_table("charge", charges, reference_c, notes),
        capacity_ratio=round(float(np.median(capacities)), 4),
        oxygen=fits,
        drop_v=drop_v,
    )
    return Calibration(tables, notes)


def _groups(items: Sequence[T], key: Callable[[T], float], gap: float) -> list[list[T]]:
    groups: list[list[T]] = []
    for item in sorted(items, key=key):
        if not groups or key(item) - key(groups[-1][0]) > gap:
            groups.append([])
        groups[-1].append(item)
    return groups


def _oxygen_fits(overcharges: Sequence[Sequence[Step]]) -> tuple[OxygenFit, ...]:
    """At the end of each overcharge step, all the current makes oxygen."""
    runs = [run for run in overcharges if len(run) >= _LEAST_OXYGEN_POINTS]
    fits = []
    for group in _groups(runs, lambda run: float(run[0].temperature_c[-1]), _SAME_TEMPERATURE_C):
        steps = [step for run in group for step in run]
        rates = np.array([step.rate for step in steps])
        plate_v = np.array([np.mean(s.plate_v[-1 - len(s.plate_v) // 20 :]) for s in steps])
        temperature_c = round(float(np.mean([step.temperature_c[-1] for step in steps])), 1)
        if len(np.unique(plate_v)) < _LEAST_OXYGEN_POINTS or np.cov(plate_v, rates)[0, 1] <= 0.0:
            raise InputError(
                f"the plate potential does not rise with the overcharge current at "
                f"{temperature_c:g} C; check the reference electrode, and keep the cell cool"
            )
        cubic = Polynomial.fit(plate_v, rates, 3, w=1.0 / rates).convert()  # the rates span decades
        fit = OxygenFit(
            temperature_c=temperature_c,
            from_v=round(float(plate_v.min()), 4),
            to_v=round(float(plate_v.max()), 4),
            coefficients=tuple(float(f"{a:.9g}") for a in cubic.coef),
        )
        fits.append(fit)
    return tuple(fits)


def _is_at(temperature_c: Array, reference_c: float) -> bool:
    return bool(abs(np.median(temperature_c) - reference_c) <= _SAME_TEMPERATURE_C)


def _drop_v(fits: Sequence[OxygenFit], procedure: Procedure, reference_c: float) -> float:
    """Find the plate's ohmic drop: the fastest recharge at T0 must put back what came out.

    In the fits all the current makes oxygen. A charge reaches the same potential with more current
    and so more drop, and without this its oxygen is overstated.
    """
    filling = [
        (discharge, step)
        for discharge, step in procedure.recharges
        if step.rate > _FILLING_RATE and _is_at(step.temperature_c, reference_c)
    ]
    if not (fits and filling):
        return 0.0
    discharge, step = max(filling, key=lambda pair: pair[1].rate)
    low_v, high_v = 0.0, _MOST_DROP * min(_rise_v_per_rate(fit) for fit in fits)
    for _ in range(_HALVINGS):
        oxygen = OxygenCurves(fits, drop_v := (low_v + high_v) / 2.0)
        short = _stored(step, oxygen).max() < -_stored(discharge, oxygen)[-1]
        low_v, high_v = (drop_v, high_v) if short else (low_v, drop_v)
    return round(min(low_v, 1.0), 4)


def _rise_v_per_rate(fit: OxygenFit) -> float:
    low, high = Polynomial(fit.coefficients)((fit.from_v, fit.to_v))
    return float((fit.to_v - fit.from_v) / (high - low))


def _stored(step: Step, oxygen: OxygenCurves) -> Array:
    """Count the charge, less the oxygen current, in rated capacities."""
    rows = np.c_[step.plate_v, step.temperature_c, step.rates].tolist()
    return np.cumsum((step.rates - [oxygen.rate(*row) for row in rows]) * step.hours)


def _curve(step: Step, soc: Array) -> _Curve:
    """Read the rows. Those that a charge never reaches get the plateau that it ends on."""
    order = slice(None, None, 1 if step.rate > 0.0 else -1)
    rising = np.maximum.accumulate(soc[order])
    around = _ROWS[:, None] + np.linspace(-_ROW_WIDTH, _ROW_WIDTH, 25)
    plate_v, temperature_c = (
        np.interp(around, rising, column[order]).mean(axis=1)
        for column in (step.plate_v, step.temperature_c)
    )
    return _Curve(1.0 / abs(step.rate), plate_v, temperature_c, rising[-1] > _ROWS + 0.05)


def _table(name: str, curves: Sequence[_Curve], reference_c: float, notes: list[str]) -> RateTable:
    rates_h, columns_v, coefficients = [], [], []
    for group in _groups(curves, lambda curve: float(np.log(curve.rate_h)), _SAME_RATE):
        rate_h = float(f"{np.mean([curve.rate_h for curve in group]):.3g}")
        near = [curve for curve in group if _is_at(curve.temperature_c, reference_c)]
        if not near:
            notes.append(f"The {rate_h:g} h {name} was left out: it was not run at T0.")
            continue
        if not (warming := _warming(group, reference_c)).any():
            notes.append(f"The {rate_h:g} h {name} was run at one temperature, so its k is 0.")
        corrected_v = [c.plate_v + Polynomial(warming)(c.temperature_c - reference_c) for c in near]
        columns_v.append(np.maximum.accumulate(np.mean(corrected_v, axis=0)))
        rates_h.append(rate_h)
        coefficients.append(warming)
    if not rates_h:
        raise InputError(
            f"the logs have no full constant-current {name} near {reference_c:g} C; log a "
            "discharge and its recharge, and check --capacity, --reference-temperature and the "
            "current's sign"
        )
    return RateTable(
        rates_h=tuple(rates_h),
        soc=tuple(_ROWS.tolist()),
        potential_v=tuple(map(tuple, np.array(columns_v).T.round(4).tolist())),
        k_v_per_c=tuple(round(float(k), 6) for _, k, _ in coefficients),
        bend_v_per_c2=tuple(round(float(bend), 8) for _, _, bend in coefficients),
    )


def _warming(curves: Sequence[_Curve], reference_c: float) -> Array:
    """Give the correction as a polynomial in T - T0, averaged over 20, 40, 60 and 80 % SOC.

    Two temperatures give k, which is minus the potential's slope. Three give its bend too.
    """
    found = []
    for row in np.flatnonzero(_SLOPE_ROWS):
        warmer_c = [c.temperature_c[row] - reference_c for c in curves if c.reached[row]]
        plate_v = [c.plate_v[row] for c in curves if c.reached[row]]
        if (degree := min(2, len(_groups(warmer_c, float, _SAME_TEMPERATURE_C)) - 1)) > 0:
            fitted = np.polyfit(warmer_c, plate_v, degree)[::-1]
            found.append([0.0, -fitted[1], -fitted[2] if degree == 2 else 0.0])
    return np.asarray(np.mean(found or [[0.0] * 3], axis=0))
