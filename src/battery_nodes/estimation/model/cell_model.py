"""A cell file's circuit, arranged for quick use by the estimator. Currents are in units of 1C.

For a handful of numbers, plain lists are several times faster than arrays.
"""

import functools
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.model.gassing import GASSING, NoGassing
from battery_nodes.estimation.model.hysteresis import Hysteresis
from power_common.cell import Cell
from power_common.cell.cell_file import Spread
from power_common.circuit import Array, PerCell, bracket

UNSEEN_LOAD = 0.5
"""The likely size of a current that was not measured."""

_REACH = 0.25  # of SOC, by which the OCV is carried on past the file's ends
_STEPS_PER_C = 4.0
_UNSEEN_PAST_V = 0.02
_QUICK_S, _CREEPING_S = 30.0, 1000.0


def dot(first: list[float], second: list[float]) -> float:
    """Give the sum of the products."""
    total = 0.0
    for a, b in zip(first, second):
        total += a * b
    return total


def products(first: list[float], second: list[float]) -> list[float]:
    """Multiply term by term."""
    return [a * b for a, b in zip(first, second)]


class Table(NamedTuple):
    """The circuit at one temperature, with a value for each of the model's `soc`."""

    ocv_v: list[float]
    hysteresis_v: list[float]
    error_v: list[float]
    drops_v: list[list[float]]
    """The drop across R0 and each branch at 1C."""
    depletion: list[float]
    """For each branch, how far 1C in it moves the SOC at which `drops_v` is read."""


class CellModel:
    """One cell's voltage and energy."""

    def __init__(self, cell: Cell) -> None:
        circuit = self.circuit = cell.circuit
        self.limits, self.capacity_ah = cell.limits, cell.capacity_ah
        self.soc = [circuit.soc[0] - _REACH, *circuit.soc, circuit.soc[-1] + _REACH]
        self.profile, top_v = cell.profile, float(circuit.ocv(1.0) + circuit.hysteresis(1.0))
        self.gassing = GASSING.get(cell.profile.family, NoGassing)(top_v)
        self.hysteresis = Hysteresis(circuit)
        self.spread = cell.spread or Spread()
        self.is_slow = [False, *(tau_s > _QUICK_S for tau_s in circuit.time_constants_s)]
        """For R0 and each branch, whether it stands for diffusion."""
        self.creeps = max(circuit.time_constants_s[-1:], default=0.0) > _CREEPING_S
        """Whether the last branch is too slow to be told from the OCV in one drive."""
        columns = np.broadcast_arrays(
            np.add(circuit.ocv_v, circuit.ocv_shift_v or 0.0),
            circuit.hysteresis_v or 0.0,
            circuit.error_v or cell.profile.model_error.voltage_v,
            *np.array(circuit.resistances_ohm) * cell.capacity_ah,
        )
        self._tables = np.pad(np.stack(columns, axis=1), ((0, 0), (0, 0), (1, 1)), mode="edge")
        slopes = np.diff(circuit.ocv_v) / np.diff(circuit.soc)
        self._tables[:, 0, 0] -= _REACH * max(slopes[0], slopes.mean())
        self._tables[:, 0, -1] += _REACH * max(slopes[-1], slopes.mean())
        self._depletion = np.zeros((len(circuit.temperatures_c), len(circuit.time_constants_s)))
        self._depletion += np.multiply(circuit.depletion_per_a or 0.0, cell.capacity_ah)
        self._table = functools.lru_cache(maxsize=48)(self._blend)
        self.knots = np.array(self.soc)

        room = self.table(25.0)
        self._curve = self.knots, np.array(room.ocv_v)
        discharging_v = np.subtract(room.ocv_v, room.hysteresis_v)
        areas_v = np.diff(self.soc) * (discharging_v[1:] + discharging_v[:-1]) / 2.0
        self._area_v = np.append(0.0, areas_v.cumsum()).tolist()

    @property
    def gasses(self) -> bool:
        """Whether charge past full is lost."""
        return self.gassing.fullest <= 1.0

    def table(self, temperature_c: float) -> Table:
        """Give the circuit at a temperature."""
        return self._table(round(temperature_c * _STEPS_PER_C))[0]

    def curves(self, temperature_c: float) -> Array:
        """Give the same as rows over `knots`: OCV, hysteresis, error, and then each drop."""
        return self._table(round(temperature_c * _STEPS_PER_C))[1]

    def read(self, curve: list[float], soc: float) -> float:
        """Interpolate values that are given at each of `soc`."""
        left, right, weight = bracket(self.soc, soc)
        return curve[left] + weight * (curve[right] - curve[left])

    def soc_at(self, table: Table, ocv_v: float) -> float:
        """Invert the OCV."""
        left, right, weight = bracket(table.ocv_v, ocv_v)
        return self.soc[left] + weight * (self.soc[right] - self.soc[left])

    def drops(self, table: Table, soc: float, flows: list[float]) -> tuple[list[float], float]:
        """Give each term's drop at 1C, and the slope over SOC of their sum at these currents."""
        drops_v, rises_v, width = self.drop_segment(table, soc, flows)
        return drops_v, dot(rises_v, flows) / width

    def drop_segment(
        self, table: Table, soc: float, flows: list[float]
    ) -> tuple[list[float], list[float], float]:
        """Give those drops, and their rises across the table's segment, and its width."""
        left, right, weight = bracket(self.soc, soc + dot(table.depletion, flows[1:]))
        rises_v = [high - low for low, high in zip(table.drops_v[left], table.drops_v[right])]
        drops_v = [low + weight * rise for low, rise in zip(table.drops_v[left], rises_v)]
        return drops_v, rises_v, self.soc[right] - self.soc[left] or 1.0

    def extra_error_v(self, current: float | None, total_v: PerCell) -> PerCell:
        """Give the error from an unmeasured load, from gassing, or from working lead-acid hard."""
        if current is None:
            return UNSEEN_LOAD * total_v + _UNSEEN_PAST_V
        return self.gassing.extra_error_v(current, total_v)

    def ocv(self, soc: Array) -> Array:
        """Give the OCV at room temperature, which keeps its slope beyond empty and full."""
        return np.asarray(np.interp(soc, *self._curve))

    def mean_voltage_v(self, low_soc: float, high_soc: float) -> float:
        """Give the mean rested voltage of a discharge between two SOCs."""
        area_v = self.read(self._area_v, high_soc) - self.read(self._area_v, low_soc)
        return area_v / (high_soc - low_soc)

    def _blend(self, step: int) -> tuple[Table, Array]:
        cold, warm, weight = bracket(self.circuit.temperatures_c, step / _STEPS_PER_C)
        rows, depletion = (
            (1.0 - weight) * table[cold] + weight * table[warm]
            for table in (self._tables, self._depletion)
        )
        ocv_v, hysteresis_v, error_v = rows[:3].tolist()
        return Table(ocv_v, hysteresis_v, error_v, rows[3:].T.tolist(), depletion.tolist()), rows
