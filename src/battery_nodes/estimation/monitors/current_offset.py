"""Current-offset detection: finding the readings at which no current flows.

The EKF learns an offset of a percent or two of 1C slowly, and would take a larger one for wear.
Currents are in units of 1C.
"""

from math import inf, nan, sqrt

from battery_nodes.estimation.filter import kalman, tuning
from battery_nodes.estimation.filter.bank import FilterBank
from battery_nodes.estimation.filter.ceiling import Ceiling
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.layout import HYSTERESIS, OFFSET, PAST_LOAD, SOC
from battery_nodes.estimation.model.cell_model import CellModel, dot
from battery_nodes.estimation.samples.averages import Reading
from power_common.current import REST_RATE
from power_common.debounce import Debounce

_LARGE = 0.03  # twice the offset that the EKF expects
_RESTED_S, _LONGEST_PAUSE_S, _STRAIGHT_ON_S = 300.0, 3.0 * 3600.0, 120.0
_STEADY_SMALL, _STEADY_LARGE, _STEADY_V = 0.003, 0.01, 0.003
_NEAR_FULL = 0.9  # where a charger's taper is as small as an offset
_PAUSE_STD, _LARGE_STD = 0.005, 0.003  # the first may be a weak solar charge after all
_DUE_V = 0.04  # what the count must call for, while the voltage is steady
_UNSETTLED_V = 0.012  # an earlier load that is still fading may cancel what is due
_SETTLED_S = 30.0


class OffsetMonitor:
    """Measures the sensor's offset from three kinds of steady reading.

    - Minutes at next to zero.
    - A small charge that only fills a pause in the work, which is seldom a charger's. A small drain
      may be a robot's idle load, and is counted.
    - A large reading of either sign, while the voltage does not move as it would have to.
    """

    def __init__(self, model: CellModel, *, use_voltage: bool = True) -> None:
        self._model, self._use_voltage = model, use_voltage
        self._at_zero, self._settled = Debounce(_RESTED_S, 0.0), Debounce(_SETTLED_S, 0.0)
        self._counts_pauses = model.gasses  # such cells are commonly trickle-charged
        self._small, self._small_s, self._since_small_s, self._since_work_s = nan, 0.0, inf, inf
        self._large, self._low_v, self._high_v, self._since_checkpoint_s = inf, 0.0, 0.0, 0.0
        self._checkpoint: SocEkf | None = None

    def update(self, bank: FilterBank, reading: Reading) -> bool:
        """Take a window's averages. Tell whether the bank was put back to a checkpoint."""
        if earlier := self._use_voltage and self._check_large(bank, reading):
            bank.set(earlier)
        self._check_small(bank, reading)
        return bool(earlier)

    def _check_small(self, bank: FilterBank, reading: Reading) -> None:
        current, was_at_zero = reading.currents[0], self._at_zero.active
        is_zero = reading.has_current and reading.rms_current < REST_RATE
        if self._at_zero.update(is_zero, reading.span_s) and not was_at_zero:
            self._counts_pauses = True  # this sensor can read zero
            _observe(bank, current, REST_RATE / 2.0)
        if reading.has_current and not self._counts_pauses:
            self._check_pause(bank, current, reading.span_s)

    def _check_pause(self, bank: FilterBank, current: float, span_s: float) -> None:
        self._since_work_s = 0.0 if current < -_LARGE else self._since_work_s + span_s
        is_recent = self._since_small_s <= _STRAIGHT_ON_S
        self._since_small_s += span_s
        if abs(current - self._small) < _STEADY_SMALL and is_recent:
            self._small_s, self._since_small_s = self._small_s + span_s, 0.0
        elif abs(current) > _LARGE:
            is_pause = _RESTED_S <= self._small_s < _LONGEST_PAUSE_S
            if is_pause and self._since_small_s <= _STRAIGHT_ON_S and bank.best.soc < _NEAR_FULL:
                _observe(bank, self._small, _PAUSE_STD)
            self._small, self._small_s = nan, 0.0
        elif current > 0.0 and self._since_work_s <= _STRAIGHT_ON_S:
            self._small, self._small_s, self._since_small_s = current, 0.0, 0.0

    def _check_large(self, bank: FilterBank, reading: Reading) -> SocEkf | None:
        """Once there is proof, give the filter as it was before, with the offset corrected."""
        current, voltage_v = reading.currents[0], reading.voltage_v
        self._low_v, self._high_v = min(self._low_v, voltage_v), max(self._high_v, voltage_v)
        moved = abs(current - self._large) > _STEADY_LARGE or self._high_v - self._low_v > _STEADY_V
        if moved:
            self._large, self._low_v, self._high_v = current, voltage_v, voltage_v
            self._checkpoint = None
        is_settled = self._settled.update(not moved, reading.span_s)
        if (earlier := self._checkpoint) is None:
            if is_settled and self._may_be_offset(bank.best, reading):
                self._checkpoint, self._since_checkpoint_s = bank.as_one(), 0.0
            return None
        self._since_checkpoint_s += reading.span_s
        error = current - earlier.offset
        # A voltage that never changes at all may be the stuck one.
        if self._low_v == self._high_v or self._due_v(earlier, error) < _DUE_V:
            return None
        self._large = inf
        earlier.estimate.reset(OFFSET, current, _LARGE_STD)
        allow_for_false_load(earlier, error)
        return earlier

    def _may_be_offset(self, ekf: SocEkf, reading: Reading) -> bool:
        current = reading.currents[0]
        if not reading.has_current or abs(current - ekf.offset) < _LARGE:
            return False
        if self._model.gasses and current > 0.0:
            return False  # a full cell turns it into gas
        return abs(dot(ekf.point.drops_v, [current - i for i in reading.currents])) < _UNSETTLED_V

    def _due_v(self, ekf: SocEkf, current: float) -> float:
        """Give the least that the OCV should have moved, wherever the SOC was."""
        model, moved = self._model, current * self._since_checkpoint_s / 3600.0
        curve_v, reach = model.table(25.0).ocv_v, 2.0 * sqrt(ekf.estimate.variance(SOC))
        return min(
            abs(model.read(curve_v, start + moved) - model.read(curve_v, start))
            for start in (ekf.soc - reach, ekf.soc, ekf.soc + reach)
        )


def _observe(bank: FilterBank, offset: float, std: float) -> None:
    for member in bank.members:
        kalman.observe(member.estimate, OFFSET, offset, std)


def allow_for_false_load(ekf: SocEkf, current: float) -> None:
    """Inflate P, since the SOC was found under a current that did not flow."""
    error_v = 2.0 * abs(current) * sum(ekf.point.drops_v) + ekf.model.circuit.hysteresis(ekf.soc)
    ekf.inflate(float(error_v / (ekf.point.slope_v + 1e-6)) ** 2)
    ekf.past.assumed, ekf.ceiling, ekf.sides = None, Ceiling(), (-1.0, 1.0)
    ekf.estimate.reset(PAST_LOAD, 0.0, abs(current))
    ekf.estimate.reset(HYSTERESIS, 0.0, tuning.RESTED_SIDE_STD)
    ekf.estimate.reset_model_error()
