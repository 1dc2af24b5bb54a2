"""A robot that works under a varying load, then docks on a plain charger."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Any

from power_common.component import Timing
from power_common.settings import Settings, setting
from power_common.signals.charging import (
    ENDED_STAGES,
    SCHEDULED_STAGE,
    ChargeRequest,
    ChargerState,
    HeaterCommand,
)
from vehicle_sim.charger import battery_current_a
from vehicle_sim.parallel import as_one
from vehicle_sim.worlds.base import ChargerVisit, ChargerWorld

# One errand, in equal parts, over the mean load: set off, cruise, stand, lift, carry, stand.
_ERRAND = (1.8, 1.1, 1.1, 0.9, 0.15, 0.15, 2.0, 1.4, 1.25, 0.15)
_STOPS = (4, 9)  # the parts that begin with braking
_IDLE_STAGES = (*ENDED_STAGES, "wait", SCHEDULED_STAGE)
_SWITCHING_STEP_S = 0.1
_TRICKLE_RATE = 0.01  # under FLOW_RATE, so that a maintenance charge is not taken for idling
_NEARLY_EMPTY = 0.04  # where a long step would jump past the cut-off


@dataclass(frozen=True, kw_only=True)
class DockSettings(Settings):
    """Rates are in C, multiples of the pack's capacity an hour."""

    work_s: float = setting(1800.0, "How long the robot works first; 0 starts it docked", 0.0)
    work_rate: float = setting(0.8, "Mean load at work", 0.0, 50.0)
    errand_s: float = setting(200.0, "Period of the load's pattern", 0.1)
    brake_rate: float = setting(0.0, "Braking before each stop; it ignores the permit", 0.0, 50.0)
    brake_s: float = setting(3.0, "... for this long", 0.01)
    shifts: int = setting(1, "How often it works and docks", 1)
    shift_s: float = setting(86400.0, "From the start of one shift to the next", 1.0)
    docked_rate: float = setting(0.02, "Load on the dock", 0.0, 50.0)
    charger_rate: float = setting(1.0, "The most that the charger can give", 0.0, 50.0)
    heater_w: float = setting(
        0.0, "Each pack's heater, on the dock's power; needs a `heater` node", 0.0
    )
    obeys_permit: bool = setting(True, "The robot keeps its load within what protection permits")
    stay_s: float = setting(300.0, "How long the run goes on after the charge has ended", 0.0)
    max_docked_s: float = setting(43200.0, "End the run after this long on the dock", 0.0)
    step_s: float = setting(5.0, "Length of a step", 0.001, 600.0)
    charge_step_s: float | None = setting(None, "... while a charge is under way", 0.001, 600.0)
    idle_step_s: float | None = setting(None, "... while it waits, or has ended", 0.001, 600.0)

    def problems(self) -> Iterator[str]:
        """A shift has time on the dock."""
        if self.shifts > 1 and self.work_s >= self.shift_s:
            yield "work_s must be under shift_s"


class Dock(ChargerWorld[DockSettings]):
    """On the dock the charger feeds the robot too. The run ends a while after the last charge."""

    takes_several = True

    def set_up(self) -> None:
        """Plan the last visit to the dock."""
        super().set_up()
        s = self.settings
        self._battery = as_one(self.packs, self.node)
        self._request = self.node.subscribe("charge/request", ChargeRequest, Timing.FEEDBACK)
        self._available_a = s.charger_rate * self._battery.pack.capacity_ah
        self._heaters = [
            (
                pack,
                self.node.subscribe(
                    pack.pack.topic("heater_command"), HeaterCommand, Timing.FEEDBACK
                ),
            )
            for pack in (self.packs if s.heater_w else ())
        ]
        self._load_a = self._unserved_ah = 0.0
        self._last_start_s = (s.shifts - 1) * s.shift_s
        self._visit = ChargerVisit(s.stay_s, s.work_s + s.max_docked_s)  # timed from that start

    def step_s(self, time_s: float) -> float:
        """Take short steps at work, near empty, and while the contactors are being sequenced."""
        s, pack, request = self.settings, self._battery, self._request.value
        if pack.switching:
            return min(s.step_s, _SWITCHING_STEP_S)
        is_empty = pack.soc < _NEARLY_EMPTY and pack.connected
        if not self._is_docked(time_s) or (is_empty and pack.current_a <= 0.0):
            return s.step_s
        resting = pack.connected and pack.current_a < _TRICKLE_RATE * pack.pack.capacity_ah
        idle = resting and request and request.stage in _IDLE_STAGES
        step_s = (s.idle_step_s if idle else None) or s.charge_step_s or s.step_s
        if time_s < self._last_start_s:  # the next shift starts on time
            return max(min(step_s, -time_s % s.shift_s), s.step_s)
        return step_s

    def _is_docked(self, time_s: float) -> bool:
        s = self.settings
        last = time_s >= self._last_start_s
        into_s = time_s - self._last_start_s if last else time_s % s.shift_s
        return self.is_plugged(into_s >= s.work_s)

    def _braking_a(self, time_s: float, dt_s: float) -> float | None:
        """Give the mean current of a step in which the robot brakes."""
        s = self.settings
        part, into_s = divmod(time_s, s.errand_s / len(_ERRAND))
        if not (s.brake_rate and part % len(_ERRAND) in _STOPS and into_s < s.brake_s):
            return None
        return s.brake_rate * self._battery.pack.capacity_ah * min((s.brake_s - into_s) / dt_s, 1.0)

    def advance(self, time_s: float, dt_s: float) -> None:
        """Carry the robot's load, from the charger if it is docked."""
        s, pack, docked = self.settings, self._battery, self._is_docked(time_s)
        part = int(time_s / s.errand_s * len(_ERRAND)) % len(_ERRAND)
        wanted_a = pack.pack.capacity_ah * (
            s.docked_rate if docked else s.work_rate * _ERRAND[part]
        )
        command = self._command.value if docked else None
        fed = command is not None and command.voltage_v > 0.0
        self._load_a = wanted_a if pack.connected else 0.0
        if s.obeys_permit and not fed:
            self._load_a = -pack.permit.clamp(-self._load_a)
        available_a = self._available_a if docked else 0.0
        current_a = battery_current_a(command, pack, dt_s, self._load_a, available_a)
        if not docked and (braking_a := self._braking_a(time_s, dt_s)):
            current_a = braking_a
        pack.step(current_a, dt_s, self.ambient_c)
        for heated, heater in self._heaters:
            if docked and heater.value and heater.value.on:
                heated.cells.warm(s.heater_w * dt_s / heated.heat_j_per_k)
        self._unserved_ah += (wanted_a - self._load_a) * dt_s / 3600.0

    def publish(self, time_s: float) -> None:
        """Report the dock's mains, and see whether the scenario is over."""
        s, request = self.settings, self._request.value
        docked, into_s = self._is_docked(time_s), time_s - self._last_start_s
        available_a = self._available_a if docked else 0.0
        self._charger.value = ChargerState(
            time_s, docked, self.ambient_c, available_a, self._load_a
        )
        if into_s >= s.work_s:
            stage = request.stage if request and docked else ""
            self.finished = self._visit.is_over(into_s, stage)
        reached = 0.2 + 0.8 * self._battery.soc if docked else 0.2 * into_s / max(s.work_s, 1.0)
        if s.shifts > 1:
            reached = time_s / (self._last_start_s + self._visit.latest_s)
        self.progress = max(self.progress, min(reached, 1.0))

    def summary(self) -> dict[str, Any]:
        """Give the charge moved, and the load that protection held back."""
        charge_s = self._visit.ended_s - self.settings.work_s
        return {
            "drawn_ah": self._battery.drawn_ah,
            "charged_ah": self._battery.charged_ah,
            "unserved_ah": self._unserved_ah,
            "charge_time_s": charge_s if charge_s < inf else None,
        }
