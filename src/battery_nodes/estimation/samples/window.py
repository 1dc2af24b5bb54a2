"""Coulomb counting and averaging between updates, whatever their timing and faults."""

from collections.abc import Sequence
from math import inf, isfinite, isnan, nan

import numpy as np

from battery_nodes.estimation.model.cell_model import UNSEEN_LOAD, CellModel
from battery_nodes.estimation.samples.averages import Averages, Load, Reading
from battery_nodes.sensing.conditioner import TEMPERATURE_RANGE_C, plausible_range_v
from power_common.cell import Pack
from power_common.circuit import Array
from power_common.faults import estimation as faults
from power_common.faults.row import Report
from power_common.signals.battery import Battery

_COLDEST_C, _HOTTEST_C = TEMPERATURE_RANGE_C
_HOLD_S = 3.0  # for which the last current stands in for a missing one
_DROPOUT_S = 5.0  # any shorter step is ordinary
_PAUSE_S = 900.0  # after a longer one that comes suddenly, anything may have happened
_LONGEST_STEP_S = 6.0 * 3600.0
_REWIND_S = 60.0  # a stamp further back is a new clock, not a late sample
_LOAD_LASTS_S = 900.0
_NEW_PACE = 5.0  # a step this many times longer than the last is a gap
_GAP_ERROR = 0.6  # of the change of current across a gap
_SAMPLING_ERROR, _SAMPLING_S = 0.7, 60.0  # the same for slow samples, which may not be averages
_SECOND_S = 0.95  # quicker samples are pooled, as they are for the fit
_LIKELY_CURRENT = -0.15  # if none is measured: a robot that reports is more often at work than not
_NO_VOLTAGE, _NO_CURRENT = faults.SOC_WITHOUT_VOLTAGE(), faults.SOC_WITHOUT_CURRENT()


class SampleWindow:
    """Accumulates one mean cell's samples. Currents are as measured, in units of 1C."""

    def __init__(self, model: CellModel, pack: Pack, temperature_c: float) -> None:
        limits, circuit, capacity_ah = model.limits, model.circuit, model.capacity_ah
        self._model, self._series, self._capacity_ah = model, pack.series, pack.capacity_ah
        self._low_v, self._high_v = plausible_range_v(pack)
        self._rated = max(limits.max_charge_a, limits.max_discharge_a) / capacity_ah
        self._efficiency = circuit.charge_efficiency
        self._averages = Averages(model)
        self.temperature_c = temperature_c
        self.fault: Report | None = None
        """What was wrong with the latest sample."""
        self.interrupted = False
        """Whether the latest sample followed a pause in the samples."""
        self.has_voltage = False
        self.extremes_v = (nan, nan)
        self.rewind()

    @property
    def problem(self) -> str:
        """The message of `fault`, if any."""
        return self.fault.message if self.fault else ""

    @property
    def lagged(self) -> list[float]:
        """The measured current in each branch."""
        return self._averages.lagged

    def rewind(self) -> None:
        """Reset the clock, and all that was accumulated."""
        self._time_s, self._step_s = nan, inf
        self.voltage_v, self.current = nan, 0.0
        self._missing_s = inf
        self._averages.missed_square = 0.0
        self.span_s = self.counted = self.counted_s = self._variance = 0.0
        self.relax()

    def relax(self) -> None:
        """Empty the branches and the averages."""
        self._pool_s = self._pool_current = self._pool_v = 0.0
        self._averages.relax()

    def add(self, sample: Battery) -> float:
        """Take a sample, and give the time that it adds."""
        time_s, celsius, present = sample.time_s, sample.temperature_c, sample.present
        voltage_v, current = sample.voltage_v / self._series, sample.current_a / self._capacity_ah
        cells_v, self.fault = sample.cell_voltages_v, None
        self.has_voltage = self._low_v < voltage_v < self._high_v and present
        if not self.has_voltage:
            self.fault = _unusable("voltage", sample.voltage_v, "V", _NO_VOLTAGE)
            voltage_v = nan
        self.extremes_v = _extremes(cells_v, voltage_v) if cells_v else (voltage_v, voltage_v)
        if _COLDEST_C < celsius < _HOTTEST_C:
            self.temperature_c = celsius
        elif not isnan(celsius):
            self.fault = _unusable("temperature", celsius, "°C")
        measured = -self._rated <= current <= self._rated or self._is_plausible(current, voltage_v)
        if not measured:
            self.fault = _unusable("current", sample.current_a, "A", _NO_CURRENT)
            current = nan
        step_s = time_s - self._time_s
        self.interrupted = not present
        if 0.0 <= step_s <= _DROPOUT_S and present:
            self._time_s = time_s
        else:
            step_s = self._odd_step(sample, step_s, current)

        self.voltage_v = voltage_v
        if measured:
            self._missing_s = 0.0
        else:
            current = self._stand_in(step_s)
            if self._missing_s <= _HOLD_S:
                voltage_v = nan  # it does not belong to the current that stands in
        self.current = current
        if step_s:
            self._advance(step_s, current, voltage_v)
        return step_s

    def take_count(self) -> tuple[float, float, float, float]:
        """Give up the time, the charge, the time that it covers, and its variance from gaps."""
        self._empty_pool()
        count = self.span_s, self.counted, self.counted_s, self._variance
        self._averages.recount(self.counted)
        self.span_s = self.counted = self.counted_s = self._variance = 0.0
        return count

    def load(self, offset: float) -> Load | None:
        """Give the load since the last reading, if it was measured. Take the count after."""
        if not (self.span_s and self._missing_s <= _HOLD_S):
            return None
        self._empty_pool()
        return self._averages.load(self.span_s, self.counted, self.counted_s, offset)

    def take_reading(self) -> Reading | None:
        """Give up the averages, if any sample had a voltage. Take the count first."""
        reading = self._averages.reading(self.temperature_c, self._missing_s <= _HOLD_S)
        self._averages.clear()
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
        return np.where((values_v > self._low_v) & (values_v < self._high_v), values_v, nan)

    def _is_plausible(self, current: float, voltage_v: float) -> bool:
        """Accept a current beyond the ratings, unless it steps and the voltage does not follow."""
        if not abs(current) < 20.0 * self._rated + 1.0:
            return False
        change = current - self.current
        if abs(change) < 1.5 * self._rated or self._missing_s > _HOLD_S:
            return True
        least_v = min(drops_v[0] for drops_v in self._model.table(self.temperature_c).drops_v)
        return not (voltage_v - self.voltage_v) / change < 0.2 * least_v

    def _odd_step(self, sample: Battery, step_s: float, current: float) -> float:
        """Deal with the first stamp, or one that is missing, backward or long after the last."""
        if not isfinite(sample.time_s):
            self.fault = faults.SOC_WITHOUT_STAMP()
            return 0.0
        if -_REWIND_S < step_s < 0.0:
            return 0.0  # a late sample, whose time has been counted
        self._time_s = sample.time_s
        if not sample.present:
            self.fault = faults.SOC_WITHOUT_PACK()
            return 0.0
        if isnan(step_s):
            return 0.0
        sudden = step_s > _NEW_PACE * self._step_s
        change = abs(current - self.current)
        steady = change < 0.1 * abs(current) and abs(current) * step_s < 1800.0
        if not 0.0 < step_s < _LONGEST_STEP_S or (step_s > _PAUSE_S and sudden and not steady):
            self.fault = faults.SOC_CLOCK_JUMP(step_s=float(step_s))
            self.interrupted = True
            self._step_s = step_s if step_s > 0.0 else inf
            return 0.0
        if change > 0.0:  # when the current changed is not known
            unseen_s = _GAP_ERROR * step_s if sudden else _SAMPLING_ERROR * min(step_s, _SAMPLING_S)
            self._variance += (change * unseen_s / 3600.0) ** 2
            self._averages.missed_square += 0.5 * change * change * min(step_s / _SAMPLING_S, 1.0)
        return step_s

    def _stand_in(self, step_s: float) -> float:
        """Give a current for a sample that has none, and allow for what may be missed."""
        before_s = self._missing_s
        self._missing_s += step_s if before_s else min(step_s, _HOLD_S)
        if self._missing_s <= _HOLD_S:
            return self.current
        lasting_s = min(before_s + step_s, _LOAD_LASTS_S)
        self._variance += 2.0 * lasting_s * step_s * (UNSEEN_LOAD / 3600.0) ** 2
        return _LIKELY_CURRENT * self._model.profile.duty

    def _advance(self, step_s: float, current: float, voltage_v: float) -> None:
        is_pooled = step_s < _SECOND_S and voltage_v > 0.0  # and so is not NaN
        if self._pool_s and not is_pooled:
            self._empty_pool()
        self._step_s = step_s
        self.span_s += step_s
        if self._missing_s <= _HOLD_S:
            stored = current * self._efficiency if current > 0.0 else current
            self.counted += stored * step_s / 3600.0
            self.counted_s += step_s
        if not is_pooled:
            self._averages.add(step_s, current, voltage_v, self.counted)
            return
        self._pool_s += step_s
        self._pool_current += current * step_s
        self._pool_v += voltage_v * step_s
        if self._pool_s >= _SECOND_S:
            self._empty_pool()

    def _empty_pool(self) -> None:
        if span_s := self._pool_s:
            current, voltage_v = self._pool_current / span_s, self._pool_v / span_s
            self._averages.add(span_s, current, voltage_v, self.counted)
            self._pool_s = self._pool_current = self._pool_v = 0.0


def _unusable(
    quantity: str, value: float, unit: str, missing: Report | None = None
) -> Report | None:
    if isnan(value):
        return missing
    return faults.SOC_INPUT_IMPLAUSIBLE(quantity=quantity, value=float(value), unit=unit)


def _extremes(cells_v: Sequence[float], mean_v: float) -> tuple[float, float]:
    if isnan(sum(cells_v)):
        cells_v = [v for v in cells_v if not isnan(v)] or [mean_v]
    return min(cells_v), max(cells_v)
