"""Any vehicle's scenario: it drives, parks, charges, and sets off again."""

from math import ceil, inf
from typing import Any

from power_common.component import Timing
from power_common.debounce import Debounce
from power_common.faults import vehicle as faults
from power_common.signals.charging import ENDED_STAGES, ChargerCommand, ChargeRequest, ChargerState
from power_common.signals.drive import Odometer
from power_common.signals.probe import PROBE_STAGES
from power_common.signals.vehicle import Bus, ConverterCommand, Motion
from vehicle_sim.parallel import as_one
from vehicle_sim.power_stage.converters import usable
from vehicle_sim.vehicle.route import town_and_road
from vehicle_sim.vehicle.speed_trace import SpeedTrace, read_speed_trace
from vehicle_sim.vehicle.trip_log import TripLog
from vehicle_sim.vehicle.vehicle import Vehicle
from vehicle_sim.worlds.base import ChargerVisit, World
from vehicle_sim.worlds.car_controls import Controls
from vehicle_sim.worlds.car_settings import CarSettings

__all__ = ["ALLOWED_MISS_MPS", "Car", "CarSettings"]

ALLOWED_MISS_MPS = 1.0
_ALLOWED_MISS = 0.1  # of the top speed, for a slow vehicle
_SWITCHING_STEP_S = 1.0
_QUIET_S = 600.0  # plugged in and in one stage for this long, the car takes long steps
_BRIEF_STAGES = ("", "idle", "drive", *ENDED_STAGES)
_AUDIT_EVERY_S = 60.0
_EMPTY_SHARE, _EMPTY_S = 0.25, 20.0
"""The packs are empty when they give under this share of the drives' mean power for this long."""
_NEARLY_EMPTY = 0.1  # the SOC under which a drive until empty is expected to fall behind
_LONGEST_DRIVE_S, _LEAST_LAPS_S = 30 * 86400.0, 600.0
"""A drive until empty is given up if whole laps of the second time show it to outlast the first."""


class Car(World[Any]):
    """The bus is as the rig's controller needs it: with converters, or with a plain charger."""

    def set_up(self) -> None:
        """Build the vehicle, and set off."""
        s, node = self._describe(), self.node
        self._car = s
        self._is_direct = self._has_plain_charger()
        self.unused += [f"car.{name}" for name in s.unused(direct=self._is_direct)]
        battery = as_one(self.packs, node) if self._is_direct else None
        self.vehicle = Vehicle(s, self.packs, battery=battery, ambient_c=self.ambient_c)
        self._trace = read_speed_trace(s.cycle_file) if s.cycle_file else self._built_in_trace()
        self._controls = Controls(s, self.vehicle, self._trace, node, "drive_control" in self.peers)
        self._log = TripLog(self.vehicle)
        self._trips = 0
        self._until_empty = s.laps == inf and not s.is_live
        self._charges_live = s.is_live and s.plug_in
        self._mains_max_w = self._bus_v = self._stage_since_s = 0.0
        self._stage, self._audit_due_s, self._plugged_soc = "", _AUDIT_EVERY_S, inf
        top_mps = float(self._trace.speed_mps.max())
        self._allowed_miss_mps = min(ALLOWED_MISS_MPS, _ALLOWED_MISS * top_mps)
        if self._is_direct:
            self._command: Any = node.subscribe("charger/command", ChargerCommand, Timing.FEEDBACK)
            self._staged: Any = node.subscribe("charge/request", ChargeRequest, Timing.FEEDBACK)
        else:
            self._command = node.subscribe("converter/command", ConverterCommand, Timing.FEEDBACK)
            self._staged, self._bus = self._command, node.publish("vehicle/bus", Bus)
        self._motion = node.publish("vehicle/motion", Motion)
        self._odometer = node.publish("vehicle/odometer", Odometer)
        self._charger = node.publish("charger/state", ChargerState)
        self._set_off(0.0)

    def step_s(self, time_s: float) -> float:
        """Take long steps while the charge is steady, and short ones while the contactors close."""
        s = self._car
        if time_s < _SWITCHING_STEP_S or any(pack.switching for pack in self.packs):
            return self._controls.step_s(min(s.step_s, _SWITCHING_STEP_S))
        if self._mains_max_w:
            stage = self._staged.value.stage if self._staged.value else ""
            return self._plugged_step_s(stage, time_s - self._stage_since_s > _QUIET_S)
        return self._controls.step_s(s.step_s)

    def advance(self, time_s: float, dt_s: float) -> None:
        """Drive on under the latest commands."""
        command, controls = self._command.value, self._controls
        if not self._is_direct:
            command = usable(command, len(self.packs))
            is_running = command is not None and any(command.enabled)
            self._bus_v = command.bus_v if command and is_running else self._highest_store_v()
        controls.drive(dt_s, command, self._mains_max_w, self.ambient_c)
        if self._visit is None and not self._mains_max_w:
            self._log.add(dt_s, controls.limited_by)
            self._watch_drive(dt_s)
        stage = self._staged.value.stage if self._staged.value else ""
        if stage != self._stage or not self._mains_max_w:
            self._stage, self._stage_since_s = stage, time_s

    def publish(self, time_s: float) -> None:
        """Go on through the scenario, and report."""
        s, vehicle, controls = self._car, self.vehicle, self._controls
        self._follow_scenario(time_s)
        plugged = self._is_plugged(time_s)
        self._mains_max_w = s.mains.max_w() if plugged else 0.0
        controls.must_stop = self._visit is not None or self.plug == "in" or self._is_drive_over()
        controls.publish(time_s, dt_s := controls.step_s(s.step_s))
        state = ChargerState(time_s, plugged, self.ambient_c)
        if not self._is_direct:
            generator_max_w = vehicle.powertrain.generator_max_w if self._visit is None else 0.0
            load_w = vehicle.load_w(*controls.goal(dt_s), dt_s)
            self._bus.value = Bus(time_s, self._bus_v, load_w, generator_max_w, self._mains_max_w)
        elif plugged:
            per_v = 1.0 / max(vehicle.stores[0].voltage_v, 1e-3)
            load_a = vehicle.load_w(0.0, 0.0, dt_s) * per_v
            state = state._replace(available_a=self._mains_max_w * per_v, load_a=load_a)
        self._charger.value = state
        self._motion.value = motion = controls.motion(time_s)
        self._odometer.value = Odometer(time_s, motion.speed_mps, vehicle.distance_m)
        self.progress = 1.0 if self.finished else max(self.progress, self._progress())
        self._check(time_s)

    def summary(self) -> dict[str, Any]:
        """Give the drives' figures and both checks."""
        drive = self._log.summary()
        drive["trace_held"] = self._log.worst_miss_mps <= self._allowed_miss_mps
        drive["unused_columns"] = list(self._controls.unused_columns)
        return {"drive": drive, "energy": self.vehicle.energy()}

    def _describe(self) -> CarSettings:
        settings: CarSettings = self.settings
        return settings

    def _has_plain_charger(self) -> bool:
        return "charger_control" in self.peers

    def _built_in_trace(self) -> SpeedTrace:
        return town_and_road()

    def _plugged_step_s(self, stage: str, is_quiet: bool) -> float:
        is_brief = stage in _BRIEF_STAGES and not (is_quiet and stage == self._stage)
        return self._car.step_s if is_brief or stage in PROBE_STAGES else self._car.charge_step_s

    def _set_off(self, time_s: float) -> None:
        self._visit: ChargerVisit | None = None
        self._parked_s, self._plugged_soc = inf, inf
        self._empty = Debounce(_EMPTY_S)
        self._emptied_by: str | None = None
        self._is_endless = False
        self._start_soc = self._soc()
        self._lap_stored_j, self._lap_s = self.vehicle.stored_j, 0.0
        self._controls.set_off(0.0 if time_s else self._car.start_s)
        self._log.begin()

    def _follow_scenario(self, time_s: float) -> None:
        s = self._car
        if self._visit and not self.finished:
            stage = self._staged.value.stage if self._staged.value and self._mains_max_w else ""
            if self._visit.is_over(time_s, stage) or (s.is_live and self.plug == "out"):
                self._trips += 1
                self.finished = self._trips >= s.trips and not s.is_live
                if not self.finished:
                    self._set_off(time_s)
        elif self._visit is None and self._is_drive_over() and not self.vehicle.speed_mps:
            self._log.end(time_s, self._emptied_by)
            self._parked_s = max(time_s, s.start_s) + s.park_s - 1e-6
            self._visit = ChargerVisit(s.stay_s, self._parked_s + s.plug_in * s.max_plugged_s)

    def _is_plugged(self, time_s: float) -> bool:
        is_due = self._car.plug_in and time_s >= self._parked_s
        return self.is_plugged(is_due) and not self.vehicle.speed_mps

    def _is_drive_over(self) -> bool:
        s = self._car
        if self._emptied_by is not None or self._is_endless:
            return True
        if s.is_live:
            return not (s.drive or self._trips)
        stopping_m = self.vehicle.speed_mps**2 / (2.0 * s.ramp_mps2)
        if s.distance_km and self._log.trip_m + stopping_m >= 1000.0 * s.distance_km:
            self._controls.source.is_done = True
        return self._controls.source.is_done or not s.drive

    def _watch_drive(self, dt_s: float) -> None:
        """Keep the worst miss of the trace, and see whether the packs are empty."""
        vehicle, log, controls = self.vehicle, self._log, self._controls
        until_empty = self._until_empty
        if controls.miss_mps > log.worst_miss_mps and not (
            until_empty and self._soc() < _NEARLY_EMPTY
        ):
            log.worst_miss_mps = controls.miss_mps
        if until_empty or (self._charges_live and self.plug != "out"):
            is_weak = vehicle.served_w <= _EMPTY_SHARE * log.drawn_j / max(log.moving_s, dt_s)
            is_short = vehicle.shortfall_w > 0.0 and vehicle.supply_limit != "no_command"
            if (is_short or not is_weak) and self._empty.update(is_weak, dt_s):
                reasons = (store.permit.reason for store in vehicle.stores)
                self._emptied_by = next(filter(None, reasons), "The voltage is at the cut-off.")
        if until_empty:
            self._watch_laps(dt_s)

    def _watch_laps(self, dt_s: float) -> None:
        """See whether whole laps draw so little that the packs would never be empty."""
        self._lap_s += dt_s
        lap_s, stored_j = float(self._trace.time_s[-1]), self.vehicle.stored_j
        if self._lap_s >= lap_s * ceil(_LEAST_LAPS_S / lap_s):
            drawn_w = (self._lap_stored_j - stored_j) / self._lap_s
            full_j = 3600.0 * sum(pack.pack.energy_wh for pack in self.packs)
            self._is_endless = drawn_w * _LONGEST_DRIVE_S < full_j
            self._lap_stored_j, self._lap_s = stored_j, 0.0

    def _highest_store_v(self) -> float:
        """A stopped converter's diode still conducts from its store to the bus."""
        return max([pack.voltage_v for pack in self.packs if pack.connected], default=0.0)

    def _soc(self) -> float:
        return min(store.soc for store in self.vehicle.stores)

    def _progress(self) -> float:
        """Count each drive as one half of its trip, and filling the stores as the other."""
        s, soc = self._car, self._soc()
        if self._mains_max_w:
            self._plugged_soc = min(self._plugged_soc, soc, 0.99)
            part = 0.5 + 0.45 * min((soc - self._plugged_soc) / (1.0 - self._plugged_soc), 1.0)
        else:
            drained = 1.0 - soc / max(self._start_soc, 0.01) if self._until_empty else 0.0
            part = (0.5 if s.plug_in else 1.0) * min(max(self._controls.progress, drained), 1.0)
        return 0.0 if s.is_live else (self._trips + part) / s.trips

    def _check(self, time_s: float) -> None:
        if (miss_mps := self._log.worst_miss_mps) > self._allowed_miss_mps:
            self.report(faults.SPEED_TRACE_MISSED(miss_mps=miss_mps))
        if self._is_endless:
            self.report(faults.NEVER_EMPTY())
        self.reports.pop(faults.COMMAND_STALE, None)
        if self._controls.limited_by == "stale":
            self.report(faults.COMMAND_STALE(topic=self._controls.topic))
        if self.finished or time_s >= self._audit_due_s:
            self._audit_due_s = time_s + _AUDIT_EVERY_S
            if not (energy := self.vehicle.energy())["closes"]:
                self.report(faults.ENERGY_BALANCE(error=energy["error"]))
