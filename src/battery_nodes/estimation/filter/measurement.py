"""The measurement model: the mean cell's voltage h(x, u), and its exact Jacobian H.

Nothing here changes any state. Currents are in units of 1C, and lists have R0 and then each branch.
"""

from math import hypot

import numpy as np

from battery_nodes.estimation.filter import layout as at
from battery_nodes.estimation.filter import tuning
from battery_nodes.estimation.model.cell_model import CellModel, dot, products
from battery_nodes.estimation.samples.averages import Reading
from power_common.circuit import Array, bracket

_LEAST_SCALE, _LEAST_FACTOR = 0.05, 0.1


def resistance_scales(model: CellModel, x: list[float]) -> list[float]:
    """Give the learned resistances over the cell file's."""
    slow = x[at.RESISTANCE] + x[at.POLARISATION]
    by_speed = x[at.RESISTANCE], max(slow, _LEAST_SCALE)
    scales = [by_speed[is_slow] for is_slow in model.is_slow]
    if model.creeps:
        scales[-1] = max(slow + x[at.CREEP], _LEAST_SCALE)
    return scales


def true_currents(
    measured: list[float], offset: float, past: float, memory: list[float]
) -> list[float]:
    """Take out the sensor's offset, and add what remains of the past load."""
    return [i - offset + past * memory[k] for k, i in enumerate(measured)]


def _drop_error_stds(model: CellModel, error_v: float, *, charging: bool) -> tuple[float, float]:
    """Where the file's voltage is uncertain, so are its quick and its slow resistances."""
    spread = min(tuning.ERROR_OF_SPREAD * model.spread.resistance, tuning.MOST_OF_SPREAD)
    shared = hypot(spread, tuning.DROP_ERROR_PER_V * error_v)
    slow = hypot(model.profile.model_error.slow_drop, shared, tuning.CHARGE_ERROR * charging)
    return hypot(tuning.QUICK_ERROR, shared), slow


class Measurement:
    """The circuit at a state x and a reading u. `memory` is each branch's share of PAST_LOAD.

    The error states are in standard deviations, which are constants of h: `stds` for the quick and
    the slow drop, by default those that suit x, and `std_v` for the voltage.
    """

    def __init__(
        self,
        model: CellModel,
        x: list[float],
        memory: list[float],
        reading: Reading,
        stds: tuple[float, float] | None = None,
    ) -> None:
        self._model, self._x, self._reading, self.memory = model, x, reading, [0.0, *memory]
        offset = x[at.OFFSET] * reading.has_current
        currents = true_currents(reading.currents, offset, x[at.PAST_LOAD], self.memory)
        soc = x[at.SOC] - (x[at.GAIN] + x[at.WEAR]) * reading.behind
        self.currents, self.soc, self.table = currents, soc, model.table(reading.temperature_c)
        self._read_curves()

        self.stds = stds or _drop_error_stds(model, self.error_v, charging=currents[-1] > 0.0)
        self._factors = factors = [
            max(1.0 + self.stds[0] * x[at.QUICK_ERROR], _LEAST_FACTOR),
            max(1.0 + self.stds[1] * x[at.SLOW_ERROR], _LEAST_FACTOR),
        ]
        scales, self.resistance = resistance_scales(model, x), x[at.RESISTANCE]
        with_errors = [scale * factors[slow] for scale, slow in zip(scales, model.is_slow)]
        # The resistances are read at the surface's SOC, which the branch currents move.
        file_v, rises_v, width = model.drop_segment(self.table, soc, currents)
        rises_v = products(rises_v, currents)
        self.file_drop_slope_v, self._drop_slope_v = (
            sum(rises_v) / width,
            dot(rises_v, with_errors) / width,
        )
        self.drops_v = products(file_v, with_errors)
        """At 1C."""
        self.drop_v = dot(self.drops_v, currents)
        self._terms_v = products(file_v, currents)
        self.learned_drop_v = dot(self._terms_v, scales)
        """Without the error states."""

    def _read_curves(self) -> None:
        x, table, socs = self._x, self.table, self._model.soc
        low, high, weight = bracket(socs, self.soc)
        ocv_rise_v = table.ocv_v[high] - table.ocv_v[low]
        gap_rise_v = table.hysteresis_v[high] - table.hysteresis_v[low]
        self.ocv_v = table.ocv_v[low] + weight * ocv_rise_v
        self._gap_v = table.hysteresis_v[low] + weight * gap_rise_v
        self.error_v = table.error_v[low] + weight * (table.error_v[high] - table.error_v[low])
        rise_v = ocv_rise_v + x[at.HYSTERESIS] * gap_rise_v
        self._file_slope_v = rise_v and rise_v / (socs[high] - socs[low])

        low, high, weight = bracket(at.SHAPE_SOC, self.soc)
        self.knots = at.SHAPE + low, at.SHAPE + high, weight
        """The two elements of the shape that apply, and the weight of the second."""
        rise_v = x[at.SHAPE + high] - x[at.SHAPE + low]
        self.shape_slope_v = rise_v and rise_v / (at.SHAPE_SOC[high] - at.SHAPE_SOC[low])
        shape_v = x[at.SHAPE + low] + weight * rise_v
        self.rest_v = self.ocv_v + shape_v + x[at.HYSTERESIS] * self._gap_v

    def voltage(self, std_v: float) -> float:
        """Give h(x, u)."""
        return self.rest_v + self.drop_v + std_v * self._x[at.ERROR]

    def jacobian(self, std_v: float) -> Array:
        """Give H = ∂h/∂x. A scale that rests on its floor has the slope with which it leaves it."""
        model, reading, depletion = self._model, self._reading, self.table.depletion
        (quick, slow), (quick_std, slow_std) = self._factors, self.stds
        slow_v = sum(term_v for term_v, is_slow in zip(self._terms_v, model.is_slow) if is_slow)
        quick_v = sum(self._terms_v) - slow_v
        learned_quick_v = quick_v * self.resistance
        surface_v = self._drop_slope_v

        H = np.zeros(at.STATES)
        H[at.SOC] = slope_v = self._file_slope_v + self.shape_slope_v + surface_v
        H[at.GAIN] = H[at.WEAR] = -reading.behind * slope_v
        H[at.OFFSET] = -(sum(self.drops_v) + surface_v * sum(depletion)) * reading.has_current
        H[at.PAST_LOAD] = dot(self.drops_v, self.memory) + surface_v * dot(
            depletion, self.memory[1:]
        )
        H[at.HYSTERESIS] = self._gap_v
        H[at.RESISTANCE] = quick * quick_v + slow * slow_v
        H[at.POLARISATION] = slow * slow_v
        H[at.CREEP] = slow * self._terms_v[-1] * model.creeps
        H[at.ERROR] = std_v
        H[at.QUICK_ERROR] = quick_std * learned_quick_v
        H[at.SLOW_ERROR] = slow_std * (self.learned_drop_v - learned_quick_v)
        low, high, weight = self.knots
        H[high], H[low] = weight, 1.0 - weight
        return H
