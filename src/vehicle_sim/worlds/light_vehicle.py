"""A light vehicle with one motor, which is ridden, brought home and charged, time after time."""

from dataclasses import dataclass
from typing import Any

from power_common.component import Timing
from power_common.faults.vehicle import ENERGY_BALANCE, RAN_FLAT
from power_common.settings import setting
from power_common.signals.charging import ChargeRequest, ChargerState
from power_common.signals.motor import Motor
from vehicle_sim.charger import battery_current_a
from vehicle_sim.light_drive import DriveSettings, LightDrive
from vehicle_sim.vehicle.audit import ALLOWED_ERROR
from vehicle_sim.vehicle.road_load import RoadLoad
from vehicle_sim.worlds.base import ChargerVisit, ChargerWorld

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
_FIRST_STEP_S = 1.0
_WAITING_STAGES = ("wait_cool", "wait_settle", "hold", "idle")


@dataclass(frozen=True, kw_only=True)
class LightVehicleSettings(DriveSettings):
    """The vehicle, its rides and the simulation's steps."""

    cycles: int = setting(2, "Times that it is ridden and then charged", 1, 100_000)
    ride_km: float = setting(15.0, "Length of a ride; 0 goes straight to the charger", 0.0, 1000.0)
    body: RoadLoad = setting(_BICYCLE, "The vehicle with its rider")
    rider_w: float = setting(0.0, "What the rider pedals before the motor helps", 0.0, 500.0)
    stay_s: float = setting(60.0, "Time left on the charger after a charge has ended", 0.0)
    max_plugged_s: float = setting(43200.0, "Longest wait for a charge to end", 1.0)
    ride_step_s: float = setting(10.0, "Step while riding", 0.01, _LEG_S)
    charge_step_s: float = setting(20.0, "Step on the charger; doubled while it waits", 0.01, 60.0)


class LightVehicle(ChargerWorld[LightVehicleSettings]):
    """The rider always gets home, and pedals whatever the motor does not give."""

    _visit: ChargerVisit | None
    _ridden_m: float

    def set_up(self) -> None:
        """Build the drive, and set off."""
        super().set_up()
        settings, node = self.settings, self.node
        self._request = node.subscribe("charge/request", ChargeRequest, Timing.FEEDBACK)
        self._motor = node.publish("vehicle/motor", Motor)
        self._drive = LightDrive(settings, settings.body.wheel_radius_m, self._pack)
        self._motion = Motor(0.0)
        self._cycle = 0
        self._distance_m = 0.0
        self._pedalled_j = self._unassisted_j = self._braked_j = 0.0
        self._charged_j = self._motor_j = self._regenerated_j = 0.0
        self._set_off()

    def step_s(self, time_s: float) -> float:
        """Take long steps while nothing flows, and short ones until the pack is connected."""
        s = self.settings
        if self._pack.switching or time_s < _FIRST_STEP_S:
            return min(_FIRST_STEP_S, s.ride_step_s)
        if self._visit is None:
            to_corner_s = _LEG_S - (self._ridden_s + 1e-6) % _LEG_S + 1e-6
            return min(s.ride_step_s, to_corner_s)
        return s.charge_step_s * (2.0 if self._stage() in _WAITING_STAGES else 1.0)

    def advance(self, time_s: float, dt_s: float) -> None:
        """Ride on, or carry the charger's current."""
        pack = self._pack
        if self._visit is None:
            self._ride(dt_s)
            return
        self._motion = Motor(0.0)
        pack.step(battery_current_a(self._command.value, pack, dt_s), dt_s, self.ambient_c)
        self._charged_j += pack.current_a * pack.voltage_v * dt_s

    def publish(self, time_s: float) -> None:
        """Plug in at the end of a ride, and set off again once the charge has ended."""
        s = self.settings
        if self._visit is None:
            if self.is_plugged(self._ridden_m >= 1000.0 * s.ride_km):
                self._visit = ChargerVisit(s.stay_s, time_s + s.max_plugged_s)
        elif not self.is_plugged(True):
            self._set_off()
        elif not self.finished and self._visit.is_over(time_s, self._stage()):
            self._cycle += 1
            self.finished = self._cycle >= s.cycles
            if not self.finished:
                self._set_off()
            elif not (energy := self._energy())["closes"]:
                self.report(ENERGY_BALANCE(error=energy["error"]))
        plugged = self._visit is not None
        self._charger.value = ChargerState(time_s, plugged, self.ambient_c)
        self._motor.value = self._motion._replace(time_s=time_s)
        reached = (self._cycle + (0.2 + 0.7 * self._pack.soc if plugged else 0.0)) / s.cycles
        self.progress = min(max(self.progress, reached), 1.0)

    def summary(self) -> dict[str, Any]:
        """Give the rides' figures, how much help the motor failed to give, and the audit."""
        rides = {
            "cycles": self._cycle,
            "distance_km": self._distance_m / 1000.0,
            "pedalled_wh": self._pedalled_j / 3600.0,
            "unassisted_wh": self._unassisted_j / 3600.0,
            "friction_brake_wh": self._braked_j / 3600.0,
        }
        return {"rides": rides, "energy": self._energy()}

    def _set_off(self) -> None:
        self._visit = None
        self._ridden_s = self._ridden_m = 0.0
        self._drive.cut_out = False

    def _stage(self) -> str:
        return self._request.value.stage if self._request.value else ""

    def _ride(self, dt_s: float) -> None:
        s, drive = self.settings, self._drive
        start_mps, end_mps = (_speed_mps(self._ridden_s + after_s) for after_s in (0.0, dt_s))
        grade = _LAP[int((self._ridden_s + 0.5 * dt_s) / _LEG_S) % len(_LAP)][1]
        speed_mps = 0.5 * (start_mps + end_mps)
        wheel_w = s.body.power_w(start_mps, end_mps, grade, dt_s)
        asked_w = min(max(0.0, wheel_w - s.rider_w), s.motor_w) + s.regeneration * min(wheel_w, 0.0)
        motor_w = drive.advance(asked_w, speed_mps, dt_s, self.ambient_c)
        self._motion = drive.state._replace(brake_w=max(motor_w - wheel_w, 0.0))
        self._ridden_s += dt_s
        self._ridden_m += speed_mps * dt_s
        self._distance_m += speed_mps * dt_s
        self._pedalled_j += max(wheel_w - motor_w, 0.0) * dt_s
        self._braked_j += self._motion.brake_w * dt_s
        drawn_j = (motor_w + drive.loss_w(motor_w)) * dt_s
        if asked_w > 0.0:
            self._unassisted_j += (asked_w - motor_w) * dt_s
            self._motor_j += drawn_j
        else:
            self._regenerated_j -= drawn_j
        if drive.cut_out:
            self.report(RAN_FLAT())

    def _energy(self) -> dict[str, Any]:
        """Set the pack's own count of energy against the charger's and the road's."""
        gained_j = self._charged_j + self._regenerated_j - self._motor_j
        error = (gained_j - self._pack.energy_in_j) / (abs(self._charged_j) + self._motor_j + 1.0)
        return {
            "charger_wh": self._charged_j / 3600.0,
            "motor_wh": self._motor_j / 3600.0,
            "regenerated_wh": self._regenerated_j / 3600.0,
            "error": error,
            "closes": abs(error) <= ALLOWED_ERROR,
        }


def _speed_mps(ridden_s: float) -> float:
    leg, share = divmod(ridden_s / _LEG_S, 1.0)
    start_mps, end_mps = (_LAP[(int(leg) + back) % len(_LAP)][0] for back in (-1, 0))
    return start_mps + share * (end_mps - start_mps)
