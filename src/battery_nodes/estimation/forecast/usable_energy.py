"""Where the weakest cell will meet its cut-off under the recent load. Currents are in units of 1C.

The recent discharge is cut into stretches of equal charge, and the hardest moment of each is kept.
At any SOC, the share of those moments that would pull the cell under `empty_v` is the chance that
the next stretch is the last. Stretches are measured in charge, so they outlast a rest.
"""

from collections import deque
from math import exp, hypot, inf, nan, sqrt
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.capacity.learned import Learned
from battery_nodes.estimation.filter.layout import SHAPE_SOC
from battery_nodes.estimation.forecast.demand import Demand, VoltageTrend
from battery_nodes.estimation.model.cell_model import CellModel, dot
from battery_nodes.estimation.samples.averages import Load
from power_common.circuit import Array

_STRETCH, STRETCHES = 0.02, 20
_ASSUMED_RATE = -0.2  # until a load has been seen
_HARDER = 1.2  # a moment this much harder than any other is allowed for at once
_WARMER_C = 1.0
_FIRST_C = 5.0  # a larger change is the first measurement, and is not eased in
_EASING_S = 30.0
_STEPS = np.linspace(0.0, 1.0, 41) ** 2  # from the lowest SOC to the present one
_LOWEST_SOC = -0.08
_MISFIT_LASTS_SOC = 0.08
_LABEL_RATE = 0.05  # at which Peukert's law gives the whole capacity
_FLOOR_ERROR = 0.25  # of the charge that the load leaves unused
_COLLAPSE, _COLLAPSE_SOC = 0.6, 0.05
"""As the electrodes' surface empties, a peak pulls measured cells further than their fit says."""


class WeakestCell(NamedTuple):
    """The cell that will end the discharge."""

    soc: float
    temperature_c: float
    learned: Learned
    resistance: float
    """Over the mean cell's."""
    misfit_v: float
    """How far the voltage now is over the model's."""


def _interp_rows(at: Array, knots: Array, curves: Array) -> Array:
    """Interpolate each row of `at` in its own curve, in one pass."""
    starts = np.arange(0.0, curves.size, len(knots))[:, None]
    places = np.interp(at, knots, np.arange(len(knots), dtype=float)) + starts
    return np.asarray(np.interp(places, np.arange(curves.size, dtype=float), curves.ravel()))


class UsableEnergy:
    """`floor` is the SOC at the cut-off, and `mean_v` the mean loaded voltage until then."""

    def __init__(self, model: CellModel) -> None:
        self._model = model
        self.stretches: deque[list[float]] = deque(maxlen=STRETCHES)
        """The currents in R0 and each branch: at the hardest moment, and then on average."""
        self.floor = self.floor_std = self.mean_v = 0.0
        self.trend = VoltageTrend(model.limits.empty_v, model.limits.healthy_v)
        self._lowest = 0.0 if model.gasses else min(max(model.circuit.soc[0], _LOWEST_SOC), 0.0)
        self._drawn = self._heat = self._strain_v = 0.0
        self._demand: Demand | None = None
        self._hardest: list[float] = []
        self._lagged: list[float] = []
        self._allowed_v = self._found = 0.0
        self._soc = self._temperature_c = inf

    @property
    def power(self) -> float:
        """A cell's voltage times the current drawn, from now to the cut-off; NaN if none is."""
        return self._demand.power(self.mean_v) if self._demand else nan

    def add(self, load: Load, drops_v: list[float], *, is_working: bool) -> None:
        """Take a window's load. `is_working` is false at rest and on charge."""
        self.floor = self._found + (self.floor - self._found) * exp(-load.span_s / _EASING_S)
        self.trend.add(load)
        if not is_working:
            self._demand = None
            return
        self._demand = self._demand or Demand()
        if self._demand.add(load):  # a lighter past says nothing of the hardest moments to come
            kept = [row for row in self.stretches if -row[0] >= self._demand.rate]
            self.stretches, self._soc = deque(kept, maxlen=STRETCHES), inf
        self._drawn = max(self._drawn - load.charge, 0.0)
        self._heat += load.heat
        hardest = load.hardest.copy()
        if self._model.creeps:
            tau_s = self._model.circuit.time_constants_s[-1]
            hardest[-1] = self._demand.built_up(hardest[-1], tau_s)
        self._lagged = hardest[1:]
        # A robot draws power, not current: the same moment is harder at the cut-off.
        boost = max(load.lowest_v / max(self._model.limits.empty_v, 0.6 * load.lowest_v), 1.0)
        if (strain_v := -boost * dot(drops_v, hardest)) > self._strain_v:
            boosts = (1.0 if slow else boost for slow in self._model.is_slow)
            self._hardest = [b * i for b, i in zip(boosts, hardest, strict=True)]
            self._strain_v = strain_v
            if strain_v > _HARDER * self._allowed_v:
                self._allowed_v, self._soc = strain_v, inf
        if self._drawn >= _STRETCH and self._hardest:
            self.stretches.append(self._stretch())
            self._allowed_v = max(-dot(drops_v, row) for row in self.stretches)
            self._drawn = self._heat = self._strain_v = 0.0
            self._hardest, self._soc = [], inf

    def is_stale(self, soc: float, temperature_c: float) -> bool:
        """Tell whether enough has changed to `predict` again."""
        moved = abs(soc - self._soc) > 1.5 * _STRETCH
        return moved or abs(temperature_c - self._temperature_c) > _WARMER_C

    def predict(self, cell: WeakestCell) -> None:
        """Work out `floor` and `mean_v`."""
        model, is_first = self._model, abs(cell.temperature_c - self._temperature_c) > _FIRST_C
        self._soc, self._temperature_c = cell.soc, cell.temperature_c
        curves = model.curves(cell.temperature_c)
        socs = self._lowest + max(cell.soc - self._lowest, 0.01) * _STEPS
        rest_v = np.interp(socs, model.knots, curves[0] - curves[1])  # on the discharge side
        rest_v += np.interp(socs, SHAPE_SOC, cell.learned.shape_v)
        rest_v += cell.misfit_v * np.exp((socs - socs[-1]) / _MISFIT_LASTS_SOC)
        flows = self._flows()
        held_back = 1.0 - (_LABEL_RATE / max(-flows[-1, 0], _LABEL_RATE)) ** model.profile.peukert
        surface = socs + (flows[:, 1:] @ model.table(cell.temperature_c).depletion)[:, None]
        flows *= cell.learned.scales
        flows[:-1] *= cell.resistance
        curves_v = flows @ curves[3:]  # each load's whole drop, at each knot
        loaded_v = rest_v + _interp_rows(surface, model.knots, curves_v)
        collapse = _COLLAPSE * np.exp(-np.maximum(surface[:-1], 0.0) / _COLLAPSE_SOC)
        short_v = model.limits.empty_v - loaded_v[:-1] + collapse * (loaded_v[-1] - loaded_v[:-1])
        left_v, right_v = short_v[:, :-1], short_v[:, 1:]
        under = np.maximum(left_v, right_v) / (np.abs(left_v - right_v) + 1e-9)
        chance = np.minimum(np.maximum(under, 0.0), 1.0 - 1e-9).sum(axis=0) / len(under)
        widths = socs[1:] - socs[:-1]
        # A steady load ends at once where it is too hard, and a rare peak only when it next comes.
        hazard = -np.log1p(-chance) * widths / _STRETCH
        reached = np.exp(-(hazard[::-1].cumsum()[::-1] - hazard / 2.0)) * widths + 1e-12
        left = float(reached.sum())
        square = float(reached @ (2.0 * socs[-1] - socs[1:] - socs[:-1]))
        self._found = float(socs[-1]) - left
        self._found = max(self._found, held_back) if held_back else self._found
        self.floor_std = hypot(sqrt(max(square - left * left, 0.0)), _FLOOR_ERROR * self._found)
        self.mean_v = float(reached @ (loaded_v[-1, 1:] + loaded_v[-1, :-1]) / 2.0 / left)
        if is_first:
            self.floor = self._found

    def _stretch(self) -> list[float]:
        """Sum up the stretch under way. The mean currents are those that waste as much."""
        model = self._model
        rate = max(-self._heat / 3600.0 / max(self._drawn, 1e-9), 2.0 * self._hardest[0])
        terms = zip(self._steady(rate), [0.0, *self._lagged], model.is_slow, strict=True)
        return self._hardest + [lagged if slow else steady for steady, lagged, slow in terms]

    def _steady(self, rate: float) -> list[float]:
        capacity_ah = self._model.capacity_ah
        inputs_a = self._model.circuit.branch_inputs(rate * capacity_ah)
        return [rate, *(i / capacity_ah for i in inputs_a)]

    def _flows(self) -> Array:
        """Give a row of currents for each hardest moment, and last a row of their means."""
        rows = list(self.stretches)
        if self._hardest and (not rows or self._strain_v >= self._allowed_v):
            rows.append(self._stretch())
        table, terms = np.array(rows or [2 * self._steady(_ASSUMED_RATE)]), len(self._model.is_slow)
        return np.concatenate([table[:, :terms], [table[:, terms:].sum(axis=0) / len(table)]])
