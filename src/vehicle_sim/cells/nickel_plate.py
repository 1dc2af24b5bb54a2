"""The nickel positive plate, where charging competes with the evolution of oxygen.

Currents are rates, in capacities an hour, so that one set of constants serves any size of cell.
Potentials are against Ag/Ag2O. docs/how-it-works/cell-models.md gives the equations and the
constants' origin.
"""

from math import exp, log
from typing import NamedTuple

REFERENCE_C = 25.0
_OXYGEN_RATE = 0.1  # the rate at which `oxygen_v` is stated
_LAYER_CAPACITY = 0.001  # share of the capacity that moves the drive by one
_KINETICS_PER_K = 0.035  # about 26 kJ/mol
_REST_V_PER_K = -0.0004
_OVERPOTENTIAL_LIMIT_V = 1.2  # an empty cell that is forced on ends up here, at about zero volts


class NickelChemistry(NamedTuple):
    """The constants of one kind of nickel cell."""

    middle_v: float
    slope_v: float
    tail_v: float
    tail_soc: float
    hysteresis_v: float
    hysteresis_soc: float
    kinetic_v: float
    exchange_rate: float
    oxygen_v: float
    oxygen_v_per_k: float
    tafel_v: float
    plate_v_per_rate: float
    ohmic_v_per_rate: float
    negative_v: float
    thermoneutral_v: float
    heat_capacity_j_per_k_ah: float

    def rest_v(self, soc: float, branch: float) -> float:
        """Give the plate's potential at zero drive. `branch` is 1 after charge, -1 after use."""
        shape_v = self.slope_v * (soc - 0.5) - self.tail_v * exp(-soc / self.tail_soc)
        return self.middle_v + shape_v + self.hysteresis_v * branch


CHEMISTRIES = {
    "nimh": NickelChemistry(
        middle_v=0.1874,
        slope_v=-0.019,
        tail_v=0.024,
        tail_soc=0.116,
        hysteresis_v=0.046,
        hysteresis_soc=0.054,
        kinetic_v=0.06,
        exchange_rate=1.17,
        oxygen_v=0.373,
        oxygen_v_per_k=-0.00157,
        tafel_v=0.031,
        plate_v_per_rate=0.01,
        ohmic_v_per_rate=0.028,
        negative_v=-1.12,
        thermoneutral_v=1.33,
        heat_capacity_j_per_k_ah=20.0,
    ),
    "nicd": NickelChemistry(
        middle_v=0.184,
        slope_v=0.0,
        tail_v=0.062,
        tail_soc=0.18,
        hysteresis_v=0.044,
        hysteresis_soc=0.136,
        kinetic_v=0.0296,
        exchange_rate=0.037,
        oxygen_v=0.323,
        oxygen_v_per_k=-0.002,
        tafel_v=0.0205,
        plate_v_per_rate=0.058,
        ohmic_v_per_rate=0.1,
        negative_v=-1.11,
        thermoneutral_v=1.44,
        heat_capacity_j_per_k_ah=35.0,
    ),
}


class PlateState(NamedTuple):
    """The plate at the end of a step. `drive` is its overpotential in units of `kinetic_v`."""

    soc: float
    branch: float
    drive: float
    potential_v: float = 0.0
    oxygen_rate: float = 0.0


def resting_plate(soc: float) -> PlateState:
    """Give a plate in equilibrium, midway between the branches of its hysteresis."""
    inside = min(max(soc, 1e-3), 1.0 - 1e-3)
    return PlateState(soc, 0.0, 0.5 * log(inside / (1.0 - inside)))


def step_plate(
    chemistry: NickelChemistry,
    plate: PlateState,
    rate: float,
    hours: float,
    temperature_c: float,
    oxygen_shift_v: float,
) -> PlateState:
    """Share a current between charging, oxygen and the double layer.

    The step is implicit, so SOC stays between 0 and 1 whatever its length.
    """
    c, soc = chemistry, plate.soc
    warmer_k = temperature_c - REFERENCE_C
    exchange = c.exchange_rate * exp(_KINETICS_PER_K * warmer_k)
    thermal_v = _REST_V_PER_K * warmer_k
    oxygen_v = c.oxygen_v + oxygen_shift_v + c.oxygen_v_per_k * warmer_k
    onset = (c.rest_v(soc, plate.branch) + thermal_v - oxygen_v) / c.tafel_v
    steepness, layer = c.kinetic_v / c.tafel_v, _LAYER_CAPACITY / hours

    high = _OVERPOTENTIAL_LIMIT_V / c.kinetic_v
    low, drive = -high, plate.drive
    for _ in range(60):  # Newton's method, kept inside a bracket
        up, down = exchange * exp(drive), exchange * exp(-drive)
        damping = 1.0 + hours * (up + down)
        main = (up * (1.0 - soc) - down * soc) / damping
        oxygen = _OXYGEN_RATE * exp(onset + steepness * drive)
        excess = main + oxygen + layer * (drive - plate.drive) - rate
        main_slope = (up * (1.0 - soc) + down * soc - main * hours * (up - down)) / damping
        move = -excess / (main_slope + steepness * oxygen + layer)
        low, high = (drive, high) if move > 0.0 else (low, drive)
        if abs(move) < 1e-7 or high - low < 1e-7:
            break
        drive += min(max(move, -3.0), 3.0)
        if not low < drive < high:
            drive = 0.5 * (low + high)

    gained = main * hours
    side = 1.0 if gained > 0.0 else -1.0
    branch = side + (plate.branch - side) * exp(-abs(gained) / c.hysteresis_soc)
    potential_v = c.rest_v(soc + gained, branch) + thermal_v + c.kinetic_v * drive
    return PlateState(soc + gained, branch, drive, potential_v, oxygen)
