"""A battery on solar duty: a panel and its charger by day, a load day and night."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from power_common.settings import Settings, setting
from power_common.signals.charging import ChargerState
from vehicle_sim.charger import battery_current_a
from vehicle_sim.worlds.base import ChargerWorld

_NOON_H = 12.0
_HOTTEST_H = 15.0
_CLOUD_PERIODS_H = (1.7, 0.73)  # they share no short multiple, so the pattern does not repeat


@dataclass(frozen=True, kw_only=True)
class SolarSettings(Settings):
    """The sun, the load and the weather. Currents are in C, capacities an hour."""

    start_h: float = setting(18.0, "Time of day at the start", 0.0, 24.0)
    days: float = setting(1.0, "Length of the run", 1e-3, 3650.0)
    daylight_h: float = setting(12.0, "From sunrise to sunset", 0.1, 24.0)
    panel_rate: float = setting(0.16, "The panel's current at a clear noon", 0.0, 10.0)
    cloud_cover: float = setting(0.3, "Share of the sun that the thickest cloud takes", 0.0, 1.0)
    load_rate: float = setting(0.035, "The load, day and night", 0.0, 10.0)
    lamp_rate: float = setting(0.035, "A further load after sunset", 0.0, 10.0)
    lamp_h: float = setting(4.0, "How long that one stays on", 0.0, 24.0)
    swing_c: float = setting(10.0, "The air swings this far either side of ambient_c", 0.0, 40.0)
    step_s: float = setting(60.0, "Length of a step", 1e-3, 600.0)

    def problems(self) -> Iterator[str]:
        """The lamp goes off within the night."""
        if self.lamp_h > 24.0 - self.daylight_h:
            yield "lamp_h is longer than the night; shorten it or daylight_h"


class Solar(ChargerWorld[SolarSettings]):
    """To the charger, the sun is its mains. The load drops off when the battery is empty."""

    _start_s: float | None = None
    _unserved_ah = 0.0

    def step_s(self, time_s: float) -> float:
        """Take short steps while the contactors close at the start."""
        starting = not self._pack.connected and self._elapsed_s(time_s) < 10.0
        return min(1.0, self.settings.step_s) if starting else self.settings.step_s

    def advance(self, time_s: float, dt_s: float) -> None:
        """Share the panel's current between the load and the battery."""
        pack, state = self._pack, self._state(time_s + dt_s / 2.0)
        current_a = battery_current_a(
            self._command.value, pack, dt_s, state.load_a, state.available_a
        )
        if current_a < 0.0:
            empty_v = pack.pack.model.limits.empty_v * pack.pack.series
            wanted_a, current_a = current_a, pack.current_at_voltage(empty_v, dt_s, current_a, 0.0)
            self._unserved_ah += (current_a - wanted_a) * dt_s / 3600.0
        pack.step(current_a, dt_s, state.ambient_c)

    def publish(self, time_s: float) -> None:
        """Report the sun, the load and the air."""
        if self._start_s is None:
            self._start_s = time_s
        self._charger.value = self._state(time_s)
        self.progress = min(1.0, self._elapsed_s(time_s) / (86400.0 * self.settings.days))
        self.finished = self.progress >= 1.0

    def summary(self) -> dict[str, Any]:
        """Give the charge that passed, and what an empty battery could not give."""
        return {
            "charged_ah": self._pack.charged_ah,
            "discharged_ah": self._pack.drawn_ah,
            "unserved_ah": self._unserved_ah,
        }

    def _elapsed_s(self, time_s: float) -> float:
        return 0.0 if self._start_s is None else time_s - self._start_s

    def _state(self, time_s: float) -> ChargerState:
        s, capacity_ah = self.settings, self._pack.pack.capacity_ah
        clock_h = s.start_h + self._elapsed_s(time_s) / 3600.0
        since_sunrise_h = (clock_h - _NOON_H + s.daylight_h / 2.0) % 24.0
        sun = math.sin(math.pi * min(1.0, since_sunrise_h / s.daylight_h))
        cloud = math.prod(math.sin(math.pi * clock_h / hours) ** 2 for hours in _CLOUD_PERIODS_H)
        supplied = self.is_plugged(since_sunrise_h < s.daylight_h)
        lamp = 0.0 <= since_sunrise_h - s.daylight_h < s.lamp_h
        return ChargerState(
            time_s,
            supplied,
            self.ambient_c + s.swing_c * math.cos(math.tau * (clock_h - _HOTTEST_H) / 24.0),
            supplied * s.panel_rate * sun * (1.0 - s.cloud_cover * cloud) * capacity_ah,
            (s.load_rate + lamp * s.lamp_rate) * capacity_ah,
        )
