"""Motor-generators, the engine and the fuel cell: their limits and efficiency."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from power_common.circuit import bracket
from power_common.settings import REQUIRED, Settings, setting
from vehicle_sim.numerics import interpolate

_LEAST_TORQUE = 0.005


@dataclass(frozen=True, kw_only=True)
class Rating(Settings):
    """A rated power, and the efficiency on the way up to it."""

    max_power_w: float = setting(REQUIRED, "Rated output", 1.0, 1e7)
    loads: tuple[float, ...] = setting(REQUIRED, "Rising fractions of that output", 0.0, 1.0)
    efficiencies: tuple[float, ...] = setting(REQUIRED, "Efficiency at each load", 0.01, 1.0)

    def problems(self) -> Iterator[str]:
        """The table covers every load."""
        if len(self.loads) != len(self.efficiencies):
            yield "give one of 'efficiencies' for each of 'loads'"
        if not _rises_from_0_to_1(self.loads):
            yield "let 'loads' rise from 0 to 1"

    def efficiency(self, power_w: float) -> float:
        """Give the efficiency at an output of either sign."""
        return interpolate(self.loads, self.efficiencies, abs(power_w) / self.max_power_w)

    def loss_w(self, output_w: float) -> float:
        """Give the loss at an output, which is negative when the power flows backward."""
        return stage_loss_w(output_w, self.efficiency(output_w)) if output_w else 0.0


@dataclass(frozen=True, kw_only=True)
class LossMap(Settings):
    """Losses by speed and torque, all as fractions of the machine's ratings, so that it resizes."""

    speeds: tuple[float, ...] = setting(REQUIRED, "Rising fractions of the highest speed", 0.0, 1.0)
    torques: tuple[float, ...] = setting(REQUIRED, "Rising fractions of rated torque", 0.0, 1.0)
    losses: tuple[float, ...] = setting(
        REQUIRED, "Over rated power: at each torque for the first speed, then the next", 0.0, 10.0
    )

    def problems(self) -> Iterator[str]:
        """The grid is whole."""
        for name, axis in (("speeds", self.speeds), ("torques", self.torques)):
            if not _rises_from_0_to_1(axis):
                yield f"let '{name}' rise from 0 to 1"
        if len(self.losses) != (count := len(self.speeds) * len(self.torques)):
            yield f"give {count} 'losses', one for each speed and torque"

    def at(self, speed: float, torque: float) -> float:
        """Interpolate. The loss fades out at the least torque, where the inverter is off."""
        (slow, fast, faster), width = bracket(self.speeds, speed), len(self.torques)
        low, high, higher = bracket(self.torques, torque)
        at_slow, at_fast = (
            (1.0 - higher) * self.losses[row * width + low]
            + higher * self.losses[row * width + high]
            for row in (slow, fast)
        )
        return ((1.0 - faster) * at_slow + faster * at_fast) * min(torque / _LEAST_TORQUE, 1.0)


def _rises_from_0_to_1(axis: tuple[float, ...]) -> bool:
    return all(low < high for low, high in pairwise(axis)) and axis[:1] + axis[-1:] == (0.0, 1.0)


@dataclass(frozen=True, kw_only=True)
class Machine(Rating):
    """Something with a shaft. The map and the temperatures are for a motor-generator."""

    max_torque_nm: float = setting(REQUIRED, "Rated torque", 0.1, 1e5)
    max_speed_rad_s: float = setting(REQUIRED, "Highest speed of the shaft", 1.0, 1e4)
    loss_map: LossMap | None = setting(None, "In place of the efficiencies by load")
    braking_efficiency: float | None = setting(None, "In place of either, in braking", 0.01, 1.0)
    continuous_share: float = setting(0.55, "Of its ratings, that it can give for ever", 0.01, 1.0)
    thermal_s: float = setting(300.0, "Time constant of its temperature", 1.0, 1e6)
    derate_c: float = setting(150.0, "Its torque falls from this temperature", 30.0, 300.0)
    max_c: float = setting(180.0, "... to none at this one", 30.0, 400.0)

    def problems(self) -> Iterator[str]:
        """Derating takes a range of temperature."""
        yield from super().problems()
        if self.derate_c >= self.max_c:
            yield "set derate_c under max_c"

    def torque_limit_nm(self, speed_rad_s: float) -> float:
        """Give the rated torque, or less where the rated power is reached first."""
        if abs(speed_rad_s) * self.max_torque_nm <= self.max_power_w:
            return self.max_torque_nm
        return self.max_power_w / abs(speed_rad_s)


def stage_loss_w(output_w: float, efficiency: float) -> float:
    """Give the loss in a stage that works both ways, from the power on its output side."""
    return output_w * (1.0 / efficiency - 1.0) if output_w > 0.0 else output_w * (efficiency - 1.0)


# MG2 is FASTSim 3's 2022 Renault Zoe, and the engine's table is FASTSim's 2016 Prius.
_MOTOR_LOADS = (0.0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.2, 0.4, 0.6, 0.8, 1.0)
_MOTOR_EFFICIENCIES = (0.84, 0.86, 0.88, 0.9, 0.91, 0.92, 0.94, 0.95, 0.95, 0.94, 0.93)
MG1 = Machine(
    max_power_w=42e3,
    max_torque_nm=60.0,
    max_speed_rad_s=1400.0,
    loads=_MOTOR_LOADS,
    efficiencies=_MOTOR_EFFICIENCIES,
)
MG2 = Machine(
    max_power_w=100e3,
    max_torque_nm=245.0,
    max_speed_rad_s=1200.0,
    loads=_MOTOR_LOADS,
    efficiencies=_MOTOR_EFFICIENCIES,
)
ENGINE = Machine(
    max_power_w=71e3,
    max_torque_nm=142.0,
    max_speed_rad_s=545.0,
    loads=(0.0, 0.005, 0.015, 0.04, 0.06, 0.1, 0.14, 0.2, 0.4, 0.6, 0.8, 1.0),
    efficiencies=(0.08, 0.1, 0.26, 0.33, 0.355, 0.37, 0.38, 0.38, 0.35, 0.34, 0.33, 0.32),
)
FUEL_CELL = Rating(
    max_power_w=80e3, loads=(0.0, 0.05, 0.2, 0.5, 1.0), efficiencies=(0.1, 0.5, 0.6, 0.55, 0.45)
)
