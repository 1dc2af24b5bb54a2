"""The force that it takes to move a vehicle along a road."""

from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

from power_common.settings import Settings, setting

GRAVITY_MPS2 = 9.80665


class Forces(NamedTuple):
    """What the wheels must overcome. Their sum is the tractive force."""

    drag_n: float
    rolling_n: float
    climbing_n: float
    inertia_n: float


@dataclass(frozen=True, kw_only=True)
class RoadLoad(Settings):
    """A vehicle's body and wheels. The defaults are FASTSim 3's for a 2022 Renault Zoe."""

    mass_kg: float = setting(1600.0, "Mass as driven", 1.0, 1e5)
    drag_coefficient: float = setting(0.33, "Aerodynamic drag coefficient", 0.0, 3.0)
    frontal_area_m2: float = setting(2.512, "Frontal area", 0.0, 20.0)
    rolling_coefficient: float = setting(0.009, "Rolling resistance over weight", 0.0, 0.5)
    wheel_radius_m: float = setting(0.31045, "Rolling radius", 0.01, 2.0)
    wheel_inertia_kg_m2: float = setting(3.26, "Inertia of all wheels together", 0.0, 1e3)
    air_density_kg_m3: float = setting(1.2, "Density of the air", 0.0, 2.0)
    friction_coefficient: float = setting(0.8, "Between the tyres and the road", 0.01, 3.0)
    driven_share: float = setting(0.61, "Of the weight, that is on the driven wheels", 0.01, 1.0)
    track_m: float = setting(1.5, "From the left wheels to the right, for turning", 0.01, 10.0)

    def grip_n(self, grade: float) -> float:
        """Give the most force that all the tyres together can pass."""
        return self.friction_coefficient * self.mass_kg * GRAVITY_MPS2 / sqrt(1.0 + grade * grade)

    def forces(self, start_mps: float, end_mps: float, grade: float, dt_s: float) -> Forces:
        """Give the mean forces over a step of even acceleration. Grade is rise over run."""
        mean_mps = 0.5 * (start_mps + end_mps)
        normal_n = self.mass_kg * GRAVITY_MPS2 / sqrt(1.0 + grade * grade)
        drag_area_m2 = self.drag_coefficient * self.frontal_area_m2
        return Forces(
            0.5 * self.air_density_kg_m3 * drag_area_m2 * mean_mps * mean_mps,
            self.rolling_coefficient * normal_n,
            grade * normal_n,
            self._moving_mass_kg() * (end_mps - start_mps) / dt_s,
        )

    def power_w(self, start_mps: float, end_mps: float, grade: float, dt_s: float) -> float:
        """Give the mean power at the wheels over such a step; braking is negative."""
        return sum(self.forces(start_mps, end_mps, grade, dt_s)) * 0.5 * (start_mps + end_mps)

    def kinetic_energy_j(self, speed_mps: float) -> float:
        """Give the energy of the moving body and its turning wheels."""
        return 0.5 * self._moving_mass_kg() * speed_mps**2

    def _moving_mass_kg(self) -> float:
        return self.mass_kg + self.wheel_inertia_kg_m2 / self.wheel_radius_m**2
