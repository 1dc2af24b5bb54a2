"""State of power: the currents that take the extreme cell to its voltage limit in a given time.

The prediction starts from the measured voltage, so the SOC only says how that voltage will move.
"""

from math import exp, nan
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.filter.innovation import OperatingPoint
from battery_nodes.estimation.model.cell_model import CellModel, Table, dot, products
from battery_nodes.estimation.samples.averages import Load
from power_common.cell import Pack
from power_common.operating_limits import PULSE_S

CONTINUOUS_S = 60.0
"""A limit that holds this long, and is renewed within that time, may be followed for good."""
_STEPS_LAST_SOC, _STEPS_LAST_S = 0.03, 900.0
_SOC_MARGIN = 0.01  # a pulse's resistances are read this much nearer to the limit
_LEAST_STEP_V, _MOST_RATIO = 0.05, 3.0
_LEVELS = np.linspace(1.0, 0.0, 9) ** 2  # of the rated current


class PowerLimits(NamedTuple):
    """Magnitudes, for the whole pack."""

    pulse_charge_a: float = 0.0
    pulse_discharge_a: float = 0.0
    charge_a: float = nan
    discharge_a: float = nan


class CellState(NamedTuple):
    """Where a prediction starts. Currents are in units of 1C."""

    soc: float
    gain: float
    """Rated over real capacity."""
    resistance_std: float
    """As a part of the resistance."""
    table: Table
    point: OperatingPoint
    lagged: list[float]
    lowest_v: float
    highest_v: float
    """The extreme cells' voltages, less the mean cell's."""


class _Horizon:
    """One direction and one duration."""

    def __init__(self, model: CellModel, pack: Pack, rated_a: float, span_s: float) -> None:
        circuit, self._model, self.rated_a = model.circuit, model, abs(rated_a)
        self._sign = 1.0 if rated_a > 0.0 else -1.0
        self._fading = [exp(-span_s / tau_s) for tau_s in circuit.time_constants_s]
        self._soc_margin = self._sign * _SOC_MARGIN * (span_s <= PULSE_S)
        self._soc_per_a = self._sign * span_s / 3600.0 / pack.capacity_ah
        self._levels: list[tuple[float, list[float]]] = []
        """From the rating down to zero: the pack's current, and what each term then carries."""
        for current_a in (_LEVELS * self.rated_a).tolist():
            cell_a, rested = current_a / pack.parallel, [0.0] * len(self._fading)
            carried_a = (cell_a, *circuit.lagged_after(rested, cell_a, span_s))
            self._levels.append(
                (current_a, [self._sign * x / model.capacity_ah for x in carried_a])
            )

    def largest_a(self, cell: CellState, scales: list[float], offset_v: float) -> float:
        """Interpolate between the levels on either side of the limit.

        The mean cell's voltage is the file's with its drops times `scales`, plus `offset_v`.
        """
        model, sign, table = self._model, self._sign, cell.table
        left = [0.0, *products(self._fading, cell.lagged)]
        if sign > 0.0:
            offset_v += cell.highest_v - model.limits.full_v
        else:
            offset_v += cell.lowest_v - model.limits.empty_v
        above_a = above_v = nan
        for current_a, carried in self._levels:
            soc = cell.soc + current_a * self._soc_per_a * cell.gain
            flows = [new + old for new, old in zip(carried, left)]
            drops_v = model.drop_segment(table, soc + self._soc_margin, flows)[0]
            drop_v = dot(products(drops_v, scales), flows)
            over_v = sign * (offset_v + model.read(table.ocv_v, soc) + drop_v)
            if over_v <= 0.0:
                if current_a == self.rated_a:
                    return current_a
                return current_a + (above_a - current_a) * over_v / (over_v - above_v)
            above_a, above_v = current_a, over_v
        return 0.0


class _StepResponse:
    """How far the voltage moved with recent changes of load, over what the model gives for them.

    Near empty the resistance rises steeply, so a small error in the SOC is a large one in it.
    """

    def __init__(self) -> None:
        self._last: OperatingPoint | None = None
        self._product = self._square = 0.0

    def update(self, point: OperatingPoint, load: Load | None) -> float:
        """Give the ratio by least squares, and never under 1."""
        last, self._last = self._last, point
        if not (load and last):
            self._product = self._square = 0.0
            return 1.0
        steps = [now - before for now, before in zip(point.currents, last.currents)]
        predicted_v = dot(point.drops_v, steps)
        measured_v = point.voltage_v - last.voltage_v
        keep = exp(-abs(load.charge) / _STEPS_LAST_SOC - load.span_s / _STEPS_LAST_S)
        self._product = keep * self._product + predicted_v * (measured_v - predicted_v)
        self._square = keep * self._square + predicted_v * predicted_v
        excess = self._product / (self._square + _LEAST_STEP_V**2)
        return min(1.0 + max(excess, 0.0), _MOST_RATIO)


class StateOfPower:
    """Predicts the limits of one pack, up to its ratings."""

    def __init__(self, model: CellModel, pack: Pack) -> None:
        charge_a, discharge_a = pack.ratings.charge_a, -pack.ratings.discharge_a
        # A store that its rating empties within the horizon, as a capacitor, only gives pulses.
        span_s = (
            CONTINUOUS_S if -discharge_a * CONTINUOUS_S < 3600.0 * pack.capacity_ah else PULSE_S
        )
        self._model, self._steps = model, _StepResponse()
        self._pulse_charge = _Horizon(model, pack, pack.pulse_charge_a or charge_a, PULSE_S)
        self._pulse_discharge = _Horizon(model, pack, discharge_a, PULSE_S)
        self._charge = _Horizon(model, pack, charge_a, span_s)
        self._discharge = _Horizon(model, pack, discharge_a, span_s)

    def predict(self, cell: CellState, load: Load | None) -> PowerLimits:
        """A cell that is recovering from a load is nearer its limit at first than later."""
        model, point = self._model, cell.point
        ratio = self._steps.update(point, load) * (1.0 + cell.resistance_std)
        in_file_v = model.drop_segment(cell.table, cell.soc, [0.0, *cell.lagged])[0]
        scales = [ratio * v / (file_v or 1.0) for v, file_v in zip(point.drops_v, in_file_v)]
        offset_v = point.voltage_v - ratio * dot(point.drops_v, point.currents)
        offset_v -= model.read(cell.table.ocv_v, cell.soc)
        charge_a = self._pulse_charge.largest_a(cell, scales, offset_v)
        discharge_a = self._pulse_discharge.largest_a(cell, scales, offset_v)
        return PowerLimits(
            charge_a,
            discharge_a,
            min(charge_a, self._charge.largest_a(cell, scales, offset_v)),
            min(discharge_a, self._discharge.largest_a(cell, scales, offset_v)),
        )

    def is_rated(self, limits: PowerLimits) -> bool:
        """Tell whether a rated pulse either way stays inside the voltage limits."""
        return (
            limits.pulse_charge_a >= self._pulse_charge.rated_a
            and limits.pulse_discharge_a >= self._pulse_discharge.rated_a
        )
