"""The wiring that all charge managers share."""

from abc import abstractmethod
from dataclasses import dataclass
from math import inf, isfinite, isnan
from typing import Any, NamedTuple, TypeVar

from charger_nodes.reports import reason_of
from charger_nodes.supply import SupplyCheck
from power_common.cell import Pack
from power_common.component import HEALTHY, Component, Health, Input, Reply, Timing
from power_common.faults import charging, protection
from power_common.faults.row import Report
from power_common.settings import Settings, setting
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargeRequest, ChargerState
from power_common.signals.parallel import JoinCommand


@dataclass(frozen=True, kw_only=True)
class ManagerSettings(Settings):
    """What every charge manager can be told."""

    start_on_mains: bool = setting(True, "Start whenever mains appears, not only on ~/start")
    watch_supply: bool = setting(True, "Warn when a current that is asked for does not come")
    parallel: bool = setting(False, "Set by a rig with a combiner, which joins the packs' requests")


S = TypeVar("S", bound=ManagerSettings)


class Reading(NamedTuple):
    """One pack as a manager sees it. The voltage is finite, and any current that is needed."""

    estimate: Estimate
    permit: Permit


class PackInputs:
    """A manager's subscriptions to one pack."""

    def __init__(self, node: Component[Any], pack: Pack) -> None:
        self.pack = pack
        self.supply = SupplyCheck(pack)
        self.fault: Report | None = None
        """Why the last `read` gave no reading."""
        self._estimate = node.subscribe(pack.topic("estimate"), Estimate)
        self._permit = node.subscribe(pack.topic("permit"), Permit)
        self._serial = ""
        self._join: Input[JoinCommand] | None = None
        if isinstance(node, ChargeManager):
            node.packs_read.append(self)
            if node.settings.parallel:
                topic = pack.topic("join")
                self._join = node.subscribe(topic, JoinCommand, Timing.OPTIONAL_FEEDBACK)

    @property
    def permit(self) -> Permit | None:
        """The pack's permit, lowered to its share while another pack limits the charger."""
        permit, join = self._permit.value, self._join.value if self._join else None
        if permit and join and join.share_a < permit.charge_a:
            reason = "another pack holds the charge"
            return permit._replace(charge_a=join.share_a, charger_a=0.0, reason=reason)
        return permit

    def read(self, *, needs_current: bool = True) -> Reading | str:
        """Give the pack's reading, or else the reason why there is none to act on."""
        estimate, permit = self._estimate.value, self.permit
        if estimate is not None and not estimate.present:
            self.fault = charging.NO_PACK(pack=self.pack.name)
        elif estimate is None or permit is None:
            self.fault = (self._permit if estimate else self._estimate).absence()
        elif isfinite(estimate.voltage_v) and (isfinite(estimate.current_a) or not needs_current):
            self.fault = None
            return Reading(estimate, permit)
        else:
            return self.reject("voltage or current")
        return reason_of(self.fault)

    def is_another_pack(self) -> bool:
        """Tell whether the serial number has changed since the last call."""
        estimate, before = self._estimate.value, self._serial
        self._serial = (estimate.serial if estimate else "") or before
        return before not in ("", self._serial)

    def reject(self, quantity: str) -> str:
        """Note that the last reading lacks something, and give that as a reason."""
        self.fault = charging.NO_PLAUSIBLE_READING(pack=self.pack.name, quantity=quantity)
        return reason_of(self.fault)

    def wake_up(self, time_s: float) -> ChargeRequest | None:
        """Request the current that protection permits to a pack that reads 0 V, if it does."""
        permit = self._permit.value
        if permit is None or protection.WAKE_UP.id not in permit.faults:
            return None
        reason = "waking a pack that reads no voltage"
        return ChargeRequest(time_s, "wake_up", reason, permit.charge_a, permit.voltage_v)

    def unmet(self, request: ChargeRequest) -> str:
        """Check the supply. Say why the pack does not get what is requested, if that has lasted."""
        estimate, permit = self._estimate.value, self.permit
        if estimate is None or permit is None:
            return ""
        ceiling_v = min(permit.voltage_v, request.voltage_v)
        self.supply.update(request.time_s, permit.clamp(request.current_a), estimate, ceiling_v)
        return self.supply.faults.health.message if self.supply.faults.active else ""


class ChargeManager(Component[S]):
    """Decides whether charging is wanted; a subclass's method decides how.

    Charging is wanted after `~/start`, or when mains appears, until `~/stop` or mains goes.
    A platform that publishes no `charger/state` is taken to have mains whenever started, and
    the last word on mains stands until the next. A current that is requested and does not
    come is reported here, for every method.
    """

    commands_power = True

    def __init__(self, settings: S) -> None:
        super().__init__(settings)
        self.charger = self.subscribe("charger/state", ChargerState, Timing.OPTIONAL)
        pack: Pack | None = getattr(settings, "pack", None)
        topic = pack.topic("request") if pack and settings.parallel else "charge/request"
        self.request = self.publish(topic, ChargeRequest)
        self.serve("start", self.start)
        self.serve("stop", self.stop)
        self.started = False
        self.mains: bool | None = None
        self.packs_read: list[PackInputs] = []
        self.faults: list[Report | None] = []
        """What `decide` finds in this step."""

    @property
    def wanted(self) -> bool:
        """Whether a charge should be under way."""
        return self.started and self.mains is not False

    @property
    def spare_a(self) -> float:
        """What the charger has left after the load, as far as it says."""
        charger = self.charger.value
        if charger is None or isnan(charger.available_a):
            return inf
        return charger.available_a - (charger.load_a if 0.0 < charger.load_a < inf else 0.0)

    def start(self) -> Reply:
        """Start charging, as soon as there is mains."""
        self.started = True
        return Reply(True, "waiting for mains" if self.mains is False else "started")

    def stop(self) -> Reply:
        """Stop charging until the next start, or until mains appears anew."""
        self.started = False
        return Reply(True, "stopped")

    def step(self, time_s: float) -> None:
        """Follow the mains, then let the method decide."""
        if (charger := self.charger.value) is not None:
            if charger.mains and not self.mains:
                self.started |= self.settings.start_on_mains
            elif self.mains and not charger.mains:
                self.started &= self.settings.start_on_mains
            self.save_now |= charger.mains != self.mains
            self.mains = charger.mains
        self.health, self.faults = HEALTHY, []
        request = self.scheduled(time_s)
        if self.wanted and len(self.packs_read) == 1 and request.stage not in ("fault", "alarm"):
            request = self.packs_read[0].wake_up(time_s) or request
        self.request.value = request
        own = self.health.joined(self._fault_monitor.update(time_s, self.faults))
        supply = self.check_supply(request) if self.settings.watch_supply else []
        known = [report.key for report in own.reports]
        self.health = own.joined(Health.of(*(x for x in supply if x.key not in known)))

    def scheduled(self, time_s: float) -> ChargeRequest:
        """Give the method's request. A manager with a schedule may hold it back."""
        return self.decide(time_s)

    @abstractmethod
    def decide(self, time_s: float) -> ChargeRequest:
        """Run the method for one tick, and add to `faults`."""

    def check_supply(self, request: ChargeRequest) -> list[Report]:
        """Report a single pack that does not get its current, unless another fault explains it."""
        if len(self.packs_read) != 1:
            return []
        supply = self.packs_read[0].supply
        trial = request.stage == "done"  # of a charger that has stopped at its ceiling
        supply.explained = trial or any(self.faults) or bool(self.health.level)
        charger = self.charger.value
        supply.spare_a = self.spare_a if charger and charger.available_a > 0.0 else inf
        return list(supply.faults.health.reports) if self.packs_read[0].unmet(request) else []

    def idle(self, time_s: float) -> ChargeRequest:
        """Give the request for a time when no charge is wanted."""
        return ChargeRequest(time_s, "idle", "no mains" if self.started else "not started")

    def stops_only_charge(self, port: Input[Any]) -> bool:
        """No load waits for a manager's request."""
        return True

    def make_safe(self, time_s: float, reason: str) -> None:
        """Ask for nothing."""
        self.request.value = ChargeRequest(time_s, "idle", reason)

    def snapshot(self) -> dict[str, Any]:
        """Give whether charging is wanted, so that a restart undoes neither a start nor a stop."""
        started = self.started and self.mains is not False
        return {"started": started, "stopped": bool(self.mains) and not self.started}

    def restore(self, state: dict[str, Any]) -> None:
        """Take that back. After a stop, the mains that is still there has not appeared anew."""
        self.started = state.get("started") is True
        self.mains = True if state.get("stopped") is True else None
