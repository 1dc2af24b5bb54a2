"""The wiring that all charge managers share."""

from abc import abstractmethod
from dataclasses import dataclass
from math import isfinite
from typing import Any, NamedTuple, TypeVar

from charger_nodes.supply import SupplyWatch
from power_common.cell import Pack
from power_common.component import HEALTHY, Component, Health, Level, Reply, Timing
from power_common.settings import Settings, setting
from power_common.signals.battery import Estimate, Permit
from power_common.signals.charging import ChargeRequest, ChargerState


@dataclass(frozen=True, kw_only=True)
class ManagerSettings(Settings):
    """What every charge manager can be told."""

    start_on_mains: bool = setting(True, "Start whenever mains appears, not only on ~/start")
    watch_supply: bool = setting(True, "Warn when a current that is asked for does not come")


S = TypeVar("S", bound=ManagerSettings)


class Reading(NamedTuple):
    """One pack as a manager sees it. The voltage is finite, and any current that is needed."""

    estimate: Estimate
    permit: Permit


class PackInputs:
    """A manager's subscriptions to one pack."""

    def __init__(self, node: Component[Any], pack: Pack) -> None:
        self.pack = pack
        self._supply = SupplyWatch(pack)
        self._estimate = node.subscribe(pack.topic("estimate"), Estimate)
        self._permit = node.subscribe(pack.topic("permit"), Permit)
        if isinstance(node, ChargeManager):
            node.packs_read.append(self)

    def read(self, *, needs_current: bool = True) -> Reading | str:
        """Give the pack's reading, or else the reason why there is none to act on."""
        estimate, permit = self._estimate.value, self._permit.value
        if estimate is None:
            return f"no data on {self._estimate.topic}"
        if permit is None:
            return f"no data on {self._permit.topic}"
        if not estimate.present:
            return f"{self.pack.name} is absent"
        if not (
            isfinite(estimate.voltage_v) and (isfinite(estimate.current_a) or not needs_current)
        ):
            return f"{self.pack.name} has no plausible voltage or current"
        return Reading(estimate, permit)

    def unmet(self, request: ChargeRequest) -> str:
        """Say why the pack does not get the current that is requested, if that has lasted."""
        estimate, permit = self._estimate.value, self._permit.value
        if estimate is None or permit is None:
            return ""
        return self._supply.update(request.time_s, permit.clamp(request.current_a), estimate)


class ChargeManager(Component[S]):
    """Decides whether charging is wanted; a subclass's method decides how.

    Charging is wanted after `~/start`, or when mains appears, until `~/stop` or mains goes.
    A platform that publishes no `charger/state` is taken to have mains whenever started, and
    the last word on mains stands until the next. A current that is requested for a single pack
    and does not come is reported here, for every method.
    """

    commands_power = True

    def __init__(self, settings: S) -> None:
        super().__init__(settings)
        self.charger = self.subscribe("charger/state", ChargerState, Timing.OPTIONAL)
        self.request = self.publish("charge/request", ChargeRequest)
        self.serve("start", self.start)
        self.serve("stop", self.stop)
        self.started = False
        self.mains: bool | None = None
        self.packs_read: list[PackInputs] = []
        self._supply_warning: Health | None = None

    @property
    def wanted(self) -> bool:
        """Whether a charge should be under way."""
        return self.started and self.mains is not False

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
        if self.health is self._supply_warning:
            self.health = HEALTHY
        self.request.value = request = self.decide(time_s)
        unexplained = request._replace(current_a=0.0) if self.health.level else request
        watched = self.settings.watch_supply and len(self.packs_read) == 1
        problem = self.packs_read[0].unmet(unexplained) if watched else ""
        if problem and not self.health.level:
            self.health = self._supply_warning = Health(Level.WARN, problem)

    @abstractmethod
    def decide(self, time_s: float) -> ChargeRequest:
        """Run the method for one tick, and set `health`."""

    def make_safe(self, time_s: float, reason: str) -> None:
        """Ask for nothing."""
        self.request.value = ChargeRequest(time_s, "idle", reason)

    def snapshot(self) -> dict[str, Any]:
        """Give whether charging is wanted, so that a restart undoes neither a start nor a stop."""
        return {"started": self.wanted, "stopped": bool(self.mains) and not self.started}

    def restore(self, state: dict[str, Any]) -> None:
        """Take that back. After a stop, the mains that is still there has not appeared anew."""
        self.started = state.get("started") is True
        self.mains = True if state.get("stopped") is True else None
