"""The method: direction, sequence, fallbacks and the load, put together into one plan."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

from charger_nodes.manager import Reading
from charger_nodes.nec.fallback import FROM_GRID, Fallbacks, Site
from charger_nodes.nec.filling import END_HYSTERESIS_SOC, Filling
from charger_nodes.nec.load import Load
from charger_nodes.nec.member import CHARGE, DISCHARGE, INSIDE, Member, capacity_ah_of, mean_soc
from charger_nodes.nec.sequence import Sequencer
from charger_nodes.nec.settings import BankSettings
from charger_nodes.reports import reason_of
from power_common.faults import charging
from power_common.faults.row import Report

_OVERSHOOT_SOC = 0.002
_UNEQUAL_SHARING = 1.5
_LEAST_LOAD_A = 1e-3
_WELL_BEHIND_SOC = 0.05
_REFUSED_S = 60.0
_FALLBACK_REASONS = {
    "finish_from_grid": "the source stopped in the band; finishing from the grid",
    "heater": "at rest in the band; running the water heater",
    "outside_battery": "at rest in the band; charging the outside battery",
    "return_from_grid": "the load stopped in the band; charging back out from the grid",
}


class Plan(NamedTuple):
    """What the bank should do now. The currents are those of `BankRequest`."""

    stage: str
    reason: str
    connect: tuple[str, ...] = ()
    min_current_a: float = 0.0
    max_current_a: float = 0.0
    expected_a: float = 0.0
    heater: bool = False
    outside_battery: bool = False
    steady_for_s: float = inf
    warning: str = ""


class Bank:
    """Takes the readings of the batteries that can be used, and gives a plan."""

    def __init__(self, settings: BankSettings) -> None:
        self.settings = settings
        self.members = {name: Member(name, settings) for name in sorted(settings.packs)}
        self._sequencer = Sequencer(settings.detector, settings.hysteresis_soc)
        self._fallbacks = Fallbacks(settings)
        smallest_ah = min(pack.capacity_ah for pack in settings.packs.values())
        self._reversal_as = settings.reversal_soc * smallest_ah * 3600.0
        self._direction = 0
        self._demand_a = 0.0
        self._against_as = 0.0
        self._finished: set[Member] = set()
        self._load = Load(settings)
        full_cell_v = min(pack.model.limits.full_v for pack in settings.packs.values())
        self._filling = Filling(settings.full_soc, full_cell_v)
        self.fault: Report | None = None
        """The last plan's warning."""

    def update(self, readings: Mapping[str, Reading], site: Site, dt_s: float) -> Plan:
        """Take one sample of each usable battery."""
        for name, member in self.members.items():
            if name in readings:
                member.update(readings[name], dt_s)
            else:
                member.reset()
        members = [member for name, member in self.members.items() if name in readings]
        if not members:
            self.fault = None
            return Plan("idle", "no battery can be used")
        self._follow_demand(members, site, dt_s)
        chosen = self._choose(members)
        if self._direction == CHARGE and self._load.is_too_much(chosen, -self._demand_a):
            self._turn(DISCHARGE)
            chosen = self._choose(members)
        self._fallbacks.update(members, self._direction, site, dt_s)
        if self._fallbacks.running:
            chosen = self._fallbacks.to_move(members)
        if self._direction == DISCHARGE:
            members = [member for member in members if member not in self._finished]
        urgent = bool(self._fallbacks.running)
        group = self._load.serve(chosen, members, -self._demand_a, dt_s, urgent)
        return self._plan(group, site, dt_s)

    def _choose(self, members: list[Member]) -> list[Member]:
        """A battery that may not be charged, as when it is frozen, does not hold up the others."""
        if self._direction == CHARGE:
            members = [member for member in members if member.refused_s < _REFUSED_S] or members
        self._park_finished(members)
        chosen = self._sequencer.choose(members, self._direction)
        return [member for member in chosen if member not in self._finished] or chosen

    def _turn(self, direction: int) -> None:
        if direction != self._direction:
            self._finished.clear()
        self._direction, self._against_as = direction, 0.0

    def _follow_demand(self, members: list[Member], site: Site, dt_s: float) -> None:
        """Reverse by the charge moved, not by time, so that braking or a cloud changes nothing."""
        self._against_as = max(0.0, self._against_as - self._direction * self._demand_a * dt_s)
        if self._fills_from_mains(site):
            self._demand_a = self.settings.charge_rate * capacity_ah_of(members)
            self._turn(CHARGE)
        elif site.surplus_a is not None:
            self._demand_a = site.surplus_a if site.may_charge else min(site.surplus_a, 0.0)
        else:
            # An unreported load shows no current while it is refused, so one is presumed.
            measured_a = sum(member.reading.estimate.current_a for member in members)
            charging = measured_a > sum(member.moving_a for member in members)
            self._demand_a = measured_a if charging else min(measured_a, -_LEAST_LOAD_A)
        if not self._direction:
            self._turn(DISCHARGE if self._demand_a < 0.0 else CHARGE)
        elif self._against_as >= self._reversal_as:
            self._turn(-self._direction)

    def _fills_from_mains(self, site: Site) -> bool:
        return self.settings.charge_on_mains and site.mains and site.may_charge

    def _park_finished(self, members: list[Member]) -> None:
        """Park a battery that is full or empty well before the others, until the next reversal.

        One that is off the bus and nearly there is not worth a switch's two operations.
        """
        way = self._direction
        end_soc = self.settings.full_soc if way == CHARGE else self.settings.empty_soc
        left_soc = {member: way * (end_soc - member.soc) for member in members}
        if behind := {member for member in members if left_soc[member] > _WELL_BEHIND_SOC}:
            on_bus = self._load.group
            self._finished |= {
                m for m in members if left_soc[m] <= END_HYSTERESIS_SOC * (m not in on_bus)
            }
            self._finished -= behind

    def _plan(self, group: list[Member], site: Site, dt_s: float) -> Plan:
        settings, fallback = self.settings, self._fallbacks.running
        soc, capacity_ah = mean_soc(group), capacity_ah_of(group)
        self._filling.update(group, soc, dt_s)
        moves = self._demand_a * self._direction > sum(member.moving_a for member in group)
        in_band = any(member.side == INSIDE for member in group)
        band_rate = settings.band_rate if in_band and (moves or fallback) else None
        takes_charge = site.may_charge and not self._filling.full
        high_a = (band_rate or settings.charge_rate) * capacity_ah * takes_charge
        low_a = 0.0 if self._load.empty else -inf
        raise_charge = band_rate and not fallback and self._direction == CHARGE and site.mains
        if fallback in FROM_GRID or raise_charge or self._fills_from_mains(site):
            low_a = high_a
        raise_discharge = bool(band_rate and not fallback and self._direction == DISCHARGE)
        heater = fallback == "heater" or (
            raise_discharge and site.heater_a > 0.0 and not self._load.helpers
        )
        outside = fallback == "outside_battery"
        demand_a = self._demand_a - heater * site.heater_a - outside * site.outside_a
        expected_a = self._filling.asked_a = max(low_a, min(high_a, demand_a))
        self.fault = self._find_fault()
        warning = reason_of(self.fault)
        stage, reason = self._stage(group, expected_a, in_band)
        return Plan(
            stage,
            warning or reason,
            tuple(member.name for member in group),
            low_a,
            high_a,
            expected_a,
            heater,
            outside,
            self._steady_for_s(group, expected_a),
            warning,
        )

    def _find_fault(self) -> Report | None:
        if self._load.helpers:
            return charging.BANK_OVERLOAD()
        if self._fallbacks.stuck:
            return charging.FALLBACKS_FAILED()
        overdue = [name for name, member in self.members.items() if self._overdue(member)]
        return charging.REST_IN_BAND(packs=", ".join(overdue)) if overdue else self._filling.fault

    def _overdue(self, member: Member) -> bool:
        """Allow the time for each fallback to be tried."""
        s = self.settings
        return member.suspect_s > s.grace_s + (len(s.fallbacks) + 1) * s.fallback_timeout_s

    def _stage(self, group: list[Member], expected_a: float, in_band: bool) -> tuple[str, str]:
        if fallback := self._fallbacks.running:
            return fallback, _FALLBACK_REASONS[fallback]
        if self._filling.full and self._demand_a >= 0.0:
            return "done", "the bank is full"
        if self._load.empty and self._demand_a <= 0.0:
            return "empty", "the bank is empty"
        if abs(expected_a) < self.settings.rest_rate * capacity_ah_of(group):
            return "idle", "at rest in the band" if in_band else "no source and no load"
        way = "charge" if self._direction == CHARGE else "discharge"
        if crossing := self._sequencer.crossing:
            return f"{way}_band", f"taking {crossing.name} through the band"
        return way, f"{', '.join(member.name for member in group)} on the bus"

    def _steady_for_s(self, group: list[Member], expected_a: float) -> float:
        """Predict when the next threshold or timer is met."""
        settings = self.settings
        times_s = [self._fallbacks.due_in_s]
        if self._load.helpers and self._load.left_s > 0.0:
            times_s.append(max(1.0, self._load.left_s))
        if (against_a := -self._direction * self._demand_a) > 0.0:
            times_s.append(1.0 + (self._reversal_as - self._against_as) / against_a)
        if expected_a:
            way = CHARGE if expected_a > 0.0 else DISCHARGE
            end_soc = settings.full_soc if way == CHARGE else settings.empty_soc
            left_soc = way * (end_soc - mean_soc(group))
            if settings.detector != "none" or self._fallbacks.running:
                edge_soc = min(member.to_next_edge(way) for member in group)
                left_soc = min(left_soc, edge_soc / (_UNEQUAL_SHARING if group[1:] else 1.0))
            left_as = (max(0.0, left_soc) + _OVERSHOOT_SOC) * 3600.0 * capacity_ah_of(group)
            times_s.append(left_as / abs(expected_a))
        return min(times_s)
