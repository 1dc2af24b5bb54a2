"""The NEC charge manager node."""

from collections import Counter
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any

from charger_nodes.manager import ChargeManager, ManagerSettings
from charger_nodes.nec.bank import Bank, Plan
from charger_nodes.nec.detector import SharedDetector
from charger_nodes.nec.fallback import Site
from charger_nodes.nec.inputs import BankInputs
from charger_nodes.nec.settings import BankSettings
from charger_nodes.supply import SupplyCheck
from power_common.component import Input, Timing
from power_common.entry import run_node
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.signals.bank import CLOSED, OPEN, BankCommand, BankRequest, BankState
from power_common.signals.charging import ChargeRequest

_MOST_A = 1e5


@dataclass(frozen=True, kw_only=True)
class NecSettings(BankSettings, ManagerSettings):
    """The packs, and the method's settings."""


class NecManager(ChargeManager[NecSettings]):
    """Takes parallel batteries through their worst SOC one at a time, and leaves none there."""

    def __init__(self, settings: NecSettings) -> None:
        super().__init__(settings)
        self._inputs = BankInputs(self, settings.packs)
        self._state = self.subscribe("bank/state", BankState, Timing.OPTIONAL)
        self._bank_output = self.publish("bank/request", BankRequest)
        self._bank = Bank(settings)
        self._supply = SupplyCheck(next(iter(settings.packs.values())), "The bank")
        self._plan = Plan("", "")
        self._detector: SharedDetector | None = None
        if settings.detector == "shared" and len(settings.packs) > 1:
            self._command = self.subscribe("bank/command", BankCommand, Timing.FEEDBACK)
            self._detector = SharedDetector(settings.packs, settings.look_s)
        self._surveyed = False
        self._full_v = min(pack.ratings.voltage_v for pack in settings.packs.values())
        self._entered = Counter[str]()

    def decide(self, time_s: float) -> ChargeRequest:
        """Plan for the batteries that can be used, and report the others."""
        dt_s = self._inputs.update(time_s)
        if self._detector:
            plan = self._plan_by_detector(self._detector, dt_s)
        else:
            plan = self._bank.update(self._inputs.readings, self._site(), dt_s)
        self.faults += [*self._inputs.faults, self._bank.fault]
        if self._inputs.faults and not plan.connect:
            self.faults.append(charging.NO_USABLE_PACK())
        self._entered[plan.stage] += plan.stage != self._plan.stage
        self._plan = plan
        connect = tuple(name in plan.connect for name in self._bank.members)
        shared = {name: getattr(plan, name) for name in BankRequest._fields if name in Plan._fields}
        self._bank_output.value = BankRequest(time_s, **shared)._replace(connect=connect)
        reason = "; ".join([plan.reason, *self._inputs.left_out])
        return ChargeRequest(time_s, plan.stage, reason, max(0.0, plan.min_current_a), self._full_v)

    def check_supply(self, request: ChargeRequest) -> list[Report]:
        """Check the batteries on the bus as one, against the plan and the bus's own meter."""
        readings, state = self._inputs.readings, self._state.value
        if not (names := [name for name in self._plan.connect if name in readings]):
            return []
        self._supply.capacity_ah = sum(self.settings.packs[name].capacity_ah for name in names)
        current_a = sum(readings[name].estimate.current_a for name in names)
        asked_a = min(self._plan.expected_a, sum(readings[name].permit.charge_a for name in names))
        as_one = readings[names[0]].estimate._replace(current_a=current_a)
        meter_a = state.current_a if state else nan
        self._supply.update(request.time_s, asked_a, as_one, self._full_v, meter_a)
        return list(self._supply.faults.health.reports)

    def stops_only_charge(self, port: Input[Any]) -> bool:
        """The plan also connects the batteries that supply the site."""
        return False

    def make_safe(self, time_s: float, reason: str) -> None:
        """Ask for nothing."""
        super().make_safe(time_s, reason)
        self._bank_output.value = BankRequest(time_s)

    def rewind(self) -> None:
        """Start over."""
        self._inputs.rewind()
        self._bank = Bank(self.settings)
        if self._detector:
            self._detector = SharedDetector(self.settings.packs, self.settings.look_s)
            self._surveyed = False

    def snapshot(self) -> dict[str, Any]:
        """Give each battery's age and cycles."""
        batteries = {name: member.snapshot() for name, member in self._bank.members.items()}
        return super().snapshot() | {"batteries": batteries}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back the ages of the batteries that are still in the bank."""
        bank, batteries = Bank(self.settings), dict(state["batteries"])
        for name in bank.members.keys() & batteries.keys():
            bank.members[name].restore(batteries[name])
        self._bank = bank
        super().restore(state)

    def summary(self) -> dict[str, Any]:
        """Count how often each stage began."""
        return {"stages_entered": dict(self._entered)}

    def _plan_by_detector(self, detector: SharedDetector, dt_s: float) -> Plan:
        """Put each unseen battery on the bus alone: at first with no current, later in passing."""
        switches = self._command.value.switches if self._command.value else ()
        seen = detector.update(self._inputs.readings, switches, *self._bus(switches), dt_s)
        self._surveyed = bool(seen) and (self._surveyed or not detector.unseen)
        plan = self._bank.update(seen if self._surveyed else {}, self._site(), dt_s)
        if not detector.unseen or (plan.warning and len(plan.connect) > 1):  # the load comes first
            return plan
        name, look_s = detector.unseen[0], self.settings.look_s
        return plan._replace(
            stage="survey", reason=f"reading {name}", connect=(name,), steady_for_s=look_s
        )

    def _bus(self, switches: tuple[str, ...]) -> tuple[float, float]:
        """Give the detector's reading. Without one, the terminals on the bus stand in for it."""
        state, readings = self._state.value, self._inputs.readings
        if state and self._plausible(state.voltage_v) and abs(state.current_a) < _MOST_A:
            return state.voltage_v, state.current_a
        positions = zip(self._bank.members, switches, strict=False)
        on_bus = [(readings[n].estimate, at) for n, at in positions if n in readings and at != OPEN]
        voltage_v = next((estimate.voltage_v for estimate, at in on_bus if at == CLOSED), nan)
        return voltage_v, sum(estimate.current_a for estimate, _ in on_bus)

    def _plausible(self, bus_v: float) -> bool:
        return 0.25 * self._full_v < bus_v < 2.0 * self._full_v

    def _site(self) -> Site:
        # Without mains there is nothing to start, and sun or braking is always taken.
        site = Site(mains=self.wanted, may_charge=self.started or not self.mains)
        state, readings = self._state.value, self._inputs.readings.values()
        if state is None or not readings:
            return site
        bus_v = state.voltage_v
        if not self._plausible(bus_v):
            bus_v = max(0.25 * self._full_v, *(r.estimate.voltage_v for r in readings))
        heater_w, outside_w = (
            max(0.0, power_w) if isfinite(power_w) else 0.0
            for power_w in (state.heater_w, state.outside_w)
        )
        surplus_a = state.surplus_w / bus_v if isfinite(state.surplus_w) else None
        return Site(surplus_a, site.mains, heater_w / bus_v, outside_w / bus_v, site.may_charge)


def main() -> int:
    """Run the `nec_manager` executable."""
    return run_node("nec_manager", NecManager)
