"""Passive balancing: which cells to bleed."""

from collections.abc import Iterator
from dataclasses import dataclass

from battery_nodes.protection.limits import Extremes
from power_common.cell import Pack
from power_common.settings import Settings, setting

_BLEED_S, _PAUSE_S = 60.0, 2.0


@dataclass(frozen=True, kw_only=True)
class BalancingSettings(Settings):
    """When to bleed lithium cells. Other chemistries level themselves in overcharge."""

    enabled: bool = setting(True, "Command the balancing resistors")
    start_v: float = setting(0.02, "Bleed a cell that is this far over the lowest", 0.001, 1.0)
    stop_v: float = setting(0.008, "... until it is this close", 0.0, 1.0)
    window_v: float = setting(0.2, "... and only this close to the cell's full_v", 0.0, 2.0)
    max_rate: float = setting(0.2, "... under this charge current, in C", 0.0, 10.0)

    def problems(self) -> Iterator[str]:
        """There is hysteresis."""
        if self.stop_v >= self.start_v:
            yield "stop_v must be under start_v"


class Balancer:
    """Bleeds near full and at low current, where a higher voltage does mean more charge.

    A resistor's current drops a voltage in the tap wires. So the cells are chosen anew only in a
    pause, which comes every minute, and at once if a cell reads high.
    """

    def __init__(self, settings: BalancingSettings, pack: Pack, rest_a: float) -> None:
        cell = pack.model
        self._settings = settings
        self._enabled = settings.enabled and cell.profile.is_lithium
        self._floor_v = cell.limits.full_v - settings.window_v
        self._currents_a = (-rest_a, settings.max_rate * pack.capacity_ah)
        self._hottest_c = cell.limits.charge_hot_c.warn
        self._high_v = cell.limits.high_voltage_v.warn
        self._chosen: tuple[int, ...] = ()
        self._pausing, self._elapsed_s = False, 0.0

    def update(
        self, cells_v: tuple[float, ...], now: Extremes, dt_s: float = 0.0
    ) -> tuple[int, ...]:
        """Give the cells to bleed, counted from 0. Without `dt_s`, there are no pauses."""
        s, before = self._settings, self._chosen
        if not (before or (self._enabled and now.highest_v - now.lowest_v > s.start_v)):
            return ()
        low_a, high_a = self._currents_a
        if not low_a <= now.current_a <= high_a or now.hottest_c > self._hottest_c:
            self._chosen = ()
            return ()
        if before and dt_s:
            self._elapsed_s += dt_s
            if not self._pausing and self._elapsed_s < _BLEED_S and now.highest_v < self._high_v:
                return before
            if not self._pausing:
                self._pausing, self._elapsed_s = True, 0.0
            if self._elapsed_s < _PAUSE_S:
                return ()
        self._pausing, self._elapsed_s = False, 0.0
        self._chosen = tuple(
            index
            for index, cell_v in enumerate(cells_v)
            if cell_v >= self._floor_v
            and cell_v - now.lowest_v > (s.stop_v if index in before else s.start_v)
        )
        return self._chosen
