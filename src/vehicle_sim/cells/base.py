"""What every simulated string of cells has in common."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from power_common.cell import Cell
from power_common.circuit import Array
from power_common.settings import Settings, setting

WORN_CAPACITY = 0.2
"""The share of its capacity that a lithium or nickel cell has lost at a wear of 1."""
MOST_WEAR = 3.0


@dataclass(frozen=True, kw_only=True)
class CellCondition(Settings):
    """How the simulated cells start, and how they differ from their cell file."""

    soc: float = setting(0.8, "True SOC at the start", 0.0, 1.0)
    temperature_c: float | None = setting(None, "At the start; unset is ambient", -50.0, 100.0)
    capacity_scale: float = setting(0.99, "True capacity over the cell file's", 0.1, 2.0)
    resistance_scale: float = setting(1.05, "True resistance over the cell file's", 0.1, 20.0)
    capacity_spread: float = setting(0.003, "Relative deviation between cells", 0.0, 0.2)
    resistance_spread: float = setting(0.03, "Relative deviation between cells", 0.0, 0.2)
    soc_spread: float = setting(0.002, "Deviation of the starting SOC between cells", 0.0, 0.2)
    heat_capacity_j_per_k_ah: float | None = setting(None, "Unset is the chemistry's", 0.1)
    cooling_time_s: float | None = setting(None, "Thermal lag; unset is the chemistry's", 1.0)
    wear: float = setting(0.0, "Age at the start; 1 is the end of life", 0.0, MOST_WEAR)
    cycle_life: float | None = setting(
        None, "Full cycles to a wear of 1; unset, lithium does not age, and nickel takes 1200", 1.0
    )
    memory_cycles: float = setting(0.0, "Nickel: cycles since it was last full or empty", 0.0, 1e4)


def lowest(values: Array) -> float:
    """Give the least value of any cell. At these sizes `min` takes several times as long."""
    return values.item(values.argmin())


def highest(values: Array) -> float:
    """Give the greatest value of any cell."""
    return values.item(values.argmax())


class Cells(ABC):
    """A series string. Currents are those of one cell, and arrays have an entry a cell."""

    voltage_v: Array
    ignored: tuple[str, ...] = ()
    """The settings of the condition that this model has no use for."""

    def __init__(
        self,
        cell: Cell,
        count: int,
        condition: CellCondition,
        ambient_c: float,
        random: np.random.Generator,
    ) -> None:
        def spread(deviation: float) -> Array:
            draws = np.clip(random.standard_normal(count), -3.0, 3.0)
            return deviation * (draws - float(draws.mean()))

        start_c = ambient_c if condition.temperature_c is None else condition.temperature_c
        self.cell = cell
        self.condition = condition
        self.capacity_ah: Array = (
            cell.capacity_ah * condition.capacity_scale * (1.0 + spread(condition.capacity_spread))
        )
        self.resistance_scale: Array = condition.resistance_scale * (
            1.0 + spread(condition.resistance_spread)
        )
        self.soc: Array = np.clip(condition.soc + spread(condition.soc_spread), 0.0, 1.0)
        self.temperature_c: Array = np.full(count, start_c)
        self._count = count
        self._set_up(random)

    def _set_up(self, random: np.random.Generator) -> None:
        """Make the model's own starting state, and set `voltage_v`."""

    def _thermal(self, heat_capacity_j_per_k_ah: float, cooling_s: float) -> tuple[float, float]:
        """Give a cell's heat capacity and cooling time: the condition's, or else these."""
        per_ah = self.condition.heat_capacity_j_per_k_ah or heat_capacity_j_per_k_ah
        return per_ah * self.cell.capacity_ah, self.condition.cooling_time_s or cooling_s

    @property
    def string_v(self) -> float:
        """The voltage of all the cells together."""
        return float(sum(self.voltage_v.tolist()))

    @abstractmethod
    def voltage_after(self, current_a: float, dt_s: float) -> float:
        """Predict the string's voltage after a step, changing nothing. It rises with current."""

    @abstractmethod
    def step(self, current_a: float, dt_s: float, ambient_c: float) -> None:
        """Carry a constant current for a time, and update `voltage_v` and `temperature_c`."""

    def bleed(self, cells: tuple[int, ...], charge_ah: float) -> None:
        """Take charge out of some cells, as balancing resistors do."""
        for index in cells:
            self.soc[index] -= charge_ah / self.capacity_ah[index]

    @property
    def heat_j_per_k(self) -> float:
        """The heat capacity of one cell."""
        raise NotImplementedError(f"{type(self).__name__} cannot be heated or cooled")

    def warm(self, kelvin: float) -> None:
        """Warm every cell from outside."""
        self.temperature_c = self.temperature_c + kelvin

    def plate_potential_v(self) -> float:
        """Give the first cell's positive-plate potential, where the model has one."""
        return float("nan")

    def summary(self) -> dict[str, Any]:
        """Give totals that only this chemistry has, such as gas evolved."""
        return {}
