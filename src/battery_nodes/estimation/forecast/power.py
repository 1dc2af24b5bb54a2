"""State of power: the currents that take the extreme cell to its voltage limit in a given time.

The prediction starts from the measured voltage, so the SOC only says how that voltage will move.
"""

from math import exp, nan
from operator import mul
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.model.cell_model import CellModel, dot
from power_common.cell import Pack
from power_common.operating_limits import PULSE_S

CONTINUOUS_S = 60.0
"""A limit that holds this long, and is renewed within that time, may be followed for good."""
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
    ocv_v: list[float]
    """At each of the model's `soc`."""
    drops_v: list[float]
    """Across R0 and each branch, at 1C."""
    lagged: list[float]
    lowest_v: float
    highest_v: float
    """The extreme cells' voltages, less all the drops."""


class _Horizon:
    """One direction and one duration."""

    def __init__(self, model: CellModel, pack: Pack, rated_a: float, span_s: float) -> None:
        circuit, self._model, self.rated_a = model.circuit, model, abs(rated_a)
        self._sign = 1.0 if rated_a > 0.0 else -1.0
        self._fading = [exp(-span_s / tau_s) for tau_s in circuit.time_constants_s]
        self._soc_per_a = self._sign * span_s / 3600.0 / pack.capacity_ah
        self._levels: list[tuple[float, list[float]]] = []
        """From the rating down to zero: the pack's current, and what each term then carries."""
        for current_a in (_LEVELS * self.rated_a).tolist():
            cell_a, rested = current_a / pack.parallel, [0.0] * len(self._fading)
            carried_a = (cell_a, *circuit.lagged_after(rested, cell_a, span_s))
            self._levels.append((current_a, [x / model.capacity_ah for x in carried_a]))

    def largest_a(self, cell: CellState) -> float:
        """Interpolate between the levels on either side of the voltage limit."""
        model, sign = self._model, self._sign
        left_v = dot(cell.drops_v[1:], map(mul, self._fading, cell.lagged))
        if sign > 0.0:
            room_v = model.limits.full_v - cell.highest_v - left_v
        else:
            room_v = cell.lowest_v + left_v - model.limits.empty_v
        start_v, above_a, above_v = model.read(cell.ocv_v, cell.soc), nan, nan
        for current_a, carried in self._levels:
            end_v = model.read(cell.ocv_v, cell.soc + current_a * self._soc_per_a * cell.gain)
            needed_v = dot(carried, cell.drops_v) + max(sign * (end_v - start_v), 0.0)
            if needed_v <= room_v:
                if current_a == self.rated_a:
                    return current_a
                share = (room_v - needed_v) / (above_v - needed_v)
                return current_a + share * (above_a - current_a)
            above_a, above_v = current_a, needed_v
        return 0.0


class StateOfPower:
    """Predicts the limits of one pack, up to its ratings."""

    def __init__(self, model: CellModel, pack: Pack) -> None:
        charge_a, discharge_a = pack.ratings.charge_a, -pack.ratings.discharge_a
        # A store that its rating empties within the horizon, as a capacitor, only gives pulses.
        span_s = (
            CONTINUOUS_S if -discharge_a * CONTINUOUS_S < 3600.0 * pack.capacity_ah else PULSE_S
        )
        self._pulse_charge = _Horizon(model, pack, pack.pulse_charge_a or charge_a, PULSE_S)
        self._pulse_discharge = _Horizon(model, pack, discharge_a, PULSE_S)
        self._charge = _Horizon(model, pack, charge_a, span_s)
        self._discharge = _Horizon(model, pack, discharge_a, span_s)

    def predict(self, cell: CellState) -> PowerLimits:
        """A cell that is recovering from a load is nearer its limit at first than later."""
        charge_a = self._pulse_charge.largest_a(cell)
        discharge_a = self._pulse_discharge.largest_a(cell)
        return PowerLimits(
            charge_a,
            discharge_a,
            min(charge_a, self._charge.largest_a(cell)),
            min(discharge_a, self._discharge.largest_a(cell)),
        )

    def is_rated(self, limits: PowerLimits) -> bool:
        """Tell whether a rated pulse either way stays inside the voltage limits."""
        return (
            limits.pulse_charge_a >= self._pulse_charge.rated_a
            and limits.pulse_discharge_a >= self._pulse_discharge.rated_a
        )
