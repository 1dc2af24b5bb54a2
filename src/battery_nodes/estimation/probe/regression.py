"""The probe of EP 2 120 309: regress a store's voltage on its current for OCV and resistance.

A straight line is bent by the charge that the probe moves, and shifted by the polarisation left
over from driving or charging. Both are linear in known quantities, so they join the regression:

    V = OCV + slope * charge + R0 * I + sum of Rk * (I through a lag of tau k)

The cell file is only a prior on the coefficients. What the points cannot tell apart stays
uncertain, and shows in the deviation of the result.
"""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from power_common.cell import Pack, or_room
from power_common.circuit import Array, bracket
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery
from power_common.signals.probe import Probe

_SPARE_LAGS_S = (3.0, 10.0, 30.0, 100.0, 300.0, 1000.0)  # for what the cell file does not model
_UNSEEN_LAG_S = 300.0  # how fast whatever came before the first sample is forgotten
_UNSEEN_RATE = 0.3  # the load, in C, that it may have been
_CORRELATION_S = 2.0  # samples closer than this share their model error
_MAX_GAP_S = 600.0
_MAX_SAMPLES = 10_000
_MIN_SAMPLES = 8
_POINTS_SHOWN = 60
_NOISE_FLOOR_V = 2e-4
_READING_STD_V = 0.003
_MISFIT = 0.1  # of the voltage's deviation: detail that no sum of lags should try to explain
_BRANCH_STD = 0.25  # of one resistance, about the cell file's
_SPARE_STD = 0.02  # and more for each, as a share of their sum
_UNMODELLED_STD = 0.2  # the same, for a lag that is far from all of the file's
_ANY_SIDE = [-0.8, -0.4, 0.0, 0.4, 0.8]  # equally likely starts, which charge then drives together
_HYSTERESIS_STD = 0.15  # of the half gap, even where its side is known
_RATIO_STD = 0.05  # of a new cell's resistance about the cell file's
_RATIO_STD_PER_C = 0.03  # and more for each degree outside the file's temperatures


@dataclass(frozen=True, kw_only=True)
class ProbeSettings(Settings):
    """How a probe's points are judged."""

    pulse_s: float = setting(10.0, "Resistance is quoted for a pulse of this length", 0.0, 600.0)
    voltage_std_v: float | None = setting(
        None, "Error of a cell's reading and OCV table; unset follows the cell file", 1e-5, 1.0
    )
    min_span_rate: float = setting(0.04, "Least span of the current, in C, for a result", 1e-4)


class _Point(NamedTuple):
    cell_v: float
    weight: float
    temperature_c: float
    charge_ah: float
    unseen: float
    currents_a: tuple[float, ...]  # the cell's current, and then that through each lag


class _Fit(NamedTuple):
    mean: Array  # OCV, its slope with charge, the unseen past's voltage, R0 and each Rk
    covariance: Array
    residuals_v: Array


class ProbeRegression:
    """Follows every sample of a pack, and keeps the points of those that belong to a probe."""

    def __init__(self, settings: ProbeSettings, pack: Pack) -> None:
        self._settings = settings
        self._pack = pack
        self._circuit = pack.model.circuit
        modelled_s = self._circuit.time_constants_s
        covered = [any(0.25 < s / lag_s < 4.0 for s in modelled_s) for lag_s in _SPARE_LAGS_S]
        covered = [True] * (1 + len(modelled_s)) + covered
        self._spare_stds = np.where(covered, _SPARE_STD, _UNMODELLED_STD)
        self._at_rest_a = [0.0] * (len(modelled_s) + len(_SPARE_LAGS_S))
        self._lagged_a = self._at_rest_a
        self._unseen = 1.0
        self._hysteresis = _ANY_SIDE
        self._charge_ah = self._start_ah = 0.0
        self._time_s = math.nan
        self._points: deque[_Point] = deque(maxlen=_MAX_SAMPLES)

    def update(self, sample: Battery, *, probing: bool) -> None:
        """Take one sample. One that is not part of a probe drops the points kept so far."""
        if not probing:
            self._points.clear()
        dt_s, current_a = sample.time_s - self._time_s, sample.current_a / self._pack.parallel
        if dt_s == 0.0 or not (math.isfinite(current_a) and math.isfinite(sample.time_s)):
            return
        self._time_s = sample.time_s
        if not 0.0 < dt_s <= _MAX_GAP_S:
            self._lagged_a, self._unseen = self._at_rest_a, 1.0
            self._hysteresis = _ANY_SIDE
            self._points.clear()
            return
        self._lagged_a = self._lagged_after(self._lagged_a, current_a, dt_s)
        self._unseen *= math.exp(-dt_s / _UNSEEN_LAG_S)
        if not self._points:
            self._start_ah = self._charge_ah
        self._charge_ah += (moved_ah := current_a * dt_s / 3600.0)
        moved = moved_ah / self._pack.model.capacity_ah
        self._hysteresis = [self._circuit.hysteresis_after(h, moved) for h in self._hysteresis]
        if probing and math.isfinite(sample.voltage_v):
            point = _Point(
                sample.voltage_v / self._pack.series,
                min(1.0, dt_s / _CORRELATION_S),
                sample.temperature_c,
                self._charge_ah,
                self._unseen,
                (current_a, *self._lagged_a),
            )
            self._points.append(point)

    def result(self, time_s: float) -> Probe:
        """Regress the points. The OCV and SOC are those at the last of them."""
        if len(self._points) < _MIN_SAMPLES:
            return Probe(time_s, "too few samples")
        cell_v, weights, temperatures_c, charge_ah, unseen, currents_a = (
            np.array(column) for column in zip(*self._points, strict=True)
        )
        if np.ptp(currents_a[:, 0]) < self._settings.min_span_rate * self._pack.model.capacity_ah:
            return Probe(time_s, "the current hardly changed")
        known_c = temperatures_c[np.isfinite(temperatures_c)]
        temperature_c = float(np.median(known_c)) if known_c.size else math.nan
        table_c = or_room(temperature_c)
        terms = np.column_stack(
            [np.ones_like(cell_v), charge_ah - charge_ah[-1], unseen, currents_a]
        )
        try:
            with np.errstate(all="raise", under="ignore"):
                fit = self._regress(terms, cell_v, weights, table_c)
                return self._interpret(time_s, fit, currents_a[:, 0], temperature_c, table_c)
        except (FloatingPointError, np.linalg.LinAlgError):
            return Probe(time_s, "the points fit no circuit")

    def _lagged_after(self, lagged_a: list[float], current_a: float, dt_s: float) -> list[float]:
        modelled = len(self._circuit.time_constants_s)
        return self._circuit.lagged_after(lagged_a[:modelled], current_a, dt_s) + [
            current_a + (spare_a - current_a) * math.exp(-dt_s / lag_s)
            for spare_a, lag_s in zip(lagged_a[modelled:], _SPARE_LAGS_S, strict=True)
        ]

    def _regress(self, terms: Array, cell_v: Array, weights: Array, temperature_c: float) -> _Fit:
        """Repeat, since the prior depends on the SOC found and the noise on the residuals."""
        ocv_v, noise_v = float(np.median(cell_v)), 0.002
        floor_v = max(_NOISE_FLOOR_V, _MISFIT * float(np.std(cell_v)))
        for _ in range(4):
            prior, spread = self._prior(ocv_v, temperature_c)
            scaled = terms @ spread  # in these coordinates the prior is a unit normal
            weighted = scaled.T * (weights / noise_v**2)
            covariance = np.linalg.inv(weighted @ scaled + np.eye(scaled.shape[1]))
            mean = prior + spread @ covariance @ weighted @ (cell_v - terms @ prior)
            residuals_v = cell_v - terms @ mean
            ocv_v = float(mean[0])
            noise_v = max(math.sqrt(np.average(residuals_v**2, weights=weights)), floor_v)
        return _Fit(mean, spread @ covariance @ spread.T, residuals_v)

    def _prior(self, ocv_v: float, temperature_c: float) -> tuple[Array, Array]:
        """Give the cell file's coefficients, and a square root of their covariance."""
        circuit, capacity_ah = self._circuit, self._pack.model.capacity_ah
        soc = min(max(float(circuit.soc_at(ocv_v, temperature_c)), 0.01), 0.99)
        slope = float(circuit.ocv(soc + 0.01) - circuit.ocv(soc - 0.01)) / (0.02 * capacity_ah)
        slope += 2.0 * circuit.hysteresis(soc) / (circuit.hysteresis_span * capacity_ah)
        new_ohm = self._new_resistances_ohm(soc, temperature_c)
        total_ohm = float(new_ohm.sum())
        each_ohm = _BRANCH_STD * new_ohm + total_ohm * self._spare_stds
        own = [1.0, 0.2 * slope, _UNSEEN_RATE * capacity_ah * total_ohm, *each_ohm]
        shared = [0.0, 0.0, 0.0, *new_ohm]  # wear raises all the resistances together
        return np.array([ocv_v, slope, 0.0, *new_ohm]), np.column_stack([np.diag(own), shared])

    def _new_resistances_ohm(self, soc: float, temperature_c: float) -> Array:
        spare = [0.0] * len(_SPARE_LAGS_S)
        return np.array([*self._circuit.resistances(soc, temperature_c, self._lagged_a), *spare])

    def _table_std_v(self, ocv_v: float, temperature_c: float) -> float:
        """Give the error that the file's fit left there, or else what its chemistry's have."""
        if self._settings.voltage_std_v is not None:
            return self._settings.voltage_std_v
        circuit, error_v = self._circuit, self._pack.model.profile.model_error.voltage_v
        if circuit.error_v:
            soc = circuit.soc_at(ocv_v, temperature_c)
            cold, warm, weight = bracket(circuit.temperatures_c, temperature_c)
            cold_v, warm_v = (np.interp(soc, circuit.soc, circuit.error_v[k]) for k in (cold, warm))
            error_v = cold_v + weight * (warm_v - cold_v)
        return math.hypot(_READING_STD_V, error_v)

    def _soc_at(self, ocv_v: float, ocv_std_v: float, temperature_c: float) -> tuple[float, float]:
        """Read the OCV table on the side of the hysteresis that the store is on."""
        circuit, side = self._circuit, np.mean(self._hysteresis)
        knots = np.array(circuit.soc)
        rested_v = circuit.ocv(knots, temperature_c) + side * circuit.hysteresis(knots)
        rested_v = np.maximum.accumulate(rested_v)
        soc = float(np.interp(ocv_v, rested_v, circuit.soc))
        side_std = math.hypot(np.std(self._hysteresis), _HYSTERESIS_STD)
        # An OCV beyond the table does not prove a store full or empty, but the table that far off.
        inside_v = min(max(ocv_v, rested_v[0]), rested_v[-1])
        reach_v = 2.0 * math.hypot(ocv_std_v, side_std * circuit.hysteresis(soc), ocv_v - inside_v)
        # The wider side counts: beside a knee of the curve, the flat stretch is within reach.
        ends = np.interp([inside_v - reach_v, inside_v + reach_v], rested_v, circuit.soc)
        return soc, float(np.abs(ends - soc).max()) / 2.0

    def _interpret(
        self, time_s: float, fit: _Fit, current_a: Array, temperature_c: float, table_c: float
    ) -> Probe:
        circuit, series, parallel = self._circuit, self._pack.series, self._pack.parallel
        ocv_v = float(fit.mean[0])
        ocv_std_v = math.hypot(math.sqrt(fit.covariance[0, 0]), self._table_std_v(ocv_v, table_c))
        soc, soc_std = self._soc_at(ocv_v, ocv_std_v, table_c)
        top_a = float(np.abs(current_a).max())
        lagged_a = self._lagged_after(self._at_rest_a, top_a, self._settings.pulse_s)
        pulse = np.array([top_a, *lagged_a]) / top_a
        resistance_ohm = float(pulse @ fit.mean[3:])
        new_ohm, *nearby_ohm = (
            pulse @ self._new_resistances_ohm(soc + shift, table_c)
            for shift in (0.0, -soc_std, soc_std)
        )
        ratio = resistance_ohm / new_ohm if math.isfinite(temperature_c) else math.nan
        rows_c = circuit.temperatures_c
        outside_c = max(0.0, rows_c[0] - table_c, table_c - rows_c[-1])
        ratio_std = math.hypot(
            math.sqrt(pulse @ fit.covariance[3:, 3:] @ pulse) / new_ohm,
            ratio * (max(*nearby_ohm, new_ohm) / new_ohm - 1.0),
            ratio * (_RATIO_STD + _RATIO_STD_PER_C * outside_c),
        )
        corrected_v = ocv_v + resistance_ohm * current_a + fit.residuals_v
        shown = slice(None, None, math.ceil(len(current_a) / _POINTS_SHOWN))
        return Probe(
            time_s,
            "",
            ocv_v * series,
            ocv_std_v * series,
            float(ocv_v + fit.mean[1] * (self._start_ah - self._points[-1].charge_ah)) * series,
            min(max(soc, 0.0), 1.0),
            max(soc_std, 1e-3),
            resistance_ohm * series / parallel,
            float(ratio),
            ratio_std,
            temperature_c,
            tuple((current_a[shown] * parallel).tolist()),
            tuple((corrected_v[shown] * series).tolist()),
        )
