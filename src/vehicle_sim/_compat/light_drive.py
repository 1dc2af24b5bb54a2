"""A light vehicle's drive on its own. `vehicle_sim.vehicle.vehicle.Vehicle` supersedes it."""

from power_common.signals.motor import Motor
from vehicle_sim.numerics import solve_rising
from vehicle_sim.pack import SimulatedPack
from vehicle_sim.vehicle.machines import stage_loss_w
from vehicle_sim.worlds.light_vehicle import _EMPTY_RATIO, DriveSettings


class LightDrive:
    """Gives what is asked at the wheel, within the machine's rating and the pack's permit."""

    def __init__(self, settings: DriveSettings, wheel_radius_m: float, pack: SimulatedPack) -> None:
        self._settings = settings
        self._rad_per_m = settings.reduction / wheel_radius_m
        self._pack = pack
        self.state = Motor(0.0)
        """Of the last step, without its stamp and the friction brake."""
        self.cut_out = False
        """Set when the pack runs flat, after which the motor only brakes."""

    def advance(self, asked_w: float, speed_mps: float, dt_s: float, ambient_c: float) -> float:
        """Step the pack, and give the power that the motor puts on the wheel."""
        speed_rad_s = speed_mps * self._rad_per_m
        wheel_w = self._within_rating_w(asked_w, speed_rad_s)
        limited_by = "rating" if wheel_w != asked_w else ""
        current_a, limit = self._current_a(self._electrical_w(wheel_w), dt_s)
        electrical_w = -current_a * self._pack.voltage_after(current_a, dt_s)
        if limit:
            ends_w = sorted((0.0, wheel_w))
            wheel_w = solve_rising(lambda w: self._electrical_w(w) - electrical_w, *ends_w)
        shaft_w = self._shaft_w(wheel_w)
        torque_nm = shaft_w / speed_rad_s if speed_rad_s else 0.0
        self.state = Motor(
            0.0, speed_mps, speed_rad_s, torque_nm, shaft_w, electrical_w, 0.0, limit or limited_by
        )
        self._pack.step(current_a, dt_s, ambient_c)
        return wheel_w

    def loss_w(self, wheel_w: float) -> float:
        """Give all that is lost between the pack and the wheel."""
        return self._electrical_w(wheel_w) - wheel_w

    def _within_rating_w(self, wheel_w: float, speed_rad_s: float) -> float:
        s = self._settings
        if s.efficiency:
            return max(wheel_w, 0.0)
        if speed_rad_s > s.motor.max_speed_rad_s:
            return 0.0
        most_w = s.motor.torque_limit_nm(speed_rad_s) * speed_rad_s
        return min(max(wheel_w, -most_w / s.gear_efficiency), most_w * s.gear_efficiency)

    def _shaft_w(self, wheel_w: float) -> float:
        return wheel_w + stage_loss_w(wheel_w, self._settings.gear_efficiency)

    def _electrical_w(self, wheel_w: float) -> float:
        s = self._settings
        if s.efficiency:
            return wheel_w / s.efficiency
        shaft_w = self._shaft_w(wheel_w)
        terminals_w = shaft_w + s.motor.loss_w(shaft_w)
        return terminals_w + stage_loss_w(terminals_w, s.inverter_efficiency)

    def _current_a(self, power_w: float, dt_s: float) -> tuple[float, str]:
        """Give the pack's current for a power out of it, and what limits that, if anything."""
        pack, permit = self._pack, self._pack.permit
        if not power_w:
            return 0.0, ""
        if power_w > 0.0 and self.cut_out:
            return 0.0, "voltage"
        lowest_v = _EMPTY_RATIO * pack.pack.series * pack.pack.model.limits.empty_v
        most_a = permit.clamp(-power_w / lowest_v) if pack.connected else 0.0
        end_v = lowest_v if power_w > 0.0 else permit.voltage_v
        allowed_a = pack.current_at_voltage(end_v, dt_s, *sorted((0.0, most_a)))
        current_a = pack.current_at_power(-power_w, dt_s, *sorted((0.0, allowed_a)))
        if current_a != allowed_a:
            return current_a, ""
        self.cut_out |= allowed_a > most_a
        return current_a, "permit" if allowed_a == most_a else "voltage"
