"""Recalibration on a knee of the OCV curve, where the voltage outweighs the coulomb count.

The EKF is linear about its estimate, and puts a knee that it did not predict into its error states
or the shape of the curve. Two signs show that, each in two windows or more: a misfit that no error
of the model explains, and a rest on the file's knee. Currents are in units of 1C.
"""

from math import hypot, sqrt

from battery_nodes.estimation.filter import kalman, tuning
from battery_nodes.estimation.filter.bank import FilterBank
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.innovation import Innovation
from battery_nodes.estimation.filter.layout import ERROR, OFFSET, SLOW_ERROR, SOC
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.start.search import soc_from_voltage
from power_common.debounce import Debounce

_BEGINS_AT, _SCATTER, _LEAST = 0.15, 0.15, 0.03  # of SOC
_HIGH_SHARE = 0.5  # of the rise to the other family of curves
_LIGHT = 0.1  # under a harder load, a bad contact would pass for the knee
_RESTED_S = 180.0  # a cold cell takes minutes to recover


def recalibrate_on_misfit(ekf: SocEkf, reading: Reading, innovation: Innovation) -> bool:
    """Take the SOC that the voltage shows, if that is outside the gate. Tell whether it was."""
    if not ekf.model.gassing.circuit_holds(reading.voltage_v, reading.currents, ekf.soc):
        return False
    errors = hypot(ekf.estimate.x.item(ERROR), ekf.estimate.x.item(SLOW_ERROR))
    is_far = abs(innovation.misfit_v) > tuning.KNEE_DEVIATIONS * innovation.misfit_std_v
    if not _lasts(ekf.misfit, is_far or errors > tuning.KNEE_STRAIN, reading):
        return False
    found, _ = soc_from_voltage(ekf, reading)
    if is_outside := abs(found.mean - ekf.soc) > tuning.GATE * found.std:
        ekf.update_soc(*found)
        ekf.estimate.reset_model_error()
        ekf.log_likelihood -= 0.5 * tuning.GATE**2
    return is_outside


class KneeMonitor:
    """Any maker's lithium cell is nearly empty if it rests on the knee, whatever was learned."""

    def __init__(self, model: CellModel) -> None:
        self._model = model
        self._knee_v = float(model.circuit.ocv(_BEGINS_AT)) if model.profile.is_lithium else 0.0
        self._hysteresis_v = float(model.circuit.hysteresis(_BEGINS_AT))
        self._rested = Debounce(_RESTED_S, 0.0)
        self._is_early = self._is_odd = False

    def recalibrate(self, bank: FilterBank, reading: Reading, innovation: Innovation) -> bool:
        """Take a reading after the EKF's update. Tell whether the SOC was set to nearly empty."""
        ekf = bank.best
        std, celsius = sqrt(ekf.estimate.P.item(SOC, SOC)), reading.temperature_c
        family = ekf.estimate.family
        is_high = family is not None and family.share > _HIGH_SHARE
        rise_v = family.share * family.rise_v[0] if family and is_high else 0.0
        voltage_v, drop_v = reading.voltage_v - rise_v, innovation.drop_v
        most = self._early_knee(voltage_v, drop_v, celsius, ekf.soc, std, is_high=is_high)
        is_light = reading.has_current and abs(reading.currents[0]) < _LIGHT
        if not _lasts(self._rested, bool(most) and is_light, reading):
            return False
        set_nearly_empty(bank.join(), most, is_odd=self._is_odd)
        if self._is_odd:
            bank.best.inflate_capacity()
        self._is_early = self._is_odd = False
        return True

    def _early_knee(
        self,
        voltage_v: float,
        drop_v: float,
        celsius: float,
        soc: float,
        std: float,
        *,
        is_high: bool = False,
    ) -> float:
        """Give the highest SOC that a voltage on the knee allows, if it came too soon; else 0.

        That goes by the estimate with which the knee was met, since the voltage soon lowers it.
        If not even wear explains the difference, the curve is odd. One that `is_high`, and is
        read less its rise, falls so steeply at its end that no scatter is allowed for.
        """
        rest_v = voltage_v - drop_v + tuning.KNEE_DROP_ERROR * abs(drop_v) + self._hysteresis_v
        most = float(self._model.circuit.soc_at(rest_v, celsius)) if rest_v < self._knee_v else 1.0
        if most > _BEGINS_AT:
            self._is_early = self._is_odd = False
        elif soc > most + (0.0 if is_high else _SCATTER):
            self._is_early = True
            self._is_odd |= is_high or soc - most > tuning.KNEE_STRAIN * std
        return max(most, _LEAST) if self._is_early else 0.0


def _lasts(debounce: Debounce, present: bool, reading: Reading) -> bool:
    if lasts := debounce.update(present, min(reading.span_s, debounce.delay_s / 2.0)):
        debounce.reset()
    return lasts


def set_nearly_empty(ekf: SocEkf, most: float, *, is_odd: bool) -> None:
    """Take an SOC of `most` or less. If the curve is odd, drop what was learned under it."""
    state = ekf.estimate
    if is_odd:  # such a curve stays high, and then falls steeply to its very end
        state.reset(SOC, most / 3.0, tuning.KNEE_SHIFT)
        state.reset(OFFSET, 0.0, ekf.offset_std)
        state.reset_shape(ekf.model)
    else:
        kalman.observe(state, SOC, 2.0 * most / 3.0, most / 3.0)
    state.reset_model_error()
