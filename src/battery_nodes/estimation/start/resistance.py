"""The resistance from a load that varies, in the first minutes after a start.

The EKF sees only averages, and needs many of them to tell the resistance from the SOC. From one
second to the next the SOC stands still, so the steps of voltage and current show it at once.
Currents are in units of 1C.
"""

from math import hypot, isnan, nan, sqrt

from battery_nodes.estimation.model.cell_model import CellModel, dot

_SECOND_S, _LONGEST_S = 0.95, 5.0
_LEAST_STEPS = 8
_LEAST_SWING_V = 0.01  # the steps of the file's drop, summed in quadrature
_LEAST_FIT = 0.7  # of the steps' variance; under it, voltage and current are not sampled together
_FILE_STD = 0.15  # of the result, since the file's split into branches is not this cell's


class StepResistance:
    """Regresses the steps of the voltage on those of the cell file's drop."""

    def __init__(self, model: CellModel) -> None:
        self._model = model
        self._lagged = [0.0] * len(model.circuit.time_constants_s)
        self.age_s = self._span_s = self._charge = self._voltage = 0.0
        self._last_v = self._last_drop_v = nan
        self._steps, self._xx, self._xy, self._yy = 0, 0.0, 0.0, 0.0

    def add(self, step_s: float, current: float, voltage_v: float, celsius: float) -> None:
        """Take a sample."""
        self.age_s += step_s
        self._span_s += step_s
        self._charge += current * step_s
        self._voltage += voltage_v * step_s
        if (span_s := self._span_s) < _SECOND_S:
            return
        model, current, voltage_v = self._model, self._charge / span_s, self._voltage / span_s
        self._span_s = self._charge = self._voltage = 0.0
        current_a, table = current * model.capacity_ah, model.table(celsius)
        if isnan(self._last_drop_v):
            self._lagged = model.circuit.branch_inputs(current_a)
        self._lagged = model.circuit.lagged_after(self._lagged, current_a, span_s)
        drops_v = table.drops_v[len(table.drops_v) // 2]
        drop_v = dot(drops_v, [current_a, *self._lagged]) / model.capacity_ah
        x, y = drop_v - self._last_drop_v, voltage_v - self._last_v
        self._last_drop_v, self._last_v = drop_v, voltage_v
        if not isnan(x + y) and span_s <= _LONGEST_S:
            self._steps += 1
            self._xx, self._xy, self._yy = self._xx + x * x, self._xy + x * y, self._yy + y * y

    def result(self) -> tuple[float, float] | None:
        """Give the resistance over the file's, and its deviation, once the steps show it."""
        if self._steps < _LEAST_STEPS or self._xx < _LEAST_SWING_V**2 or self._xy <= 0.0:
            return None
        scale = self._xy / self._xx
        if scale * self._xy < _LEAST_FIT * self._yy:
            return None
        scatter = sqrt(max(self._yy - scale * self._xy, 0.0) / self._xx / self._steps)
        return scale, hypot(scatter, _FILE_STD * scale)
