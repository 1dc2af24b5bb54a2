"""When a heater shortens a charge, and whether it works."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isnan, nan

from power_common.cell import Pack
from power_common.debounce import Debounce
from power_common.faults import charging
from power_common.faults.row import Fault, Report
from power_common.settings import Settings, setting
from power_common.signals.battery import Estimate, Permit

_WARMER_C, _WORTH = 5.0, 1.05  # heat pays if this much warmer allows this much more current
_HELD = 0.85  # of the permit: with less, the charger or the voltage is what limits
_NEARLY_FULL_SOC = 0.95
_SWITCH_S = 30.0
_HYSTERESIS_C = 2.0
_LEAST_RISE_C = 1.0
_SOAK_S = 600.0  # for which a heater that is off may go on warming the cells
_STUCK_RISE_C = 5.0
_WARMING_RATE = 0.3  # over this, in C, the current may be what warms the pack


@dataclass(frozen=True, kw_only=True)
class HeaterSettings(Settings):
    """The pack, and the limits on its heater."""

    pack: Pack = setting(Pack(), "The pack")
    up_to_c: float = setting(25.0, "Never heat a pack that is this warm", -10.0, 40.0, live=True)
    max_on_s: float = setting(7200.0, "The longest that it may heat in one charge", 1.0, live=True)
    rise_within_s: float = setting(900.0, "It must warm the pack by 1 °C in this time", 10.0)

    def problems(self) -> Iterator[str]:
        """It warms the pack into the range in which it may be charged."""
        limits = self.pack.model.limits
        low_c, high_c = limits.charge_cold_c.derate, limits.charge_hot_c.warn - _STUCK_RISE_C
        if not low_c <= self.up_to_c <= high_c:
            yield f"give up_to_c from {low_c:g} to {high_c:g}, where this cell may be charged"


class Heating:
    """`on` is whether heat is asked for. After a fault there is none until the next charge."""

    def __init__(self, settings: HeaterSettings) -> None:
        self.settings, self.on, self.on_s = settings, False, 0.0
        self._pays = Debounce(_SWITCH_S)
        self._given_up: Report | None = None
        self.has_risen = False
        self.from_c, self._lowest_c, self._off_s = nan, inf, inf

    def switch_off(self) -> None:
        """Stop at once."""
        self.on = False
        self._pays.reset()

    def update(
        self, dt_s: float, cells: Estimate, permit: Permit, *, docked: bool, wanted: bool
    ) -> list[Report | None]:
        """Take a sample, whether there is mains, and whether a charge is under way or waiting."""
        s, celsius = self.settings, cells.temperature_c
        if self.on:
            self.on_s, self._off_s = self.on_s + dt_s, 0.0
            self._check_rise(celsius)
        elif not wanted:
            self.on_s, self._given_up, self.has_risen = 0.0, None, False
        most_c = s.up_to_c - (0.0 if self.on else _HYSTERESIS_C)
        if docked and wanted and celsius < most_c and not self._given_up and permit.positive_closed:
            self.on = self._pays.update(self._is_held_by_cold(cells, permit), dt_s)
            self.from_c = self.from_c if self.on_s and not isnan(self.from_c) else celsius
        else:
            self.switch_off()
        return [self._given_up, self._check_stop(cells, dt_s, docked)]

    def _is_held_by_cold(self, cells: Estimate, permit: Permit) -> bool:
        cell, celsius = self.settings.pack.model, cells.temperature_c
        cold = cell.limits.charge_cold_c
        if cells.soc > _NEARLY_FULL_SOC:
            return False
        if not permit.charge_a:
            return celsius < (cold.trip + cold.derate) / 2.0
        if cells.current_a < _HELD * permit.charge_a:
            return False
        if celsius < cold.derate or not (charge_map := cell.charge_map):
            return celsius < cold.derate
        soc = 0.5 if isnan(cells.soc) else cells.soc
        warmer = min(
            charge_map.rate(soc, celsius + _WARMER_C), cell.limits.max_charge_a / cell.capacity_ah
        )
        return permit.charger_a > permit.charge_a and warmer > _WORTH * min(
            charge_map.rate(soc, celsius), permit.charge_a / self.settings.pack.capacity_ah
        )

    def _check_rise(self, celsius: float) -> None:
        s = self.settings
        self.has_risen |= celsius >= self.from_c + _LEAST_RISE_C
        if self.on_s >= s.max_on_s:
            self._give_up(charging.HEATER_TIMEOUT, celsius)
        elif self.on_s >= s.rise_within_s and not self.has_risen:
            self._give_up(charging.HEATER_DEAD, celsius)

    def _give_up(self, fault: Fault, celsius: float) -> None:
        name = self.settings.pack.name
        self._given_up = fault(pack=name, on_min=self.on_s / 60.0, celsius=float(celsius))

    def _check_stop(self, cells: Estimate, dt_s: float, docked: bool) -> Report | None:
        """Report a pack that goes on warming after the heat, with too little current for that."""
        s, celsius = self.settings, cells.temperature_c
        self._off_s = self._off_s + dt_s if docked else inf
        is_loaded = abs(cells.current_a) > _WARMING_RATE * s.pack.capacity_ah
        if is_loaded or not _SOAK_S < self._off_s < inf:
            self._lowest_c = inf
            return None
        self._lowest_c = min(self._lowest_c, celsius)
        if not celsius > max(self._lowest_c, s.up_to_c) + _STUCK_RISE_C:
            return None
        return charging.HEATER_STUCK(pack=s.pack.name, celsius=float(celsius))
