"""What a cell is made of, in SI units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from power_common.circuit import Array

FARADAY, GAS = 96485.33, 8.3145


class Curve(NamedTuple):
    """A property over stoichiometry or concentration, and its activation energy in J/mol."""

    x: Array
    y: Array
    activation: float = 0.0

    def __call__(self, x: Array, coldness: Array | float = 0.0) -> Array:
        """Interpolate. `coldness` is 1/T less 1/T of the reference."""
        return np.asarray(np.interp(x, self.x, self.y) * np.exp(-self.activation / GAS * coldness))


@dataclass(frozen=True)
class Material:
    """The particles of one active material."""

    empty: float
    full: float
    """Their stoichiometry in an empty and in a full cell."""
    most_mol_m3: float
    radius_m: float
    surface_per_m: float
    ocp_v: Curve
    charging_ocp_v: Curve
    """The branch that a charge follows, where the material has hysteresis."""
    diffusivity: Curve
    rate_constant: Curve

    @property
    def coulombs_per_m3(self) -> float:
        """What an electrode holds of it between stoichiometry 0 and 1."""
        return FARADAY * self.most_mol_m3 * self.surface_per_m * self.radius_m / 3.0


@dataclass(frozen=True)
class Layer:
    """An electrode, or the separator."""

    thickness_m: float
    porosity: float
    transport_efficiency: float
    conductivity: float = np.inf
    materials: tuple[Material, ...] = ()

    @property
    def coulombs_per_m2(self) -> float:
        """What it takes up from an empty cell to a full one."""
        taken = sum(m.coulombs_per_m3 * (m.full - m.empty) for m in self.materials)
        return taken * self.thickness_m


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """A whole cell."""

    title: str
    nominal_ah: float
    empty_v: float
    full_v: float
    area_m2: float
    reference_k: float
    negative: Layer
    separator: Layer
    positive: Layer
    salt_mol_m3: float
    transference: float
    salt_diffusivity: Curve
    salt_conductivity: Curve
    notes: tuple[str, ...] = ()

    @property
    def capacity_ah(self) -> float:
        """The charge between the stoichiometries of empty and full."""
        return self.negative.coulombs_per_m2 * self.area_m2 / 3600.0

    def rest_v(self, soc: float) -> float:
        """Give the open-circuit voltage roughly, from each electrode's first material."""
        negative_v, positive_v = (
            m.ocp_v(np.array(m.empty + soc * (m.full - m.empty)))
            for m in (self.negative.materials[0], self.positive.materials[0])
        )
        return float(positive_v - negative_v)
