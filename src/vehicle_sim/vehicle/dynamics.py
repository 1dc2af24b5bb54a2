"""How far a step gets toward a speed, within the tyres, the machines and a power from the bus."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import copysign, inf
from typing import NamedTuple

from power_common.settings import Settings, setting
from power_common.signals.drive import DriveCommand
from vehicle_sim.numerics import solve_rising
from vehicle_sim.vehicle.powertrain import Flow, Powertrain
from vehicle_sim.vehicle.road_load import GRAVITY_MPS2, Body, Forces

_CREEP_MPS = 1e-4
_ROUNDED = 1.0 + 1e-5  # a full brake pedal asks for exactly the grip


@dataclass(frozen=True, kw_only=True)
class Rider(Settings):
    """Someone who pedals. Powers are at the wheel."""

    steady_w: float = setting(0.0, "What the rider gives before the motor helps", 0.0, 2000.0)
    max_w: float = setting(400.0, "The most, when the motor falls short", 0.0, 2000.0)
    assist_w: float = setting(350.0, "The most that the motor adds", 0.0, 1e4)

    def problems(self) -> Iterator[str]:
        """The most is no less than the usual."""
        if self.steady_w > self.max_w:
            yield "set max_w to steady_w or more"


class Aim(NamedTuple):
    """One way to spend a step. The vehicle stands for the part of it beyond `moving_s`."""

    end_mps: float
    grade: float
    dt_s: float
    moving_s: float
    generator_w: float
    rider_w: float
    targets: DriveCommand | None
    parked: bool
    regeneration: float = 1.0


class Move(NamedTuple):
    """What it takes to reach a target speed. Powers are means over the whole step."""

    aim: Aim
    forces: Forces
    flow: Flow
    distance_m: float
    rider_w: float
    excess_n: float
    """The force needed, less the most that the tyres and the machines can give."""
    limited_by: str = ""


class Dynamics:
    """Tries steps from the present speed. It changes nothing; `speed_mps` is set by its owner."""

    def __init__(
        self, body: Body, powertrain: Powertrain, rider: Rider | None, regeneration: float
    ) -> None:
        self.body = body
        self.speed_mps = 0.0
        self.assist_w = rider.assist_w if rider else inf
        self._powertrain = powertrain
        self._rider = rider or Rider(max_w=0.0)
        self._regeneration = regeneration

    def force_for(self, end_mps: float, grade: float, dt_s: float) -> float:
        """Give the force at the wheels that reaches a speed."""
        return self.body.forces(self.speed_mps, end_mps, grade, dt_s).total_n

    def speed_for(self, force_n: float, grade: float, dt_s: float) -> float:
        """Give the speed that a force at the wheels reaches. The vehicle never rolls back."""
        most_mps = self.speed_mps + (abs(force_n) / self.body.mass_kg + GRAVITY_MPS2) * dt_s
        end_mps = solve_rising(lambda v: self.force_for(v, grade, dt_s) - force_n, 0.0, most_mps)
        return end_mps if end_mps > _CREEP_MPS else 0.0

    def pedal_force_n(self, pedal: float, grade: float) -> float:
        """Give a share of the machines' force, or for a negative pedal of the tyres' grip."""
        if pedal < 0.0:
            return pedal * self.body.grip_n(grade)
        return pedal * self._powertrain.full_force_n(self.speed_mps)

    def pedal_for(self, goal_mps: float, grade: float, dt_s: float) -> float:
        """Give the pedal that reaches a speed, as a driver would press it."""
        if not (goal_mps or self.speed_mps):
            return -1.0
        force_n = self.force_for(goal_mps, grade, dt_s)
        full_n = abs(self.pedal_force_n(copysign(1.0, force_n), grade))
        return force_n / max(full_n, abs(force_n)) if force_n else 0.0

    def plan(
        self,
        goal_mps: float,
        grade: float,
        dt_s: float,
        generator_w: float,
        targets: DriveCommand | None = None,
    ) -> Move:
        """Go as near to a speed as the tyres and the machines allow."""
        end_mps = min(goal_mps, self._powertrain.top_speed_mps)
        parked = not (end_mps or self.speed_mps)
        aim = Aim(end_mps, grade, dt_s, dt_s, generator_w, self._rider.steady_w, targets, parked)
        move = self._try(aim)
        if move.forces.total_n < -_ROUNDED * (grip_n := self.body.grip_n(grade)):
            aim = aim._replace(end_mps=self.speed_for(-grip_n, grade, dt_s), parked=False)
            return self._try(aim)._replace(limited_by="traction")
        if move.excess_n > 0.0:
            return self._named(self._back_off(move, lambda tried: tried.excess_n))
        return move._replace(limited_by="speed") if end_mps < goal_mps else move

    def within(self, move: Move, bus_w: float) -> Move:
        """Take no more than a power from the bus."""
        return self._back_off(move, lambda tried: tried.flow.bus_w - bus_w)

    def shed(self, move: Move, bus_w: float) -> Move:
        """Feed the bus no more than it takes: turn the generator down, then the regeneration."""

        def cut(by: float) -> Move:
            left_w, regeneration = move.aim.generator_w * max(1.0 - by, 0.0), min(2.0 - by, 1.0)
            return self._try(move.aim._replace(generator_w=left_w, regeneration=regeneration))

        shed = cut(solve_rising(lambda by: cut(by).flow.bus_w - bus_w, 0.0, 2.0))
        return shed._replace(limited_by=move.limited_by)

    def _back_off(self, move: Move, excess: Callable[[Move], float]) -> Move:
        """Remove an excess: pedal harder, or else go more slowly, or else stop within the step."""
        aim, most_w = move.aim, self._rider.max_w

        def excess_at(tried: Aim) -> float:
            return excess(self._try(tried))

        if aim.rider_w < most_w:
            rider_w = solve_rising(
                lambda w: -excess_at(aim._replace(rider_w=w)), aim.rider_w, most_w
            )
            if (aim := aim._replace(rider_w=rider_w)).rider_w < most_w:
                return self._try(aim)
        end_mps = solve_rising(lambda v: excess_at(aim._replace(end_mps=v)), 0.0, aim.end_mps)
        if (aim := aim._replace(end_mps=end_mps)).end_mps:
            return self._try(aim)
        if self.speed_mps < _CREEP_MPS:
            return self._try(aim._replace(parked=True))
        stop = self._try(aim)
        if (forces := stop.forces).total_n <= 0.0:
            return stop
        coasting_s = aim.moving_s * forces.inertia_n / (forces.inertia_n - forces.total_n)
        moving_s = solve_rising(
            lambda t: excess_at(aim._replace(moving_s=t)), coasting_s, aim.moving_s
        )
        return self._try(aim._replace(moving_s=moving_s))

    def _try(self, aim: Aim) -> Move:
        forces = self.body.forces(self.speed_mps, aim.end_mps, aim.grade, aim.moving_s)
        mean_mps = 0.5 * (self.speed_mps + aim.end_mps)
        need_n, per_w = 0.0 if aim.parked else forces.total_n, 1.0 / max(mean_mps, _CREEP_MPS)
        grip_n = self.body.driven_share * self.body.grip_n(aim.grade)
        if need_n > 0.0:
            rider_n = min(need_n, aim.rider_w * per_w)
            asked_n = need_n - rider_n
        else:
            rider_n, asked_n = 0.0, max(need_n * self._regeneration, -grip_n)
            if aim.targets:
                asked_n = max(asked_n, min(self._powertrain.force_n(aim.targets), 0.0))
        flow = self._powertrain.operate(
            mean_mps, asked_n, aim.generator_w, aim.regeneration, aim.targets
        )
        excess_n = max(flow.excess_n, need_n - grip_n, asked_n - self.assist_w * per_w)
        if need_n < asked_n:
            flow = flow._replace(brake_w=flow.wheel_w - need_n * mean_mps)
        if (share := aim.moving_s / aim.dt_s) < 1.0:
            flow = Flow(*[share * value for value in flow])
        rider_w = rider_n * mean_mps * share
        return Move(aim, forces, flow, mean_mps * aim.moving_s, rider_w, excess_n)

    def _named(self, move: Move) -> Move:
        """Name the limit that a move has been backed off to."""
        tried = self._try(move.aim._replace(parked=False))
        grip_n = self.body.driven_share * self.body.grip_n(move.aim.grade)
        if tried.excess_n == tried.forces.total_n - grip_n:
            return move._replace(limited_by="traction")
        mean_mps = 0.5 * (self.speed_mps + move.aim.end_mps)
        if tried.flow.wheel_w >= 0.999 * self.assist_w:  # which is 0 once the motor has cut out
            return move._replace(limited_by="power" if self.assist_w else "voltage")
        return move._replace(limited_by=self._powertrain.limit_at(mean_mps))
