"""A pedal cycle with one motor: the vehicle of the `car` world, with a rider and other defaults."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from power_common.faults.vehicle import RAN_FLAT
from power_common.settings import Settings, setting
from power_common.signals.motor import Motor
from vehicle_sim.vehicle.dynamics import Rider
from vehicle_sim.vehicle.machines import MG2, Machine
from vehicle_sim.vehicle.powertrain import PowertrainSettings
from vehicle_sim.vehicle.road import Road, cumulative, midpoints
from vehicle_sim.vehicle.road_load import RoadLoad
from vehicle_sim.vehicle.speed_trace import SpeedTrace
from vehicle_sim.worlds.car import Car
from vehicle_sim.worlds.car_settings import MAX_LAPS, CarSettings

# Assumed: the car's efficiency curve, five points lower, as suits a machine this small.
HUB_MOTOR = dataclasses.replace(
    MG2,
    max_power_w=400.0,
    max_torque_nm=8.0,
    max_speed_rad_s=200.0,
    efficiencies=tuple(round(value - 0.05, 3) for value in MG2.efficiencies),
)
_BICYCLE = RoadLoad(
    mass_kg=100.0,
    drag_coefficient=1.0,
    frontal_area_m2=0.5,
    rolling_coefficient=0.007,
    wheel_radius_m=0.33,
    wheel_inertia_kg_m2=0.25,
)
_LEG_S = 20.0
_LAP = (  # speed at the end of each leg in m/s, and its grade; the lap ends where it began
    (5.0, 0.0), (6.0, 0.0), (6.0, 0.0), (5.0, 0.02), (4.5, 0.03), (4.5, 0.03), (5.5, 0.0),
    (6.5, 0.0), (7.5, -0.03), (7.5, -0.028), (6.5, 0.0), (6.0, 0.0), (6.0, 0.0), (0.0, 0.0),
    (0.0, 0.0),
)  # fmt: skip
_RIDE_KM = 15.0
_STOP_MPS2 = 0.3  # as at the end of the lap
_EMPTY_RATIO = 1.1  # the motor cuts out this far over the cell file's empty voltage
_WAITING_STAGES = ("wait_cool", "wait_settle", "hold", "idle")


@dataclass(frozen=True, kw_only=True)
class DriveSettings(Settings):
    """The drive."""

    motor_w: float = setting(350.0, "Most power at the wheel; the rider adds the rest", 1.0, 1e4)
    motor: Machine = setting(HUB_MOTOR, "The motor-generator")
    reduction: float = setting(5.0, "Speed of the motor over that of the wheel", 0.1, 100.0)
    gear_efficiency: float = setting(0.95, "Between the motor and the wheel", 0.1, 1.0)
    inverter_efficiency: float = setting(0.96, "Of the inverter", 0.1, 1.0)
    regeneration: float = setting(1.0, "Share of the braking that is asked of the motor", 0.0, 1.0)
    efficiency: float | None = setting(
        None, "In place of that machine, one figure from pack to wheel, with no braking", 0.1, 1.0
    )

    def powertrain(self) -> PowertrainSettings:
        """Give the same drive as any vehicle's."""
        motor, gears, inverter = self.motor, self.gear_efficiency, self.inverter_efficiency
        if self.efficiency:
            ratings = {"max_power_w": 1e7, "max_torque_nm": 1e5, "max_speed_rad_s": 1e4}
            flat = (self.efficiency, self.efficiency)
            motor = Machine(**ratings, loads=(0.0, 1.0), efficiencies=flat)  # type: ignore[arg-type]
            gears = inverter = 1.0
        return PowertrainSettings(
            mg1=None,
            mg2=motor,
            mg2_reduction=self.reduction,
            final_drive=1.0,
            gear_efficiency=gears,
            inverter_efficiency=inverter,
        )


@dataclass(frozen=True, kw_only=True)
class LightVehicleSettings(DriveSettings):
    """The vehicle, its rides and the simulation's steps."""

    cycles: int = setting(2, "Times that it is ridden and then charged", 1, 100_000)
    cycle_file: str = setting("", "A speed trace; empty is a hilly lap of five minutes")
    ride_km: float | None = setting(
        None, "Length of a ride, or 0 for none; unset is the trace once, or else 15 km", 0.0, 1000.0
    )
    body: RoadLoad = setting(_BICYCLE, "The vehicle with its rider")
    rider_w: float = setting(0.0, "What the rider pedals before the motor helps", 0.0, 500.0)
    rider_max_w: float = setting(500.0, "... and the most, when the motor falls short", 0.0, 2000.0)
    stay_s: float = setting(60.0, "Time left on the charger after a charge has ended", 0.0)
    max_plugged_s: float = setting(43200.0, "Longest wait for a charge to end", 1.0)
    ride_step_s: float = setting(10.0, "Longest step while riding", 0.01, _LEG_S)
    charge_step_s: float = setting(20.0, "Step on the charger; doubled while it waits", 0.01, 60.0)


class LightVehicle(Car):
    """The rider pedals what the motor does not give. With a flat pack, the motor only brakes."""

    settings: LightVehicleSettings

    def set_up(self) -> None:
        """Declare the motor's topic too."""
        super().set_up()
        self._motor = self.node.publish("vehicle/motor", Motor)
        self._unassisted_j = 0.0

    def advance(self, time_s: float, dt_s: float) -> None:
        """Ride on, and cut the motor out at the pack's cut-off."""
        super().advance(time_s, dt_s)
        s, move = self.settings, self.vehicle.move
        due_w = min(move.flow.wheel_w + move.rider_w - s.rider_w, s.motor_w)
        self._unassisted_j += max(due_w - move.flow.wheel_w, 0.0) * dt_s if move.rider_w else 0.0
        if move.limited_by == "voltage":
            self.vehicle.dynamics.assist_w = 0.0
            self.report(RAN_FLAT())

    def publish(self, time_s: float) -> None:
        """Report the motor too."""
        super().publish(time_s)
        vehicle, flow, aim = self.vehicle, self.vehicle.flow, self.vehicle.move.aim
        speed_mps = vehicle.move.distance_m / aim.dt_s
        cause = vehicle.supply_limit or vehicle.move.limited_by
        self._motor.value = Motor(
            time_s,
            speed_mps,
            speed_mps * vehicle.powertrain.mg2_rad_per_m,
            flow.mg2_nm,
            flow.mg2_w,
            flow.bus_w,
            flow.brake_w,
            cause if cause in ("", "permit", "voltage") else "rating",
        )

    def summary(self) -> dict[str, Any]:
        """Add the rides' figures, and how much help the motor failed to give."""
        results, log = super().summary(), self._log
        energy = results["energy"]
        results["rides"] = {
            "cycles": self._trips,
            "distance_km": results["drive"]["distance_km"],
            "pedalled_wh": energy["supplied_wh"]["rider"],
            "unassisted_wh": self._unassisted_j / 3600.0,
            "friction_brake_wh": energy["lost_wh"]["brakes"],
        }
        energy["charger_wh"] = energy["supplied_wh"]["outlet"] - energy["lost_wh"]["mains_path"]
        energy["motor_wh"] = log.motoring_j / 3600.0
        energy["regenerated_wh"] = log.regenerated_j / 3600.0
        return results

    def _describe(self) -> CarSettings:
        s = self.settings
        ride_km = _RIDE_KM if s.ride_km is None and not s.cycle_file else s.ride_km
        return CarSettings(
            body=s.body,
            powertrain=s.powertrain(),
            regeneration=0.0 if s.efficiency else s.regeneration,
            rider=Rider(
                steady_w=s.rider_w, max_w=max(s.rider_max_w, s.rider_w), assist_w=s.motor_w
            ),
            cutoff_ratio=_EMPTY_RATIO,
            auxiliary_w=0.0,
            cycle_file=s.cycle_file,
            repeat=str(MAX_LAPS if ride_km else 1),
            distance_km=max(ride_km, 1e-3) if ride_km else None,
            trips=s.cycles,
            drive=ride_km != 0.0,
            ramp_mps2=_STOP_MPS2,
            start_s=0.0,
            park_s=0.0,
            stay_s=s.stay_s,
            max_plugged_s=s.max_plugged_s,
            step_s=s.ride_step_s,
            charge_step_s=s.charge_step_s,
        )

    def _has_plain_charger(self) -> bool:
        return True

    def _built_in_trace(self) -> SpeedTrace:
        speeds_mps, grades = np.array([(0.0, 0.0), *_LAP]).T
        road = Road.of_grades(cumulative(_LEG_S * midpoints(speeds_mps)), grades[1:])
        return SpeedTrace(
            np.arange(0.0, _LEG_S * len(grades), _LEG_S, dtype=float), speeds_mps, grades, road
        )

    def _plugged_step_s(self, stage: str, is_quiet: bool) -> float:
        return self.settings.charge_step_s * (2.0 if stage in _WAITING_STAGES else 1.0)

    def _set_off(self, time_s: float) -> None:
        super()._set_off(time_s)
        self.vehicle.dynamics.assist_w = self.settings.motor_w
