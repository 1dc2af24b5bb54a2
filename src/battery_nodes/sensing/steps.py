"""Plausibility of a step in the current: a real one moves the voltage by the pack's resistance."""

from math import copysign, inf, isfinite, isnan, nan

from battery_nodes.sensing.codes import SPANS, is_wrap
from power_common.cell import Pack
from power_common.current import FLOW_RATE
from power_common.debounce import Debounce
from power_common.faults import sensing as faults
from power_common.faults.row import Report

_WARM_C = 40.0  # where the resistance is least
_LEAST_SHARE = 1.0 / 3.0  # of the expected move; and of the cell file's resistance
_STEP_RATE, _RESISTANCE_GAIN, _MEAN_GAIN = 0.25, 0.25, 0.1
_DROPOUT_RATE = 3.0 * FLOW_RATE  # a smaller current may fall into a monitor's dead band
_DROPOUTS, _CLEAN_SAMPLES, _MOST_HELD = 3.0, 600.0, 10


class StepCheck:
    """Finds an overcurrent that does not flow, and a zero in a current that goes on flowing."""

    def __init__(self, pack: Pack) -> None:
        self._least_a, self._most_a = -pack.ratings.discharge_a, pack.ratings.charge_a
        self._trip_a = pack.ratings.peak_discharge_a
        self._step_a, self._dropout_a = (x * pack.capacity_ah for x in (_STEP_RATE, _DROPOUT_RATE))
        cell_ohm, *_ = pack.model.circuit.resistances(0.5, _WARM_C)
        self._file_ohm = cell_ohm * pack.series / pack.parallel
        self._seen_ohm = 0.0  # stays low if the monitor's voltage is late, filtered or coarse
        self._voltage_v, self._current_a = nan, 0.0  # of the last sample that was accepted
        self._mean_v, self._mean_a = nan, 0.0  # of the last few
        self._pending: Report | None = None  # if the last sample's step was contradicted
        self._zeros = 0
        self._dropouts = Debounce(_DROPOUTS, _CLEAN_SAMPLES)

    def check(
        self, voltage_v: float, current_a: float, is_zero: bool, step_v: float, found: list[Report]
    ) -> float:
        """Give the current to use. Take whether the driver sent 0, and the voltage's resolution."""
        is_over = current_a > self._most_a or current_a < self._least_a
        if not isfinite(voltage_v + current_a):
            if not (is_over and self._pending):
                return current_a
            found.append(self._pending)
            return nan
        if isnan(self._voltage_v):
            self._voltage_v = self._mean_v = voltage_v
        moved_v, step_a = voltage_v - self._voltage_v, current_a - self._current_a
        if is_zero or self._zeros or self._dropouts.count:
            if self._is_dropout(moved_v, current_a, is_zero, step_v, found):
                return self._current_a if self._dropouts.active else current_a
            if is_zero:
                step_a = 0.0  # a zero may be a dropout, so it shows no resistance
        waited, self._pending = self._pending, None
        if abs(step_a) > self._step_a:
            if is_over and self._is_contradicted(voltage_v, current_a, step_v):
                self._pending = faults.CURRENT_UNCONFIRMED(current_a=current_a, moved_v=moved_v)
                if not (waited or is_wrap(step_a)):  # real monitors' voltage can be a sample late
                    return current_a
                found.append(self._pending)
                return nan
            ohm = max(0.0, min(moved_v / step_a, self._file_ohm))
            self._seen_ohm += _RESISTANCE_GAIN * (ohm - self._seen_ohm)
        self._voltage_v, self._current_a = voltage_v, current_a
        self._mean_v += _MEAN_GAIN * (voltage_v - self._mean_v)
        self._mean_a += _MEAN_GAIN * (current_a - self._mean_a)
        return current_a

    def _is_contradicted(self, voltage_v: float, current_a: float, step_v: float) -> bool:
        """Compare with the last sample, and with the recent mean in case the voltage moved first.

        Unless the step is a wrap's, the voltage must be fresh. The current must then be a rated one
        that has wrapped, or one that latches, on a monitor whose voltage has followed other steps.
        """
        follows = self._seen_ohm > _LEAST_SHARE * self._file_ohm
        is_suspect = (follows and abs(current_a) > self._trip_a) or any(
            self._least_a <= current_a - span < 0.0 or 0.0 < current_a + span <= self._most_a
            for span in SPANS
        )
        is_fresh = voltage_v != self._voltage_v
        if not (is_wrap(current_a - self._current_a) or (is_suspect and is_fresh)):
            return False
        return all(
            self._is_too_small(
                (voltage_v - v) * copysign(1.0, current_a - a), current_a - a, step_v
            )
            for v, a in ((self._voltage_v, self._current_a), (self._mean_v, self._mean_a))
        )

    def _is_too_small(self, moved_v: float, step_a: float, step_v: float) -> bool:
        """Where the resolution hides the move, only one the wrong way shows anything."""
        least_v = _LEAST_SHARE * max(self._seen_ohm, _LEAST_SHARE * self._file_ohm) * abs(step_a)
        return moved_v < (0.0 if least_v < step_v < inf else least_v)

    def _is_dropout(
        self, moved_v: float, current_a: float, is_zero: bool, step_v: float, found: list[Report]
    ) -> bool:
        """Count a run of zeros once the current is back, if the voltage never showed a stop."""
        flowed = abs(self._current_a) > self._dropout_a
        flows_on = flowed and self._is_too_small(abs(moved_v), self._current_a, step_v)
        is_back = bool(self._zeros) and not is_zero and current_a * self._current_a > 0.0
        self._zeros = self._zeros + 1 if is_zero and flows_on and self._zeros < _MOST_HELD else 0
        if self._dropouts.update(is_back and flows_on, 1.0):
            found.append(faults.CURRENT_DROPOUTS())
        return bool(self._zeros)
