"""From the DC bus to the wheels: inverters, one or two motor-generators, and gears."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, nan
from typing import Literal, NamedTuple

from power_common.power_split import PowerSplit
from power_common.settings import Settings, setting
from power_common.signals.drive import DriveCommand, DriveState
from vehicle_sim.vehicle.machines import ENGINE, FUEL_CELL, MG1, MG2, Machine, Rating, stage_loss_w
from vehicle_sim.vehicle.motor import MotorGenerator


@dataclass(frozen=True, kw_only=True)
class PowertrainSettings(Settings):
    """MG1 is on the sun gear, MG2 and the wheels on the ring, and any engine on the carrier."""

    kind: Literal["electric", "hybrid", "fuel_cell"] = setting("electric", "What drives the car")
    mg1: Machine | None = setting(MG1, "Reacts an engine's torque, or else helps MG2; null is none")
    mg2: Machine = setting(MG2, "The traction motor")
    engine: Machine = setting(ENGINE, "A hybrid's engine")
    fuel_cell: Rating = setting(FUEL_CELL, "A fuel cell, with its own converter")
    engine_idle_rad_s: float = setting(105.0, "Lowest speed of a running engine", 1.0, 1e3)
    ring_to_sun: float = setting(78 / 30, "Teeth on the ring over those on the sun", 1.0, 20.0)
    mg2_reduction: float = setting(2.37, "Speed of MG2 over that of the ring", 0.1, 100.0)
    final_drive: float = setting(3.93, "Speed of the ring over that of the wheels", 0.1, 100.0)
    gear_efficiency: float = setting(0.92, "Between the ring and the wheels", 0.1, 1.0)
    inverter_efficiency: float = setting(0.985, "Of each inverter", 0.1, 1.0)

    def problems(self) -> Iterator[str]:
        """An engine needs something to push against."""
        if self.kind == "hybrid" and self.mg1 is None:
            yield "a hybrid needs mg1 to react its engine; give one, or use kind: electric"


class Flow(NamedTuple):
    """The powers at one operating point. `excess_n` is the force asked less the most there is."""

    bus_w: float
    excess_n: float
    wheel_w: float
    brake_w: float
    mg1_w: float
    mg2_w: float
    generator_w: float
    fuel_w: float
    gear_loss_w: float
    machine_loss_w: float
    inverter_loss_w: float
    generator_loss_w: float
    mg1_loss_w: float = 0.0
    mg2_nm: float = 0.0
    mg1_rad_s: float = 0.0


class Powertrain:
    """Turns a force at the wheels into a load on the bus, within the machines' limits."""

    def __init__(
        self, settings: PowertrainSettings, wheel_radius_m: float, ambient_c: float = 25.0
    ) -> None:
        s = self._settings = settings
        self._ring_per_m = s.final_drive / wheel_radius_m
        self.mg2_rad_per_m = self._ring_per_m * s.mg2_reduction
        self.mg1 = MotorGenerator(s.mg1, ambient_c) if s.mg1 else None
        self.mg2 = MotorGenerator(s.mg2, ambient_c)
        self._generator = {"hybrid": s.engine, "fuel_cell": s.fuel_cell}.get(s.kind)
        self.generator_max_w = self._generator.max_power_w if self._generator else 0.0
        mg1_max_rad_s = s.mg1.max_speed_rad_s if s.mg1 else inf
        self._split = PowerSplit(
            s.ring_to_sun,
            s.engine.max_torque_nm,
            s.engine_idle_rad_s,
            s.engine.max_speed_rad_s,
            mg1_max_rad_s,
        )
        top_ring_rad_s = min(mg1_max_rad_s / s.ring_to_sun, s.mg2.max_speed_rad_s / s.mg2_reduction)
        self.top_speed_mps = top_ring_rad_s / self._ring_per_m

    def operate(
        self,
        speed_mps: float,
        force_n: float,
        generator_w: float,
        regeneration: float = 1.0,
        targets: DriveCommand | None = None,
    ) -> Flow:
        """Find the flow for a force. Friction takes what braking the machines do not.

        `regeneration` is the part of their possible braking that the machines may do. Given
        `targets`, MG1 follows its own, and MG2 gives the rest of the force.
        """
        s = self._settings
        gears, ring_rad_s = s.gear_efficiency, speed_mps * self._ring_per_m
        wanted_nm = force_n / self._ring_per_m * (1.0 / gears if force_n > 0.0 else gears)
        mg2_rad_s = ring_rad_s * s.mg2_reduction
        mg2_limit_nm = self.mg2.limit_nm(mg2_rad_s) * s.mg2_reduction
        generator_w = min(generator_w, self.generator_max_w)
        if s.kind == "hybrid":
            generator_w, mg1_nm, mg1_rad_s = self._run_engine(generator_w, ring_rad_s, targets)
            sun_nm = -mg1_nm * s.ring_to_sun
            most_nm = sun_nm + mg2_limit_nm
            mg2_nm = _within(wanted_nm - sun_nm, mg2_limit_nm, regeneration)
        else:  # the carrier is held, so MG1 drives the ring too
            mg1_rad_s = ring_rad_s * s.ring_to_sun
            most_nm = self._mg1_limit_nm(mg1_rad_s) * s.ring_to_sun + mg2_limit_nm
            both_nm = _within(wanted_nm, most_nm, regeneration)
            mg2_nm = _within(both_nm, mg2_limit_nm, 1.0)
            if targets and targets.mg1_nm * both_nm > 0.0:
                asked_nm = _within(targets.mg1_nm * s.ring_to_sun, most_nm - mg2_limit_nm, 1.0)
                mg2_nm = _within(both_nm - _within(asked_nm, abs(both_nm), 1.0), mg2_limit_nm, 1.0)
            sun_nm = both_nm - mg2_nm
            mg1_nm = sun_nm / s.ring_to_sun
        mg1_w, mg2_w = mg1_nm * mg1_rad_s, mg2_nm * ring_rad_s
        ring_w = (sun_nm + mg2_nm) * ring_rad_s
        wheel_w = ring_w * gears if ring_w > 0.0 else ring_w / gears
        mg1_loss_w = self.mg1.loss_w(mg1_nm, mg1_rad_s) if self.mg1 else 0.0
        mg2_loss_w = self.mg2.loss_w(mg2_nm / s.mg2_reduction, mg2_rad_s)
        inverter_loss_w = stage_loss_w(mg1_w + mg1_loss_w, s.inverter_efficiency)
        inverter_loss_w += stage_loss_w(mg2_w + mg2_loss_w, s.inverter_efficiency)
        bus_w = mg1_w + mg2_w + mg1_loss_w + mg2_loss_w + inverter_loss_w
        generator_loss_w = self._generator.loss_w(generator_w) if self._generator else 0.0
        return Flow(
            bus_w=bus_w - generator_w if s.kind == "fuel_cell" else bus_w,
            excess_n=force_n - most_nm * self._ring_per_m * gears,
            wheel_w=wheel_w,
            brake_w=max(0.0, wheel_w - force_n * speed_mps),
            mg1_w=mg1_w,
            mg2_w=mg2_w,
            generator_w=generator_w,
            fuel_w=generator_w + generator_loss_w,
            gear_loss_w=stage_loss_w(wheel_w, gears),
            machine_loss_w=mg1_loss_w + mg2_loss_w,
            inverter_loss_w=inverter_loss_w,
            generator_loss_w=generator_loss_w,
            mg1_loss_w=mg1_loss_w,
            mg2_nm=mg2_nm / s.mg2_reduction,
            mg1_rad_s=mg1_rad_s,
        )

    def warm(self, flow: Flow, dt_s: float, ambient_c: float) -> None:
        """Let a step's losses heat the machines."""
        self.mg2.warm(flow.machine_loss_w - flow.mg1_loss_w, dt_s, ambient_c)
        if self.mg1:
            self.mg1.warm(flow.mg1_loss_w, dt_s, ambient_c)

    def limit_at(self, speed_mps: float) -> str:
        """Name what limits MG2's torque."""
        return self.mg2.limit_at(speed_mps * self.mg2_rad_per_m)

    def full_force_n(self, speed_mps: float) -> float:
        """Give the force at the wheels of a full pedal: that of the machines, with no engine."""
        return -self.operate(speed_mps, 0.0, 0.0).excess_n

    def force_n(self, targets: DriveCommand) -> float:
        """Give the force at the wheels that the targets ask for."""
        s = self._settings
        sun_nm = targets.mg1_nm * s.ring_to_sun * (-1.0 if s.kind == "hybrid" else 1.0)
        force_n = (targets.mg2_nm * s.mg2_reduction + sun_nm) * self._ring_per_m
        return force_n * s.gear_efficiency if force_n > 0.0 else force_n / s.gear_efficiency

    def state(self, speed_mps: float, flow: Flow, brake_n: float) -> DriveState:
        """Give what the inverters report, after a step with this flow."""
        s, ring_rad_s = self._settings, speed_mps * self._ring_per_m
        is_hybrid, mg2_rad_s = s.kind == "hybrid", ring_rad_s * s.mg2_reduction
        mg1_rad_s = flow.mg1_rad_s if is_hybrid else ring_rad_s * s.ring_to_sun
        return DriveState(
            0.0,
            mg2_rad_s=mg2_rad_s,
            mg2_max_nm=self.mg2.limit_nm(mg2_rad_s),
            mg1_max_nm=self._mg1_limit_nm(mg1_rad_s),
            brake_nm=brake_n * s.gear_efficiency / self.mg2_rad_per_m,
            engine_rad_s=self._split.engine_rad_s(mg1_rad_s, ring_rad_s) if is_hybrid else nan,
        )

    def _mg1_limit_nm(self, speed_rad_s: float) -> float:
        return self.mg1.limit_nm(speed_rad_s) if self.mg1 else 0.0

    def _run_engine(
        self, power_w: float, ring_rad_s: float, targets: DriveCommand | None
    ) -> tuple[float, float, float]:
        """Give the engine's power, and MG1's torque and speed."""
        split = self._split
        mg1_rad_s = targets.mg1_rad_s if targets else split.mg1_rad_s(power_w, ring_rad_s)
        mg1_rad_s = _within(mg1_rad_s, split.mg1_max_rad_s, 1.0)
        engine_rad_s = max(split.engine_rad_s(mg1_rad_s, ring_rad_s), 0.0)
        most_nm = min(self._mg1_limit_nm(mg1_rad_s), max(-targets.mg1_nm, 0.0) if targets else inf)
        mg1_nm = split.mg1_nm(power_w, engine_rad_s, most_nm) if engine_rad_s else 0.0
        return -mg1_nm * (1.0 + split.ring_to_sun) * engine_rad_s, mg1_nm, mg1_rad_s


def _within(torque_nm: float, limit_nm: float, regeneration: float) -> float:
    if torque_nm >= 0.0:
        return torque_nm if torque_nm < limit_nm else limit_nm
    return regeneration * (torque_nm if torque_nm > -limit_nm else -limit_nm)
