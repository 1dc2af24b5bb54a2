"""The schedule around a manager of one pack. The method only sees whether a charge is wanted."""

from abc import abstractmethod
from dataclasses import dataclass
from math import inf, isnan, nan
from typing import Any, TypeVar

from charger_nodes.manager import ChargeManager, ManagerSettings, Reading
from charger_nodes.schedule.deadline import Deadline, Pace
from charger_nodes.schedule.load_allowance import LoadAllowance
from charger_nodes.schedule.plan import Plan
from charger_nodes.schedule.supply_limit import SupplyLimit
from power_common.cell import Pack
from power_common.current import FLOW_RATE
from power_common.debounce import Debounce
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.settings import setting
from power_common.signals.charging import ENDED_STAGES, SCHEDULED_STAGE, ChargeRequest

_TOPIC = "charge/ready_in"
_LONGEST_S = 30.0 * 86_400.0
_REPLAN_S = 20.0
_TRIAL_S = 300.0  # of charge before a wait, which shows a dead or weak dock in time
_WEAK_SHARE, _WEAK_S = 0.8, 150.0
_TAPERING = 0.975  # of the voltage asked for, from which the pack may be what limits


@dataclass(frozen=True, kw_only=True)
class ScheduledSettings(ManagerSettings):
    """What a manager with a schedule can be told."""

    ready_in_s: float | None = setting(
        None, "Be done this long after docking; unset or 0: at once", 0.0, _LONGEST_S, live=True
    )


S = TypeVar("S", bound=ScheduledSettings)


class ScheduledManager(ChargeManager[S]):
    """Puts a charge off and slows it to meet a deadline, and keeps it within a shared supply."""

    def __init__(self, settings: S, pack: Pack) -> None:
        super().__init__(settings)
        self._flow_a = FLOW_RATE * pack.capacity_ah
        self._supply = SupplyLimit(self, pack)
        self._supply_a = self._given_a = inf
        self._weak = Debounce(_WEAK_S)
        self._allowance = LoadAllowance()
        self._deadline, self._pace = Deadline(), Pace()
        self._planned_s, self._tried_s, self._stepped_s = -inf, 0.0, inf
        self._last = ChargeRequest(0.0, "idle")
        self._refused: Report | None = None
        self.listen(_TOPIC, "Float32", self.take_ready_in)

    @abstractmethod
    def plan(self, reading: Reading) -> Plan:
        """Give what is left of the charge, at the method's own currents."""

    @property
    def target_soc(self) -> float:
        """The level at which the charge ends."""
        return 1.0

    @property
    def gentle_a(self) -> float | None:
        """The current of an unhurried charge. None where the method's end depends on its own."""
        return None

    @property
    def is_urgent(self) -> bool:
        """Whether the method is at something that must not be put off."""
        return False

    @property
    def wanted(self) -> bool:
        """Whether a charge should be under way."""
        return super().wanted and not self._pace.waits

    @property
    def spare_a(self) -> float:
        """What the charger and the shared supply have left after the load."""
        return min(super().spare_a, self._supply_a)

    @property
    def paced_a(self) -> float:
        """The most that the deadline needs to go into the pack."""
        return self._pace.most_a

    def take_ready_in(self, seconds: float) -> None:
        """Be done in this many seconds, or so long after the next docking; 0 charges at once."""
        self._refused = None
        if 0.0 <= seconds <= _LONGEST_S:
            self._deadline.ask(seconds)
            self.replan()
        else:
            allowed = f"0 to {_LONGEST_S:.0f}"
            self._refused = charging.VALUE_REFUSED(
                topic=_TOPIC, value=str(seconds), allowed=allowed
            )

    def replan(self) -> None:
        """Have the next step plan anew."""
        self._planned_s = -inf

    def scheduled(self, time_s: float) -> ChargeRequest:
        """Let the method decide if it is its time, and hold its request to the schedule."""
        dt_s, self._stepped_s = max(time_s - self._stepped_s, 0.0), time_s
        found = self.packs_read[0].read(needs_current=False)
        reading = found if isinstance(found, Reading) else None
        charger, estimate = self.charger.value, reading.estimate if reading else None
        load_a = charger.load_a if charger and charger.load_a > 0.0 else 0.0
        self._supply_a = max(self._supply.current_a(estimate) - load_a, 0.0)
        self._follow_deadline(time_s, dt_s, reading)
        request = self.decide(time_s)
        self.faults += [self._pace.fault, self._refused, self._supply.fault]
        if self._pace.waits:
            reason = "the charge is put off, to end just before its deadline"
            request = ChargeRequest(time_s, SCHEDULED_STAGE, reason, target_soc=self.target_soc)
        elif reading:
            request = self._held(request, reading, dt_s)
        self._last = request
        return request

    def _follow_deadline(self, time_s: float, dt_s: float, reading: Reading | None) -> None:
        deadline, docked = self._deadline, super().wanted
        before = isnan(deadline.left_s), deadline.begun
        soc = reading.estimate.soc if reading else nan
        deadline.update(time_s, docked, soc, self.settings.ready_in_s)
        if self._last.stage in ENDED_STAGES:
            deadline.end()
        if not docked:
            self._tried_s, self._given_a = 0.0, inf
        if not (docked and reading) or isnan(deadline.left_s) or self._last.stage in ENDED_STAGES:
            self._pace, self._planned_s = Pace(), -inf
        else:
            self._watch_supply(reading, dt_s)
            if not 0.0 <= time_s - self._planned_s < _REPLAN_S:
                self._pace = self._paced(reading)
                self._planned_s = time_s if reading.permit.charge_a else -inf
        self.save_now |= (isnan(deadline.left_s), deadline.begun) != before

    def _watch_supply(self, reading: Reading, dt_s: float) -> None:
        """Learn what a dock gives that does not say so."""
        last, current_a = self._last, reading.estimate.current_a
        asked_a = reading.permit.clamp(max(last.current_a - last.load_a, 0.0))
        self._tried_s += dt_s if asked_a else 0.0
        if asked_a and reading.estimate.voltage_v < _TAPERING * last.voltage_v:
            is_weak = self._weak.update(current_a < _WEAK_SHARE * asked_a, dt_s)
            self._given_a = max(current_a, self._flow_a) if is_weak else inf

    def _paced(self, reading: Reading) -> Pace:
        """While protection allows no charge, the method runs, and says why."""
        permitted_a, soc = reading.permit.charge_a, reading.estimate.soc
        most_a = max(min(permitted_a or inf, self.spare_a, self._given_a), self._flow_a)
        pace = self._deadline.pace(self.plan(reading), soc, self.target_soc, most_a, self.gentle_a)
        if self.is_urgent or not permitted_a:
            return Pace(fault=pace.fault)
        is_trial = self.gentle_a is not None and self._tried_s < _TRIAL_S
        return pace._replace(waits=False) if is_trial else pace

    def _held(self, request: ChargeRequest, reading: Reading, dt_s: float) -> ChargeRequest:
        """The schedule and the charge map limit what enters the pack, and not what a load takes."""
        permit, most_a = reading.permit, self._pace.most_a
        limit_a = min(most_a, permit.charge_a if permit.charger_a > permit.charge_a else inf)
        asked_a = min(request.current_a, self._supply_a)
        load_a = self._allowance.update(limit_a, asked_a, reading.estimate.current_a, dt_s)
        current_a = min(asked_a, most_a + load_a)
        if (current_a, load_a) == (request.current_a, 0.0):
            return request
        reason = request.reason
        if current_a < request.current_a and not reason:
            reason = (
                "held to the supply's limit" if current_a == asked_a else "paced to its deadline"
            )
        return request._replace(current_a=current_a, reason=reason, load_a=load_a)

    def rewind(self) -> None:
        """Drop the deadline."""
        self._deadline, self._pace, self._tried_s = Deadline(), Pace(), 0.0

    def snapshot(self) -> dict[str, Any]:
        """Give the deadline too."""
        request = self.request.value  # its stamp is the host's, whose clock may have been set
        return super().snapshot() | self._deadline.snapshot((request or self._last).time_s)

    def restore(self, state: dict[str, Any]) -> None:
        """Take it back."""
        self._deadline.restore(state)
        super().restore(state)
