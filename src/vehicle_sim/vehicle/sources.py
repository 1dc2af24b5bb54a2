"""The source of the target speed: a cycle, a pedal, or a velocity on a topic."""

from abc import ABC, abstractmethod
from math import ceil, cos, inf, isfinite, nan, remainder, sin, tau

from power_common.debounce import Debounce
from power_common.signals.drive import Pose
from vehicle_sim.vehicle.dynamics import Dynamics, Move
from vehicle_sim.vehicle.road import Road
from vehicle_sim.vehicle.route import Route

_SPARE_TICKS = 3.0  # a quickened simulation's tick may be longer than the timeout
_STILL_MPS = 1e-6


class MotionSource(ABC):
    """Gives a speed to reach by the end of each step, and keeps the vehicle's place on the road."""

    is_done = False
    """Whether the drive has come to its end."""
    is_stale = False
    """Whether there is no command to follow, so that the vehicle must stop."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics = dynamics
        self.position_m = 0.0
        self.forward = 1.0
        """The vehicle's speed over the mean speed of its wheels: −1 in reverse, 0 in a spin."""

    @abstractmethod
    def goal_mps(self, dt_s: float) -> float:
        """Give the mean speed of the wheels that is wanted after a step."""

    @abstractmethod
    def grade(self, for_m: float) -> float:
        """Give the mean grade of the coming stretch."""

    def step_s(self, longest_s: float) -> float:
        """Choose a step."""
        return longest_s

    def follow(self, move: Move, *, obeyed: bool) -> None:
        """Take the step that was made. It was not `obeyed` if the vehicle had to stop."""
        self.position_m += self.forward * move.distance_m

    def tick(self, time_s: float) -> None:
        """Note that the readings go out, after one step or more."""


class CycleSource(MotionSource):
    """Follows a route. Its clock stands while the vehicle is made to stop."""

    def __init__(self, dynamics: Dynamics, route: Route) -> None:
        super().__init__(dynamics)
        self.route = route
        self.time_s = 0.0

    def goal_mps(self, dt_s: float) -> float:
        """Read the trace."""
        speed_mps = self.route.speed_mps(self.time_s + dt_s)
        return speed_mps if speed_mps > _STILL_MPS else 0.0

    def grade(self, for_m: float) -> float:
        """Read the route's road."""
        return self.route.grade(self.position_m, for_m)

    def step_s(self, longest_s: float) -> float:
        """Go to the next bend of the trace in even steps, so that none is lost at any step."""
        steady_s = self.route.steady_for_s(self.time_s)
        return steady_s / max(ceil(steady_s / longest_s - 0.02), 1) if steady_s < inf else longest_s

    def follow(self, move: Move, *, obeyed: bool) -> None:
        """Move the clock on."""
        super().follow(move, obeyed=obeyed)
        self.time_s += obeyed * move.aim.dt_s
        self.is_done = self.time_s >= self.route.end_s - 1e-6


class LiveSource(MotionSource):
    """Follows commands from a topic, for as long as they keep coming."""

    is_stale = True

    def __init__(self, dynamics: Dynamics, road: Road, timeout_s: float) -> None:
        super().__init__(dynamics)
        self._road = road
        self._silent_s, self._silent_ticks = Debounce(timeout_s), Debounce(_SPARE_TICKS)
        self._is_fresh = False
        self._tick_s = nan

    def grade(self, for_m: float) -> float:
        """Read the road, in the direction of travel."""
        return abs(self.forward) * self._road.grade(self.position_m, self.forward * for_m)

    def tick(self, time_s: float) -> None:
        """Let the command expire."""
        if not (self._is_fresh or self.is_stale):
            timed_out = self._silent_s.update(True, time_s - self._tick_s)
            self.is_stale = self._silent_ticks.update(True, 1.0) and timed_out
        self._is_fresh, self._tick_s = False, time_s

    def _accept(self, *values: float) -> bool:
        """Note a command. One that is not finite counts as none."""
        if not all(map(isfinite, values)):
            return False
        self._is_fresh, self.is_stale = True, False
        self._silent_s.reset()
        self._silent_ticks.reset()
        return True


class PedalSource(LiveSource):
    """The pedal asks for a share of the machines' force, or of the tyres' grip in braking."""

    pedal = 0.0

    def take_pedal(self, pedal: float) -> None:
        """The pedal, from −1 (full brake) to 1 (full torque)."""
        if self._accept(pedal):
            self.pedal = min(max(pedal, -1.0), 1.0)

    def goal_mps(self, dt_s: float) -> float:
        """Give the speed that the pedal's force reaches."""
        dynamics = self._dynamics
        grade = self.grade(dynamics.speed_mps * dt_s)
        return dynamics.speed_for(dynamics.pedal_force_n(self.pedal, grade), grade, dt_s)


class VelocitySource(LiveSource):
    """Steers as a differential drive does: each side's wheels ramp toward their own speed."""

    def __init__(self, dynamics: Dynamics, road: Road, timeout_s: float, ramp_mps2: float) -> None:
        super().__init__(dynamics, road, timeout_s)
        self._ramp_mps2 = ramp_mps2
        self._half_track_m = dynamics.body.track_m / 2.0
        self._wanted_mps = (0.0, 0.0)  # straight ahead, and the right side's lead over that
        self._sideways = 0.0
        self._pitch_grade = 0.0
        self.pose = Pose(0.0)

    def take_speed(self, speed_mps: float) -> None:
        """The speed to drive at, in m/s; negative is reverse."""
        self.take_twist((speed_mps, 0.0))

    def take_twist(self, twist: tuple[float, float]) -> None:
        """The speed and the rate of turn to drive at: `linear.x` and `angular.z`."""
        speed_mps, turn_rad_s = twist
        if self._accept(speed_mps, turn_rad_s):
            lead_mps = turn_rad_s * self._half_track_m
            self._wanted_mps = min(max(speed_mps, -1e3), 1e3), min(max(lead_mps, -1e3), 1e3)

    def take_odometry(self, odometry: tuple[float, float, float]) -> None:
        """The motion to follow: the twist, and the pitch of the pose as the grade."""
        speed_mps, turn_rad_s, grade = odometry
        if isfinite(grade):
            self._pitch_grade = min(max(grade, -1.0), 1.0)
            self.take_twist((speed_mps, turn_rad_s))

    def grade(self, for_m: float) -> float:
        """Add any pitch to the road's grade."""
        return super().grade(for_m) + self.forward * self._pitch_grade

    def goal_mps(self, dt_s: float) -> float:
        """The mean of both sides' speeds, whichever way each turns, is the larger of the two."""
        return max(map(abs, self._ramped_mps(dt_s)))

    def follow(self, move: Move, *, obeyed: bool) -> None:
        """Keep the curve that was asked for, at the speed that was reached."""
        ahead_mps, lead_mps = self._ramped_mps(move.aim.dt_s)
        if obeyed and (goal_mps := max(abs(ahead_mps), abs(lead_mps))):
            self.forward, self._sideways = ahead_mps / goal_mps, lead_mps / goal_mps
        super().follow(move, obeyed=obeyed)
        pose, turn_per_m = self.pose, self._sideways / self._half_track_m
        ahead_m, turned_rad = self.forward * move.distance_m, turn_per_m * move.distance_m
        chord_m = ahead_m * (2.0 * sin(turned_rad / 2.0) / turned_rad if turned_rad else 1.0)
        self.pose = Pose(
            0.0,
            pose.x_m + chord_m * cos(pose.heading_rad + turned_rad / 2.0),
            pose.y_m + chord_m * sin(pose.heading_rad + turned_rad / 2.0),
            remainder(pose.heading_rad + turned_rad, tau),
            self.forward * move.aim.end_mps,
            turn_per_m * move.aim.end_mps,
        )

    def _ramped_mps(self, dt_s: float) -> tuple[float, float]:
        now_mps = self.pose.speed_mps, self.pose.turn_rad_s * self._half_track_m
        ahead_mps, lead_mps = (
            wanted - now for wanted, now in zip(self._wanted_mps, now_mps, strict=True)
        )
        if (change_mps := abs(ahead_mps) + abs(lead_mps)) <= self._ramp_mps2 * dt_s:
            return self._wanted_mps
        share = self._ramp_mps2 * dt_s / change_mps
        return now_mps[0] + share * ahead_mps, now_mps[1] + share * lead_mps
