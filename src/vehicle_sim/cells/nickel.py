"""Sealed Ni-MH and Ni-Cd cells: a nickel plate, its heat, and what use does to it."""

from math import exp, expm1
from typing import Any

import numpy as np

from vehicle_sim.cells.base import MOST_WEAR, WORN_CAPACITY, Cells
from vehicle_sim.cells.nickel_plate import (
    CHEMISTRIES,
    REFERENCE_C,
    PlateState,
    resting_plate,
    step_plate,
)

_COOLING_TIME_S = 2700.0
_RECOMBINATION_TIME_S = 60.0
_RESISTANCE_PER_K = -0.015
_SHORTEST_STEP_S = 1e-6
_SPREAD_V_PER_SOC = 0.3
_SELF_DISCHARGE_PER_H = 0.005 / 24.0
_DOUBLING_K = 12.0  # of self-discharge and wear

_CYCLE_LIFE = 1200.0
_WEAR_PER_OVERCHARGE = 1.0 / 250.0  # for each capacity's worth of oxygen
_WEAR_PER_H = 1.0 / (8.0 * 8760.0)
_WORN_RESISTANCE = 1.5
_WORN_OXYGEN_V = -0.02

_MEMORY_CYCLE_DEPTH = 0.75
_MEMORY_FROM_CYCLES, _MEMORY_TO_CYCLES = 10.0, 27.0
_MEMORY_CAPACITY = 0.06
_MEMORY_DEPRESSION_V = 0.04
_MEMORY_ERASED_BY = 0.005  # share of the capacity, passed when full or empty, that leaves 1/e
_FULL_SOC, _EMPTY_SOC = 0.99, 0.05


def _memory(cycles: float) -> float:
    """Rise smoothly from 0 to 1 as material that is never cycled goes stale."""
    share = (cycles - _MEMORY_FROM_CYCLES) / (_MEMORY_TO_CYCLES - _MEMORY_FROM_CYCLES)
    share = min(max(share, 0.0), 1.0)
    return share * share * (3.0 - 2.0 * share)


class NickelCells(Cells):
    """The mean cell is solved in full, and the others differ from it to first order."""

    def _set_up(self, random: np.random.Generator) -> None:
        condition = self.condition
        has_plateau = self.cell.profile.termination == "plateau"
        self.chemistry = CHEMISTRIES["nicd" if has_plateau else "nimh"]
        self.wear = condition.wear
        self.overcharge_ah = self.heat_j = self._recombining_a = 0.0
        self._new_ah = float(self.capacity_ah.mean())
        self._sizes = self.capacity_ah / self._new_ah
        self._size_lead = 1.0 - 1.0 / self._sizes
        self._soc_lead = self.soc - self.soc.mean()
        self._resistance_lead = self.resistance_scale / condition.resistance_scale - 1.0
        self._cycles_since_full = self._cycles_since_empty = condition.memory_cycles
        self._mean_ah = self._usable_ah()
        self._mean_c = float(self.temperature_c[0])
        self._plate = resting_plate(condition.soc)
        self.step(0.0, _SHORTEST_STEP_S, self._mean_c)

    def voltage_after(self, current_a: float, dt_s: float) -> float:
        """Predict the string's voltage after a step."""
        return self._count * self._terminal_v(self._plate_after(current_a, dt_s), current_a)

    def step(self, current_a: float, dt_s: float, ambient_c: float) -> None:
        """Carry a constant current for a time."""
        before, plate = self._plate, self._plate_after(current_a, dt_s)
        mean_v = self._terminal_v(plate, current_a)
        rate = current_a / self.cell.capacity_ah
        self._plate_v = plate.potential_v + self.chemistry.plate_v_per_rate * rate
        self._warm(current_a, plate.oxygen_rate * self._mean_ah, mean_v, dt_s, ambient_c)
        self._plate = self._age(plate, max(0.0, before.soc - plate.soc), dt_s / 3600.0)

        soc = self._plate.soc
        lead = self._soc_lead + (1.0 - soc) * self._size_lead
        self.soc = np.minimum(np.maximum(soc + lead, 0.0), 1.0)
        drop_v = current_a * self._resistance_ohm()
        self.voltage_v = mean_v + _SPREAD_V_PER_SOC * lead + drop_v * self._resistance_lead
        self.capacity_ah = self._mean_ah * self._sizes
        self.temperature_c.fill(self._mean_c)

    def bleed(self, cells: tuple[int, ...], charge_ah: float) -> None:
        """Take charge out of some cells, as balancing resistors do."""
        lost = np.zeros(self._count)
        lost[list(cells)] = charge_ah / self._mean_ah
        self._soc_lead -= lost - lost.mean()
        self._plate = self._plate._replace(soc=max(0.0, self._plate.soc - float(lost.mean())))

    @property
    def heat_j_per_k(self) -> float:
        """The heat capacity of one cell."""
        return self._thermal(self.chemistry.heat_capacity_j_per_k_ah, 0.0)[0]

    def warm(self, kelvin: float) -> None:
        """Warm every cell from outside."""
        self._mean_c += kelvin
        self.temperature_c.fill(self._mean_c)

    def plate_potential_v(self) -> float:
        """Give the positive plate's potential against Ag/Ag2O."""
        return self._plate_v

    def summary(self) -> dict[str, Any]:
        """Give the charge that went into oxygen, the string's heat, and the state of wear."""
        return {
            "overcharge_ah": self.overcharge_ah,
            "heat_wh": self.heat_j / 3600.0,
            "wear": self.wear,
            "cell_capacity_ah": self._mean_ah,
        }

    def _plate_after(self, current_a: float, dt_s: float) -> PlateState:
        hours = max(dt_s, _SHORTEST_STEP_S) / 3600.0
        rate, shift_v = current_a / self._mean_ah, _WORN_OXYGEN_V * self.wear
        return step_plate(self.chemistry, self._plate, rate, hours, self._mean_c, shift_v)

    def _resistance_ohm(self) -> float:
        scale = self.condition.resistance_scale * (1.0 + _WORN_RESISTANCE * self.wear)
        scale *= exp(_RESISTANCE_PER_K * (self._mean_c - REFERENCE_C))
        return scale * self.chemistry.ohmic_v_per_rate / self.cell.capacity_ah

    def _terminal_v(self, plate: PlateState, current_a: float) -> float:
        stale = _memory(self._cycles_since_empty) * (1.0 - plate.soc) * (1.0 - plate.branch) / 2.0
        inner_v = plate.potential_v - self.chemistry.negative_v - _MEMORY_DEPRESSION_V * stale
        return inner_v + current_a * self._resistance_ohm()

    def _usable_ah(self) -> float:
        locked = _MEMORY_CAPACITY * _memory(self._cycles_since_full)
        return self._new_ah * (1.0 - WORN_CAPACITY * self.wear) * (1.0 - locked)

    def _warm(
        self, current_a: float, oxygen_a: float, voltage_v: float, dt_s: float, ambient_c: float
    ) -> None:
        """Oxygen stores nothing: its energy comes back as heat when it recombines."""
        c, lag = self.chemistry, expm1(-dt_s / _RECOMBINATION_TIME_S)
        self._recombining_a -= (oxygen_a - self._recombining_a) * lag
        heat_w = current_a * voltage_v - (current_a - self._recombining_a) * c.thermoneutral_v
        heat_j_per_k, cooling_s = self._thermal(c.heat_capacity_j_per_k_ah, _COOLING_TIME_S)
        settled_c = ambient_c + heat_w * cooling_s / heat_j_per_k
        self._mean_c -= (settled_c - self._mean_c) * expm1(-dt_s / cooling_s)
        self._mean_c = min(self._mean_c, 150.0)  # a real cell has vented long before
        self.overcharge_ah += oxygen_a * dt_s / 3600.0
        self.heat_j += heat_w * dt_s * self._count

    def _age(self, plate: PlateState, drawn: float, hours: float) -> PlateState:
        """Apply wear, memory and self-discharge, and give the plate with its SOC rescaled."""
        oxygen = plate.oxygen_rate * hours
        pace = 2.0 ** ((self._mean_c - REFERENCE_C) / _DOUBLING_K)
        per_cycle = 1.0 / (self.condition.cycle_life or _CYCLE_LIFE)
        worn = per_cycle * drawn + _WEAR_PER_OVERCHARGE * oxygen + _WEAR_PER_H * hours
        self.wear = min(self.wear + pace * worn, MOST_WEAR)
        self._cycles_since_full += drawn / _MEMORY_CYCLE_DEPTH
        self._cycles_since_empty += drawn / _MEMORY_CYCLE_DEPTH
        if plate.soc > _FULL_SOC:
            self._cycles_since_full *= exp(-oxygen / _MEMORY_ERASED_BY)
            self._soc_lead *= exp(-oxygen / (1.0 - _FULL_SOC))  # the emptier cells catch up
        elif plate.soc < _EMPTY_SOC:
            self._cycles_since_empty *= exp(-drawn / _MEMORY_ERASED_BY)
        before_ah, self._mean_ah = self._mean_ah, self._usable_ah()
        soc = plate.soc * min(1.0, before_ah / self._mean_ah)  # revived material is uncharged
        return plate._replace(soc=soc * exp(-_SELF_DISCHARGE_PER_H * pace * hours))
