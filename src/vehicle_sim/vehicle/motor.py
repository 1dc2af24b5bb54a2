"""A running motor-generator: its losses heat it, and heat takes its torque away."""

from math import expm1

from vehicle_sim.vehicle.machines import Machine

_RATED_AMBIENT_C = 25.0


class MotorGenerator:
    """One thermal mass. Its cooling is what holds `derate_c` at the continuous rating."""

    def __init__(self, machine: Machine, ambient_c: float) -> None:
        self._machine = machine
        self.temperature_c = ambient_c
        self._share = 1.0
        # The continuous rating is taken at the corner where rated torque meets rated power.
        corner_rad_s = min(machine.max_power_w / machine.max_torque_nm, machine.max_speed_rad_s)
        rated_w = self.loss_w(machine.continuous_share * machine.max_torque_nm, corner_rad_s)
        self._rise_k_per_w = (machine.derate_c - _RATED_AMBIENT_C) / rated_w if rated_w else 0.0

    def limit_nm(self, speed_rad_s: float) -> float:
        """Give the most torque of either sign."""
        return self._share * self._machine.torque_limit_nm(speed_rad_s)

    def limit_at(self, speed_rad_s: float) -> str:
        """Name that limit."""
        if self._share < 1.0:
            return "motor_heat"
        return "torque" if self.limit_nm(speed_rad_s) == self._machine.max_torque_nm else "power"

    def loss_w(self, torque_nm: float, speed_rad_s: float) -> float:
        """Give the loss. In braking it is never more than the shaft brings in."""
        machine, shaft_w = self._machine, torque_nm * speed_rad_s
        if shaft_w < 0.0 and machine.braking_efficiency:
            return shaft_w * (machine.braking_efficiency - 1.0)
        if machine.loss_map is None:
            return machine.loss_w(shaft_w)
        speed, torque = (
            abs(speed_rad_s) / machine.max_speed_rad_s,
            abs(torque_nm) / machine.max_torque_nm,
        )
        loss_w = machine.max_power_w * machine.loss_map.at(speed, torque)
        return min(loss_w, -shaft_w) if shaft_w < 0.0 else loss_w

    def warm(self, loss_w: float, dt_s: float, ambient_c: float) -> None:
        """Take a loss for a time."""
        machine = self._machine
        settled_c = ambient_c + loss_w * self._rise_k_per_w
        self.temperature_c -= (settled_c - self.temperature_c) * expm1(-dt_s / machine.thermal_s)
        left = (machine.max_c - self.temperature_c) / (machine.max_c - machine.derate_c)
        self._share = min(max(left, 0.0), 1.0)
