"""Counting and averaging samples between corrections, whatever their timing and faults."""

from collections.abc import Sequence
from math import asinh, exp, inf, isfinite, isnan, nan
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.cell_model import UNSEEN_LOAD, CellModel
from battery_nodes.sensing.conditioner import TEMPERATURE_RANGE_C
from power_common.cell import Pack
from power_common.circuit import Array
from power_common.signals.battery import Battery

_HOLD_S = 3.0  # for which the last current stands in for a missing one
_DROPOUT_S = 5.0  # any shorter step is ordinary
_PAUSE_S = 900.0  # after a longer one that comes unheralded, the pack may have been anywhere
_LONGEST_STEP_S = 6.0 * 3600.0
_REWIND_S = 60.0  # a stamp further back is a new clock, not a late sample
_LOAD_LASTS_S = 900.0
_NEW_PACE = 5.0  # a step this many times longer than the last is a gap
_GAP_ERROR = 0.6  # of the change of current across a gap
_SAMPLING_ERROR, _SAMPLING_S = 0.7, 60.0  # the same for slow samples, which may not be averages
_UNREST_S = 300.0
_LIKELY_CURRENT = -0.15  # if none is measured: a robot that reports is more often at work than not


class Reading(NamedTuple):
    """Averages over a window of samples, for one mean cell."""

    span_s: float
    voltage_v: float
    temperature_c: float
    currents: list[float]
    """The measured current, and then its lagged value in each branch."""
    rms_current: float
    behind: float
    """The charge counted since the moment that the averages stand for."""
    has_current: bool

    @property
    def known_current(self) -> float | None:
        """The current, if it was measured."""
        return self.currents[0] if self.has_current else None


class Load(NamedTuple):
    """What a window of samples asked of one mean cell."""

    span_s: float
    charge: float
    heat: float
    """The integral of the current's square over time."""
    mean_v: float
    lowest_v: float
    hardest: list[float]
    """The current, and its lagged value in each branch, at the lowest voltage."""


class SampleWindow:
    """Accumulates one mean cell's samples. Currents are as measured, in units of 1C."""

    def __init__(self, model: CellModel, pack: Pack, temperature_c: float) -> None:
        limits, circuit, capacity_ah = model.limits, model.circuit, model.capacity_ah
        self._model, self._series, self._capacity_ah = model, pack.series, pack.capacity_ah
        self._range_v = (0.2 * limits.empty_v + 1e-3, 1.5 * limits.high_voltage_v.trip)
        self._rated = max(limits.max_charge_a, limits.max_discharge_a) / capacity_ah
        self._knees = [k / capacity_ah for k in circuit.knees_a]
        self._knees = self._knees or [0.0] * len(circuit.time_constants_s)
        self._keeps = (0.0, [1.0] * len(self._knees))
        self.temperature_c = temperature_c
        self.problem = ""
        self.interrupted = False
        """Whether the latest sample followed a pause in which the pack was not watched."""
        self.has_voltage = False
        self.extremes_v = (nan, nan)
        self._lagged_sums: list[float] = []
        self._lowest_v = inf
        self.rewind()

    def rewind(self) -> None:
        """Forget the clock, and all that was accumulated."""
        self._time_s, self._step_s = nan, inf
        self.voltage_v, self.current = nan, 0.0
        self._missing_s = inf
        self._unrest = 0.0  # the mean square of the load that slow samples miss
        self.span_s = self.counted = self.counted_s = self._variance = 0.0
        self.relax()

    def relax(self) -> None:
        """Empty the branches and the averages."""
        self.lagged = [0.0] * len(self._knees)
        self._clear_averages()

    def add(self, sample: Battery) -> float:
        """Take a sample, and give the time that it adds."""
        self.problem = ""
        voltage_v = self._voltage(sample)
        current = sample.current_a / self._capacity_ah
        if TEMPERATURE_RANGE_C[0] < sample.temperature_c < TEMPERATURE_RANGE_C[1]:
            self.temperature_c = sample.temperature_c
        elif not isnan(sample.temperature_c):
            self.problem = "implausible temperature"
        if not (abs(current) <= self._rated or self._believable(current, voltage_v)):
            self.problem = (
                "no current; going by voltage" if isnan(current) else "implausible current"
            )
            current = nan
        step_s = sample.time_s - self._time_s
        self.interrupted = not sample.present
        if not (0.0 <= step_s <= _DROPOUT_S and sample.present):
            step_s = self._odd_step(sample, step_s, current)
        else:
            self._time_s = sample.time_s

        measured = not isnan(current)
        if measured:
            self._missing_s = 0.0
        else:
            current = self._stand_in(step_s)
        self.current, self.voltage_v = current, voltage_v
        if step_s:
            self._advance(step_s, current, measured)
        return step_s

    def take_count(self) -> tuple[float, float, float, float]:
        """Give up the time, the charge, the time that it covers, and its variance from gaps."""
        count = self.span_s, self.counted, self.counted_s, self._variance
        self._charge_sum -= self.counted * self._weight
        self.span_s = self.counted = self.counted_s = self._variance = 0.0
        return count

    def load(self, offset: float) -> Load | None:
        """Give the load since the last reading, if it was measured. Take the count after."""
        if not (self._weight and self.span_s and self._missing_s <= _HOLD_S):
            return None
        current, lagged = self._hardest
        return Load(
            self.span_s,
            self.counted - offset * self.counted_s / 3600.0,
            max(self._heat - offset * (7200.0 * self.counted - offset * self.counted_s), 0.0),
            self._voltage_sum / self._weight,
            self._lowest_v,
            [i - offset for i in (current, *lagged)],
        )

    def take_reading(self) -> Reading | None:
        """Give up the averages, if any sample had a voltage. Take the count first."""
        weight, reading = self._weight, None
        if weight:
            reading = Reading(
                self._voltage_s,
                self._voltage_sum / weight,
                self.temperature_c,
                [self._current_sum / weight] + [total / weight for total in self._lagged_sums],
                (self._square_sum / weight) ** 0.5,
                -self._charge_sum / weight,
                self._missing_s <= _HOLD_S,
            )
        self._clear_averages()
        return reading

    def latest(self) -> Reading:
        """Give the latest sample alone."""
        currents, known = [self.current, *self.lagged], self._missing_s <= _HOLD_S
        return Reading(
            1.0, self.voltage_v, self.temperature_c, currents, abs(self.current), 0.0, known
        )

    def plausible(self, cells_v: Sequence[float]) -> Array:
        """Replace cell voltages that cannot be true by NaN."""
        values_v = np.array(cells_v)
        return np.where(
            (values_v > self._range_v[0]) & (values_v < self._range_v[1]), values_v, nan
        )

    def _voltage(self, sample: Battery) -> float:
        low_v, high_v = self._range_v
        voltage_v = sample.voltage_v / self._series
        self.has_voltage = low_v < voltage_v < high_v and sample.present
        if not self.has_voltage:
            self.problem = (
                "no voltage; counting charge" if isnan(voltage_v) else "implausible voltage"
            )
            voltage_v = nan
        cells_v = sample.cell_voltages_v
        if cells_v and isnan(sum(cells_v)):
            cells_v = tuple(v for v in cells_v if not isnan(v))
        self.extremes_v = (min(cells_v), max(cells_v)) if cells_v else (voltage_v, voltage_v)
        return voltage_v

    def _believable(self, current: float, voltage_v: float) -> bool:
        """Believe a current beyond the ratings unless it leaps and the voltage does not answer."""
        if not abs(current) < 20.0 * self._rated + 1.0:
            return False
        leap = current - self.current
        if abs(leap) < 1.5 * self._rated or self._missing_s > _HOLD_S:
            return True
        least_v = min(drops_v[0] for drops_v in self._model.table(self.temperature_c).drops_v)
        return not (voltage_v - self.voltage_v) / leap < 0.2 * least_v

    def _odd_step(self, sample: Battery, step_s: float, current: float) -> float:
        """Deal with the first stamp, or one that is missing, backward or long after the last."""
        if not isfinite(sample.time_s):
            self.problem = "no time stamp"
            return 0.0
        if -_REWIND_S < step_s < 0.0:
            return 0.0  # a late sample, whose time has been counted
        self._time_s = sample.time_s
        if not sample.present:
            self.problem = "the pack is absent"
            return 0.0
        if isnan(step_s):
            return 0.0
        sudden = step_s > _NEW_PACE * self._step_s
        change = abs(current - self.current)
        steady = change < 0.1 * abs(current) and abs(current) * step_s < 1800.0
        if not 0.0 < step_s < _LONGEST_STEP_S or (step_s > _PAUSE_S and sudden and not steady):
            self.problem = f"the clock jumped by {step_s:.0f} s"
            self.interrupted = True
            self._step_s = step_s if step_s > 0.0 else inf
            return 0.0
        if change > 0.0:  # nobody saw when the current changed
            unseen_s = _GAP_ERROR * step_s if sudden else _SAMPLING_ERROR * min(step_s, _SAMPLING_S)
            self._variance += (change * unseen_s / 3600.0) ** 2
            self._unrest += 0.5 * change * change * min(step_s / _SAMPLING_S, 1.0)
        return step_s

    def _stand_in(self, step_s: float) -> float:
        """Give a current for a sample that has none, and allow for what may be missed."""
        before_s = self._missing_s
        self._missing_s += step_s if before_s else min(step_s, _HOLD_S)
        if self._missing_s <= _HOLD_S:
            return self.current
        lasting_s = min(before_s + step_s, _LOAD_LASTS_S)
        self._variance += 2.0 * lasting_s * step_s * (UNSEEN_LOAD / 3600.0) ** 2
        return _LIKELY_CURRENT * self._model.duty

    def _advance(self, step_s: float, current: float, measured: bool) -> None:
        self._step_s = step_s
        self.span_s += step_s
        if self._missing_s <= _HOLD_S:
            stored = current * self._model.circuit.charge_efficiency if current > 0.0 else current
            self.counted += stored * step_s / 3600.0
            self.counted_s += step_s
        if abs(step_s - self._keeps[0]) > 1e-3 * step_s:
            taus_s = self._model.circuit.time_constants_s
            self._keeps = (step_s, [exp(-step_s / tau_s) for tau_s in taus_s])
        lagged = self.lagged = [
            now * keep + (1.0 - keep) * (knee * asinh(current / knee) if knee else current)
            for now, keep, knee in zip(self.lagged, self._keeps[1], self._knees, strict=False)
        ]
        if self.has_voltage and (measured or self._missing_s > _HOLD_S):
            square = current * current
            self._heat += square * step_s
            if self.voltage_v <= self._lowest_v:
                self._lowest_v, self._hardest = self.voltage_v, (current, lagged)
            if self._unrest:
                self._unrest *= exp(-step_s / _UNREST_S)
                square += self._unrest
            weight = step_s / (1.0 + square)  # the circuit is truest at light load
            self._weight += weight
            self._voltage_s += step_s
            self._voltage_sum += weight * self.voltage_v
            self._current_sum += weight * current
            self._square_sum += weight * square
            self._charge_sum += weight * self.counted
            self._lagged_sums = [
                s + weight * i for s, i in zip(self._lagged_sums, lagged, strict=False)
            ]

    def _clear_averages(self) -> None:
        self._weight = self._voltage_s = self._voltage_sum = 0.0
        self._current_sum = self._square_sum = self._charge_sum = self._heat = 0.0
        self._lowest_v, self._hardest = inf, (0.0, self.lagged)
        self._lagged_sums = [0.0] * len(self._knees)
