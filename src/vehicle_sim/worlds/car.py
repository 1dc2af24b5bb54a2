"""A car with a converter for each store. It drives a trace, parks, and is plugged in."""

from dataclasses import dataclass
from math import inf
from typing import Any

from power_common.component import Timing
from power_common.faults.vehicle import ENERGY_BALANCE, SPEED_TRACE_MISSED
from power_common.settings import setting
from power_common.signals.charging import ChargerState
from power_common.signals.vehicle import Bus, ConverterCommand, Motion
from vehicle_sim.power_stage.converters import usable
from vehicle_sim.vehicle.route import Route, town_and_road
from vehicle_sim.vehicle.speed_trace import read_speed_trace
from vehicle_sim.vehicle.vehicle import Vehicle, VehicleSettings
from vehicle_sim.worlds.base import ChargerVisit, World

ALLOWED_MISS_MPS = 1.0
_LINGER_S = 5.0  # after the sequence has ended
_QUIET_S = 600.0  # plugged in and idle for this long, the car takes long steps
_AUDIT_EVERY_S = 60.0


@dataclass(frozen=True, kw_only=True)
class CarSettings(VehicleSettings):
    """The car and its scenario."""

    cycle_file: str = setting("", "A speed trace; empty is five minutes of town and road")
    drive: bool = setting(True, "Drive the trace")
    plug_in: bool = setting(True, "Then plug in, until the charge is done")
    start_s: float = setting(5.0, "Wait before driving, while the contactors close", 0.0)
    park_s: float = setting(10.0, "Wait after driving", 0.0)
    max_plugged_s: float = setting(43200.0, "End the run after this long on the mains", 0.0)
    step_s: float = setting(1.0, "Step while driving and probing", 1e-3, 10.0)
    charge_step_s: float = setting(20.0, "Step during the stage 'charge'", 1e-3, 300.0)


class Car(World[CarSettings]):
    """Tells converter control what the driver is about to ask for, and obeys its command."""

    def set_up(self) -> None:
        """Read the trace, and build the car."""
        settings, node = self.settings, self.node
        trace = read_speed_trace(settings.cycle_file) if settings.cycle_file else town_and_road()
        self._route = Route(trace, settings.start_s)
        self._drive_end_s = self._route.end_s if settings.drive else 0.0
        self._parked_s = max(self._drive_end_s, settings.start_s) + settings.park_s
        plugged_s = settings.max_plugged_s if settings.plug_in else 0.0
        self._visit = ChargerVisit(_LINGER_S, self._parked_s + plugged_s)
        self._vehicle = Vehicle(settings, self.packs)
        self._mains_max_w = self._bus_v = self._trace_mps = 0.0
        self._stage, self._stage_since_s = "", 0.0
        self._worst_miss_mps = self._drive_j = 0.0
        self._audit_due_s = _AUDIT_EVERY_S
        self._plugged_soc = inf
        self._command = node.subscribe("converter/command", ConverterCommand, Timing.FEEDBACK)
        self._bus = node.publish("vehicle/bus", Bus)
        self._motion = node.publish("vehicle/motion", Motion)
        self._charger = node.publish("charger/state", ChargerState)

    def step_s(self, time_s: float) -> float:
        """Take long steps while the charge is steady, or nothing happens."""
        if self._mains_max_w:
            stage = self._command.value.stage if self._command.value else ""
            quiet = stage == self._stage and time_s - self._stage_since_s > _QUIET_S
            if stage == "charge" or (quiet and not stage.startswith("probe")):
                return self.settings.charge_step_s
        return self.settings.step_s

    def advance(self, time_s: float, dt_s: float) -> None:
        """Follow the trace under the latest command."""
        vehicle, command = self._vehicle, usable(self._command.value, len(self.packs))
        self._trace_mps, grade = self._goal(time_s + dt_s)
        vehicle.step(self._trace_mps, grade, dt_s, command, self._mains_max_w, self.ambient_c)
        running = command is not None and any(command.enabled)
        self._bus_v = command.bus_v if command and running else self._highest_store_v()
        if time_s < self._drive_end_s:
            self._drive_j = -vehicle.stored_j
            miss_mps = abs(self._trace_mps - vehicle.speed_mps)
            self._worst_miss_mps = max(self._worst_miss_mps, miss_mps)
        stage = command.stage if command else ""
        if stage != self._stage or not self._mains_max_w:
            self._stage, self._stage_since_s = stage, time_s
            self._visit.is_over(time_s, stage if self._mains_max_w else "")

    def publish(self, time_s: float) -> None:
        """Plug in when it is time, and report."""
        s, vehicle, flow = self.settings, self._vehicle, self._vehicle.flow
        plugged = self.is_plugged(s.plug_in and time_s >= self._parked_s)
        self._mains_max_w = s.mains.max_w() if plugged else 0.0
        load_w = vehicle.load_w(*self._goal(time_s + s.step_s), s.step_s)
        generator_max_w = vehicle.powertrain.generator_max_w if time_s < self._drive_end_s else 0.0
        self._bus.value = Bus(time_s, self._bus_v, load_w, generator_max_w, self._mains_max_w)
        self._charger.value = ChargerState(time_s, plugged, self.ambient_c)
        self._motion.value = Motion(
            time_s,
            vehicle.speed_mps,
            self._trace_mps,
            flow.wheel_w,
            flow.brake_w,
            flow.mg1_w,
            flow.mg2_w,
            flow.generator_w,
            vehicle.outlet_w,
        )
        self.finished = self._visit.is_over(time_s, "")
        self.progress = 1.0 if self.finished else max(self.progress, self._progress(time_s))
        self._check(time_s)

    def summary(self) -> dict[str, Any]:
        """Give the drive's figures and both checks."""
        distance_km = self._vehicle.distance_m / 1000.0
        drive = {
            "distance_km": distance_km,
            "store_wh_per_km": self._drive_j / 3600.0 / distance_km if distance_km else None,
            "worst_miss_mps": self._worst_miss_mps,
            "trace_held": self._worst_miss_mps <= ALLOWED_MISS_MPS,
        }
        return {"drive": drive, "energy": self._vehicle.energy()}

    def _goal(self, time_s: float) -> tuple[float, float]:
        driving = time_s < self._drive_end_s and not self._mains_max_w
        return self._route.at(time_s) if driving else (0.0, 0.0)

    def _highest_store_v(self) -> float:
        """A stopped converter's diode still conducts from its store to the bus."""
        return max((pack.voltage_v for pack in self.packs if pack.connected), default=0.0)

    def _progress(self, time_s: float) -> float:
        """Count the drive as the first half, and filling the stores as the second."""
        if not self._mains_max_w:
            return (0.5 if self.settings.plug_in else 1.0) * time_s / max(self._parked_s, 1.0)
        soc = min(pack.soc for pack in self.packs)
        self._plugged_soc = min(self._plugged_soc, soc, 0.99)
        return 0.5 + 0.45 * min((soc - self._plugged_soc) / (1.0 - self._plugged_soc), 1.0)

    def _check(self, time_s: float) -> None:
        if self._worst_miss_mps > ALLOWED_MISS_MPS:
            self.report(SPEED_TRACE_MISSED(miss_mps=self._worst_miss_mps))
        if self.finished or time_s >= self._audit_due_s:
            self._audit_due_s = time_s + _AUDIT_EVERY_S
            if not (energy := self._vehicle.energy())["closes"]:
                self.report(ENERGY_BALANCE(error=energy["error"]))
