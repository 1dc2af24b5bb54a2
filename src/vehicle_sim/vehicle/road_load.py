"""The force that it takes to move a vehicle along a road."""

from dataclasses import dataclass
from math import sqrt
from typing import NamedTuple

from power_common.settings import Settings, setting

GRAVITY_MPS2 = 9.80665


class Forces(NamedTuple):
    """What the wheels must overcome."""

    drag_n: float
    rolling_n: float
    climbing_n: float
    inertia_n: float

    @property
    def total_n(self) -> float:
        """The tractive force."""
        return self.drag_n + self.rolling_n + self.climbing_n + self.inertia_n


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

    def forces(self, start_mps: float, end_mps: float, grade: float, dt_s: float) -> Forces:
        """Give the mean forces over a step; see `Body.forces`."""
        return Body(self).forces(start_mps, end_mps, grade, dt_s)

    def power_w(self, start_mps: float, end_mps: float, grade: float, dt_s: float) -> float:
        """Give the mean power at the wheels over such a step; braking is negative."""
        return self.forces(start_mps, end_mps, grade, dt_s).total_n * 0.5 * (start_mps + end_mps)

    def kinetic_energy_j(self, speed_mps: float) -> float:
        """Give the energy of the moving body and its turning wheels."""
        return Body(self).kinetic_energy_j(speed_mps)


class Body:
    """A road load, with its constants multiplied out once. Grade is rise over run."""

    def __init__(self, settings: RoadLoad) -> None:
        s = settings
        self.mass_kg, self.driven_share, self.track_m = s.mass_kg, s.driven_share, s.track_m
        self._friction, self._rolling = s.friction_coefficient, s.rolling_coefficient
        self._weight_n = s.mass_kg * GRAVITY_MPS2
        self._drag_kg_per_m = 0.5 * s.air_density_kg_m3 * s.drag_coefficient * s.frontal_area_m2
        self._moving_mass_kg = s.mass_kg + s.wheel_inertia_kg_m2 / s.wheel_radius_m**2

    def grip_n(self, grade: float) -> float:
        """Give the most force that all the tyres together can pass."""
        return self._friction * self._weight_n / sqrt(1.0 + grade * grade)

    def forces(self, start_mps: float, end_mps: float, grade: float, dt_s: float) -> Forces:
        """Give the mean forces over a step of even acceleration."""
        mean_mps = 0.5 * (start_mps + end_mps)
        normal_n = self._weight_n / sqrt(1.0 + grade * grade)
        return Forces(
            self._drag_kg_per_m * mean_mps * mean_mps,
            self._rolling * normal_n,
            grade * normal_n,
            self._moving_mass_kg * (end_mps - start_mps) / dt_s,
        )

    def kinetic_energy_j(self, speed_mps: float) -> float:
        """Give the energy of the moving body and its turning wheels."""
        return 0.5 * self._moving_mass_kg * speed_mps**2
