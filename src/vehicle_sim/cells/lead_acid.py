"""Valve-regulated lead-acid cells: rate effect, charge acceptance, gassing and heat.

The current divides between the main reaction, gassing and the plates' surface charge, all driven
by one overpotential. That balance is solved implicitly for the string's average cell, which is
stable at any step length, and each cell differs from the average by its SOC and resistance.
Currents are in C and times in hours, so that one set of constants serves any size of cell.
"""

from math import exp, expm1, log1p
from typing import Any, NamedTuple

import numpy as np

from vehicle_sim.cells.base import Cells

# Schiffer et al., J. Power Sources 168 (2007) 66, as coded in Oxford's SLIDE.
GAS_REFERENCE_V = 2.23
GAS_PER_V = 11.0
GAS_PER_C = 0.06
# Rolls Battery, for AGM cells: 2 % a month at 25 °C, and half as much again at 35 °C.
SELF_DISCHARGE_RATE = 0.02 / 730.0
SELF_DISCHARGE_PER_C = 0.04
# Assumed: diffusion and the main reaction are twice as fast 28 K warmer.
KINETICS_PER_C = 0.025
HEAT_CAPACITY_J_PER_K_AH = 45.0  # assumed: 50 g for each Ah, at 0.9 J/(g K)


class Constants(NamedTuple):
    """What `benchmarks/lead_acid_model.py --fit` finds."""

    reserve: float = 0.0912
    """Charge beyond the 20-hour capacity, which only a slower discharge reaches."""
    depletion_h: float = 1.538
    """How far the SOC at the plates' surface settles under the mean, for each C of discharge."""
    diffusion_h: float = 1.165
    """How long that takes."""
    exchange_rate: float = 0.039
    """Scale of the discharge current, at a full surface."""
    tafel_v: float = 0.0182
    """Overpotential for each factor of e in the discharge current."""
    acceptance_v_h: float = 0.328
    """Overpotential for each C of charge, times the share of the plates that is still sulphate."""
    surface_per_v: float = 0.0191
    """Surface charge, as a share of the capacity."""
    gas_rate: float = 0.00015
    """Scale of a new cell's gassing; not fitted. Less its part at rest, it gives about SLIDE's
    10 mA for 100 Ah at the reference voltage and 25 °C."""
    entropic_v: float = 0.0437
    """Reversible heat for each ampere: given off on charge, and taken up on discharge."""
    cooling_h: float = 2.72
    """Thermal lag of a small battery in open air."""
    worn_gas_ratio: float = 6.2
    """Gassing at a `wear` of 1, which is the logged battery's, over a new cell's."""


class _Outcome(NamedTuple):
    """The average cell at the end of a step."""

    overpotential_v: float
    main_rate: float
    gas_rate: float
    depletion: float
    rest_v: float


class LeadAcidCells(Cells):
    """A string whose open-circuit voltage, R0 and 20-hour capacity are its cell file's."""

    constants = Constants()
    ignored: tuple[str, ...] = ("memory_cycles", "cycle_life")

    def _set_up(self, random: np.random.Generator) -> None:
        self.gassed_ah = 0.0
        self.peak_temperature_c = float(self.temperature_c[0])
        self._mean_ah = float(self.capacity_ah.mean())
        self._ohmic_ohm = self.cell.circuit.resistances(0.5, 25.0)[0] * self.resistance_scale
        self._mean_ohm = float(self._ohmic_ohm.mean())
        self._overpotential_v = self._depletion = 0.0
        self.voltage_v = self.cell.circuit.ocv(self.soc)
        self._take_averages()

    def voltage_after(self, current_a: float, dt_s: float) -> float:
        """Predict the string's voltage after a step."""
        after = self._after(current_a / self._mean_ah, dt_s / 3600.0)
        return self._count * (after.rest_v + after.overpotential_v + current_a * self._mean_ohm)

    def step(self, current_a: float, dt_s: float, ambient_c: float) -> None:
        """Carry a constant current for a time."""
        dt_h = dt_s / 3600.0
        after = self._after(current_a / self._mean_ah, dt_h)
        leak_rate = SELF_DISCHARGE_RATE * exp(SELF_DISCHARGE_PER_C * self._excess_c)
        stored_ah = (after.main_rate - leak_rate) * self._mean_ah * dt_h
        # A full cell gasses while the others catch up, which is what equalises a string.
        soc = self.soc + stored_ah / self.capacity_ah
        self.soc = np.maximum(np.minimum(soc, 1.0), -self.constants.reserve)
        spilt = float((soc - self.soc).sum()) / self._count
        self.gassed_ah += (after.gas_rate * dt_h + max(spilt, 0.0)) * self._mean_ah
        self._overpotential_v, self._depletion = after.overpotential_v, after.depletion
        self._warm(current_a, after, dt_s, ambient_c)
        self._take_averages()
        self.voltage_v = (
            after.rest_v
            + after.overpotential_v
            + self._ocv_slope_v * (self.soc - self._soc)
            + current_a * self._ohmic_ohm
        )

    @property
    def heat_j_per_k(self) -> float:
        """The heat capacity of one cell."""
        return self._thermal(HEAT_CAPACITY_J_PER_K_AH, 0.0)[0]

    def summary(self) -> dict[str, Any]:
        """Give the charge that went into gas in each cell, and the highest temperature."""
        return {"gassed_ah": self.gassed_ah, "peak_temperature_c": self.peak_temperature_c}

    def _take_averages(self) -> None:
        self._soc = float(self.soc.sum()) / self._count
        self._excess_c = min(float(self.temperature_c[0]), 125.0) - 25.0
        self._ocv_v = float(self.cell.circuit.ocv(self._soc))
        self._ocv_slope_v = (self._ocv_v - float(self.cell.circuit.ocv(self._soc - 0.01))) / 0.01

    def _after(self, rate: float, dt_h: float) -> _Outcome:
        k, dt_h = self.constants, max(dt_h, 1e-12)
        warmth = exp(KINETICS_PER_C * self._excess_c)
        activity = warmth / self.condition.resistance_scale
        # The kinetic battery model: a discharge drains the surface faster than diffusion fills it.
        settled = max(-rate, 0.0) * k.depletion_h / warmth
        depletion = settled + (self._depletion - settled) * exp(-dt_h / k.diffusion_h)
        sulphate = 1.0 - self._soc
        moved = min(max(rate * dt_h, -1.0), sulphate)
        rest_v = self._ocv_v + self._ocv_slope_v * moved
        surface_rate_per_v = k.surface_per_v / dt_h
        drive = rate + surface_rate_per_v * self._overpotential_v
        if drive < 0.0:
            surface = max(self._soc + moved + k.reserve - depletion, 1e-4)
            exchange = k.exchange_rate * activity * surface**2
            overpotential_v = -_solve(-drive, surface_rate_per_v, exchange, 1.0 / k.tafel_v)
            main_rate, gas_rate = drive - surface_rate_per_v * overpotential_v, 0.0
        else:
            gas_scale = k.gas_rate * (1.0 + (k.worn_gas_ratio - 1.0) * self.condition.wear)
            gas_scale *= exp(GAS_PER_V * (rest_v - GAS_REFERENCE_V) + GAS_PER_C * self._excess_c)
            # The sulphate that counts is what the step leaves, so no step can overfill a cell.
            acceptance = k.acceptance_v_h / activity
            overpotential_v = _solve(
                drive, surface_rate_per_v, gas_scale, GAS_PER_V, sulphate, acceptance, dt_h
            )
            main_rate = sulphate * overpotential_v / (acceptance + overpotential_v * dt_h)
            gas_rate = gas_scale * expm1(GAS_PER_V * overpotential_v)
        return _Outcome(overpotential_v, main_rate, gas_rate, depletion, rest_v)

    def _warm(self, current_a: float, after: _Outcome, dt_s: float, ambient_c: float) -> None:
        """The oxygen recombines inside the cell, so all the power of gassing becomes heat."""
        k = self.constants
        heat_w = current_a**2 * self._mean_ohm + self._mean_ah * (
            after.main_rate * (after.overpotential_v + k.entropic_v)
            + after.gas_rate * (after.overpotential_v + after.rest_v)
        )
        heat_j_per_k, cooling_s = self._thermal(HEAT_CAPACITY_J_PER_K_AH, 3600.0 * k.cooling_h)
        settled_c = ambient_c + heat_w * cooling_s / heat_j_per_k
        self.temperature_c += (settled_c - self.temperature_c) * -expm1(-dt_s / cooling_s)
        self.peak_temperature_c = max(self.peak_temperature_c, float(self.temperature_c[0]))


def _solve(
    total: float,
    linear: float,
    scale: float,
    per_v: float,
    top: float = 0.0,
    knee: float = 1.0,
    bend: float = 0.0,
) -> float:
    """Find u >= 0 where linear*u + scale*(exp(per_v*u) - 1) + top*u/(knee + bend*u) = total.

    Newton's method, kept inside a bracket that it narrows.
    """
    low, high = 0.0, min(total / linear, log1p(total / scale) / per_v)
    u = high
    for _ in range(60):
        growth, divisor = expm1(per_v * u), knee + bend * u
        error = linear * u + scale * growth + top * u / divisor - total
        change = error / (linear + scale * per_v * (growth + 1.0) + top * knee / divisor**2)
        if abs(change) < 1e-7:
            return u - change
        low, high = (low, u) if error > 0.0 else (u, high)
        u = u - change if low < u - change < high else (low + high) / 2.0
    return u
