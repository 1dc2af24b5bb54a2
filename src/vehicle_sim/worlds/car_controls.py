"""From a vehicle's motion source to its steps, directly or through the drive control node."""

from math import inf, isfinite
from typing import Any

from power_common.component import Component, Timing
from power_common.signals.drive import DriveCommand, DriveState, Pose
from power_common.signals.vehicle import Motion
from vehicle_sim.vehicle.road import Road
from vehicle_sim.vehicle.route import Route
from vehicle_sim.vehicle.sources import CycleSource, MotionSource, PedalSource, VelocitySource
from vehicle_sim.vehicle.speed_trace import SpeedTrace, read_road
from vehicle_sim.vehicle.vehicle import Vehicle
from vehicle_sim.worlds.car_settings import CarSettings

_SHORT_STEP_S = 0.1
_STEADY_MPS2 = 0.05
_BEHIND_MPS = 1e-3


class Controls:
    """Steps a vehicle toward what its source wants, or to a stop."""

    def __init__(
        self,
        settings: CarSettings,
        vehicle: Vehicle,
        trace: SpeedTrace,
        node: Component[Any],
        has_drive_control: bool,
    ) -> None:
        self._settings, self._vehicle, self._trace = settings, vehicle, trace
        self._road: Road | None = None
        self.unused_columns = trace.unused
        if settings.road_file:
            self._road, unused = read_road(settings.road_file)
            self.unused_columns += trace.road_columns + unused
        self.must_stop = self._is_behind = self._is_steady = False
        self.limited_by = self.topic = ""
        """What held the last step back, and the topic of a live source."""
        self.miss_mps = self._goal_mps = self._pedal = 0.0
        self.source: MotionSource
        if settings.is_live:
            self.source = self._live_source(node)
        self._pose = node.publish("vehicle/pose", Pose) if settings.source == "cmd_vel" else None
        self._state = self._targets = None
        if has_drive_control:
            self._state = node.publish("drive/state", DriveState)
            self._targets = node.subscribe("drive/command", DriveCommand, Timing.FEEDBACK)

    @property
    def progress(self) -> float:
        """The part of a cycle's drive that is done."""
        if not isinstance(source := self.source, CycleSource):
            return 0.0
        distance_m = 1000.0 * (self._settings.distance_km or inf)
        return max(source.time_s / source.route.end_s, source.position_m / distance_m)

    def set_off(self, wait_s: float) -> None:
        """Start a cycle from its beginning."""
        if not self._settings.is_live:
            route = Route(self._trace, wait_s, self._settings.laps, self._road)
            self.source = CycleSource(self._vehicle.dynamics, route)

    def goal(self, dt_s: float) -> tuple[float, float]:
        """Give the speed that is wanted after a step, and the grade on the way."""
        speed_mps, source = self._vehicle.speed_mps, self.source
        if self._is_stopping():
            goal_mps = speed_mps - self._settings.ramp_mps2 * dt_s
            goal_mps *= goal_mps > _BEHIND_MPS
        else:
            goal_mps = source.goal_mps(dt_s)
        return abs(goal_mps), source.grade(0.5 * (speed_mps + goal_mps) * dt_s)

    def step_s(self, longest_s: float) -> float:
        """Take short steps while a limit sets the acceleration, since its end may come any time."""
        vehicle, short_s = self._vehicle, min(longest_s, _SHORT_STEP_S)
        if self._is_stopping():
            stop_s = vehicle.speed_mps / self._settings.ramp_mps2
            return min(longest_s, max(stop_s, short_s)) if stop_s else longest_s
        goal_mps, grade = self.goal(dt_s := self.source.step_s(longest_s))
        if self._is_behind:
            is_even = self._is_steady and goal_mps >= vehicle.speed_mps
        else:
            is_even = vehicle.plan(goal_mps, grade, dt_s).aim.end_mps == goal_mps
        return dt_s if is_even else self.source.step_s(short_s)

    def drive(self, dt_s: float, command: Any, mains_max_w: float, ambient_c: float) -> None:
        """Make one step."""
        vehicle, source, is_stopping = self._vehicle, self.source, self._is_stopping()
        self._goal_mps, grade = self.goal(dt_s)
        start_mps, end_mps, targets = vehicle.speed_mps, self._goal_mps, self._latest_targets()
        if targets:  # the pedal works the friction brakes directly
            force_n = vehicle.powertrain.force_n(targets)
            if self._pedal < 0.0:
                force_n = vehicle.dynamics.pedal_force_n(self._pedal, grade)
            end_mps = vehicle.dynamics.speed_for(force_n, grade, dt_s)
        vehicle.step(end_mps, grade, dt_s, command, mains_max_w, ambient_c, targets)
        source.follow(vehicle.move, obeyed=not is_stopping)
        off_mps = abs(self._goal_mps - vehicle.speed_mps)
        self._is_behind = off_mps > _BEHIND_MPS
        self._is_steady = abs(vehicle.speed_mps - start_mps) < _STEADY_MPS2 * dt_s
        self.miss_mps = off_mps if isinstance(source, CycleSource) and not is_stopping else 0.0
        self.limited_by = vehicle.move.limited_by
        if source.is_stale and start_mps:
            self.limited_by = "stale"
        elif targets and self._pedal > 0.0 and not self.limited_by:
            at_limit = vehicle.powertrain.limit_at(start_mps) if self._pedal == 1.0 else ""
            self.limited_by = targets.limited_by or at_limit

    def publish(self, time_s: float, dt_s: float) -> None:
        """Report the pose, and to the drive control node the pedal for a coming step."""
        vehicle, source = self._vehicle, self.source
        source.tick(time_s)
        if self._pose and isinstance(source, VelocitySource):
            self._pose.value = source.pose._replace(time_s=time_s)
        if self._state:
            goal_mps, grade = self.goal(dt_s)
            if isinstance(source, PedalSource) and not self._is_stopping():
                self._pedal = source.pedal
            else:
                self._pedal = vehicle.dynamics.pedal_for(goal_mps, grade, dt_s)
            brake_n = vehicle.dynamics.body.grip_n(grade)
            state = vehicle.powertrain.state(vehicle.speed_mps, vehicle.flow, brake_n)
            self._state.value = state._replace(time_s=time_s, pedal=self._pedal)

    def motion(self, time_s: float) -> Motion:
        """Describe the last step."""
        vehicle, flow, forward = self._vehicle, self._vehicle.flow, self.source.forward
        return Motion(
            time_s,
            forward * vehicle.speed_mps + 0.0,
            forward * self._goal_mps + 0.0,
            flow.wheel_w,
            flow.brake_w,
            flow.mg1_w,
            flow.mg2_w,
            flow.generator_w,
            vehicle.outlet_w,
            vehicle.distance_m,
            flow.mg2_nm,
            vehicle.powertrain.mg2.temperature_c,
            self.limited_by,
        )

    def _is_stopping(self) -> bool:
        return self.must_stop or self.source.is_stale

    def _latest_targets(self) -> DriveCommand | None:
        """Without a whole command from drive control, the inverters give no torque."""
        if self._targets is None:
            return None
        got = self._targets.value
        if got and isfinite(got.mg1_nm + got.mg1_rad_s + got.mg2_nm):
            return got
        return DriveCommand(0.0, limited_by="no_command")

    def _live_source(self, node: Component[Any]) -> MotionSource:
        s, dynamics = self._settings, self._vehicle.dynamics
        road = self._road or Route(self._trace, 0.0).road
        if s.source == "pedal":
            pedal = PedalSource(dynamics, road, s.command_timeout_s)
            self.topic = "vehicle/pedal"
            node.listen(self.topic, "Float32", pedal.take_pedal, is_stream=True)
            return pedal
        ramp_mps2 = inf if s.source == "odom" else s.ramp_mps2
        velocity = VelocitySource(dynamics, road, s.command_timeout_s, ramp_mps2)
        inputs: dict[str, tuple[str, str, Any]] = {
            "speed": ("vehicle/speed_command", "Float32", velocity.take_speed),
            "cmd_vel": ("cmd_vel", "Twist", velocity.take_twist),
            "odom": ("odom", "Odometry", velocity.take_odometry),
        }
        self.topic, message, take = inputs[s.source]
        node.listen(self.topic, message, take, is_stream=True)
        return velocity
