"""The sequence: probe, check the resistance, charge, and probe again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from charger_nodes.toyota.charging import ChargeSettings, StoreCharge, share_power
from charger_nodes.toyota.probe_plan import (
    Plan,
    PlanSettings,
    level_at,
    plan_lone_probe,
    plan_probe,
    share_that_fits,
)
from charger_nodes.toyota.store import Store
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.settings import Settings, setting
from power_common.signals.probe import EVALUATING, PROBE_STAGES, Probe

_STAGES = (*PROBE_STAGES, "charge", "done", "alarm")
_RECORDS_KEPT = 100
_MIN_RESULT_TICKS = 3  # a request reaches the estimators a tick late, however long a tick is


@dataclass(frozen=True, kw_only=True)
class SequenceSettings(Settings):
    """The probes, the alarm and the charge."""

    probe: PlanSettings = setting(PlanSettings(), "The probes")
    charge: ChargeSettings = setting(ChargeSettings(), "The charge")
    alarm_ratio: float = setting(
        1.5, "Alarm above this times a new store's resistance", 1.0, 100.0, live=True
    )
    charge_on_alarm: bool = setting(False, "Charge even after an alarm", live=True)


class Decision(NamedTuple):
    """The power into each store, and why. No powers means none for any."""

    reason: str
    power_w: tuple[float, ...] = ()


class ProbeRecord(NamedTuple):
    """What one probe measured on one store, and the estimate that came of it."""

    stage: str
    pack: str
    result: Probe
    alarm: bool
    estimated_soc: float

    def figures(self) -> dict[str, str | float]:
        """Give the record as plain data."""
        own = {key: value for key, value in self._asdict().items() if key != "result"}
        return own | self.result.figures()


def is_worn(settings: SequenceSettings, result: Probe) -> bool:
    """Tell whether the resistance is over the threshold by more than its own deviation."""
    return result.resistance_ratio - result.resistance_ratio_std > settings.alarm_ratio


class ChargeSequence:
    """One pass from `probe_before` to `done` or `alarm`."""

    def __init__(self, settings: SequenceSettings) -> None:
        self._settings = settings
        self._charges: dict[str, StoreCharge] = {}
        self._stored: dict[str, dict[str, Any]] = {}  # until there is a store to restore it to
        self._worn: set[str] = set()
        self._skipped = ""
        self.records: list[ProbeRecord] = []
        self._enter("probe_before")

    @property
    def alarm(self) -> str:
        """Which stores are degraded; empty when none is."""
        worn = sorted(self._worn)
        return f"degraded, with too high a resistance: {', '.join(worn)}" if worn else ""

    @property
    def terminations(self) -> dict[str, str]:
        """How each store's charge ended; empty for one that is under way."""
        return {name: charge.termination for name, charge in self._charges.items()}

    @property
    def shortfall(self) -> str:
        """Which stores were given up before they were complete; empty when none was."""
        return "; ".join(f"{n} {c.termination}" for n, c in self._charges.items() if c.fault)

    @property
    def faults(self) -> list[Report | None]:
        """The alarm and the shortfall, as reports."""
        worn = [charging.STORE_DEGRADED(pack=name) for name in sorted(self._worn)]
        return [*worn, *(charge.fault for charge in self._charges.values())]

    def snapshot(self) -> dict[str, Any]:
        """Give the stage, the alarm, and each store's counts."""
        charges = self._stored | {name: charge.snapshot() for name, charge in self._charges.items()}
        return {"stage": self.stage, "worn": sorted(self._worn), "charges": charges}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a snapshot. A probe starts again, and a charge carries on."""
        if state["stage"] not in _STAGES:
            raise ValueError(f"{state['stage']!r} is no stage")
        self._stored = dict(state["charges"])
        for charge in self._stored.values():
            StoreCharge.check(charge)
        self._worn = set(map(str, state["worn"]))
        self._enter(state["stage"])

    def reconfigure(self, settings: SequenceSettings) -> None:
        """Take over new settings. A probe whose own have changed starts again."""
        old, self._settings = self._settings, settings
        if self.stage in PROBE_STAGES and settings.probe != old.probe:
            self._enter(self.stage)
        elif self.stage == "alarm" and settings.charge_on_alarm:
            self._enter("charge")
        for charge in self._charges.values():
            charge.reconfigure(settings.charge)

    def note_bms(self, name: str, ended: bool) -> None:
        """Take whether a store's own BMS has ended its charge."""
        if charge := self._charges.get(name):
            charge.ended_by_bms = ended

    def interrupt(self) -> None:
        """Note that a tick passed without power. An interrupted probe starts again."""
        if self.stage in PROBE_STAGES:
            self._enter(self.stage)
        for charge in self._charges.values():
            charge.interrupt()

    def step(
        self, time_s: float, dt_s: float, stores: Sequence[Store], results: Sequence[Probe | None]
    ) -> Decision:
        """Decide one tick. `results` are the regressions that have just come, store by store."""
        if self._stored:
            self._begin_charges(stores)
        if self.stage == "done":
            self._top_up(dt_s, stores)
        if self.stage in PROBE_STAGES and (decision := self._probe(time_s, stores, results)):
            return decision
        if self.stage == "charge":
            return self._charge(dt_s, stores)
        return Decision(self.alarm or self.shortfall or self._noted("all stores are complete"))

    def _enter(self, stage: str) -> None:
        self.stage = stage
        self._since_s = math.nan
        self._plan_w: tuple[float, ...] = ()
        self._asked_ticks = 0
        self._results: dict[str, Probe] = {}

    def _probe(
        self, time_s: float, stores: Sequence[Store], results: Sequence[Probe | None]
    ) -> Decision | None:
        """Rest, step and evaluate; give None once the probe is over."""
        settings = self._settings.probe
        if not self._since_s <= time_s:
            self._since_s = time_s
        alone = len(stores) == 1
        if not self._plan_w:
            skipped = alone and settings.alone == "skip"
            if time_s - self._since_s < settings.rest_s and not skipped:
                return Decision("resting before the probe")
            self._plan_w, problem = self._plan(stores)
            self._since_s = time_s
            if problem:
                self._conclude(time_s, stores, problem)
                return None
        if not self._asked_ticks:
            if (level := level_at(settings, time_s - self._since_s)) is not None:
                level = max(level, 0.0) if alone else level
                level *= share_that_fits([level * power_w for power_w in self._plan_w], stores)
                power_w = tuple(level * power_w for power_w in self._plan_w)
                against = f"probing against the {settings.alone}"
                return Decision(against if alone else "trading power between the stores", power_w)
            self._since_s = time_s
        for store, result in zip(stores, results, strict=True):
            if result is not None and self._asked_ticks:
                self._results[store.pack.name] = result
        self._asked_ticks += 1
        in_time = time_s - self._since_s < settings.result_wait_s
        if len(self._results) < len(stores) and (in_time or self._asked_ticks <= _MIN_RESULT_TICKS):
            return Decision(EVALUATING)
        self._conclude(time_s, stores, "no regression came; give soc_estimation a 'probe' section")
        return None

    def _plan(self, stores: Sequence[Store]) -> Plan:
        probe, charge = self._settings.probe, self._settings.charge
        if len(stores) != 1:
            return plan_probe(probe, stores)
        most_a = min(charge.rated_a(stores[0]), charge.max_power_w / stores[0].estimate.voltage_v)
        return plan_lone_probe(probe, stores[0], most_a)

    def _conclude(self, time_s: float, stores: Sequence[Store], problem: str) -> None:
        for pack, estimate, _ in stores:
            result = self._results.get(pack.name, Probe(time_s, problem))
            worn = is_worn(self._settings, result)
            self._worn |= {pack.name} if worn else set()
            self.records.append(ProbeRecord(self.stage, pack.name, result, worn, estimate.soc))
        problems = [record.result.problem for record in self.records[-len(stores) :]]
        self._skipped = f"{self.stage} was skipped: {problems[0]}" if all(problems) else ""
        del self.records[:-_RECORDS_KEPT]
        if self.stage == "probe_after":
            self._enter("done")
        else:
            self._enter("alarm" if self.alarm and not self._settings.charge_on_alarm else "charge")

    def _begin_charges(self, stores: Sequence[Store]) -> None:
        self._charges = {s.pack.name: StoreCharge(self._settings.charge, s) for s in stores}
        for name in self._charges.keys() & self._stored:
            self._charges[name].restore(self._stored[name])
        self._stored = {}

    def _top_up(self, dt_s: float, stores: Sequence[Store]) -> None:
        """Recharge the stores that a load has drawn on, or that protection no longer holds."""
        for store in stores:
            if charge := self._charges.get(store.pack.name):
                charge.current_a(store, dt_s)
                if charge.needs_recharge(store):
                    self._charges[store.pack.name] = StoreCharge(self._settings.charge, store)
                    self._enter("charge")

    def _charge(self, dt_s: float, stores: Sequence[Store]) -> Decision:
        settings = self._settings.charge
        if not self._charges:
            self._begin_charges(stores)
            dt_s = 0.0
        pairs = list(zip(self._charges.values(), stores, strict=True))
        currents_a = [charge.current_a(store, dt_s) for charge, store in pairs]
        if all(self.terminations.values()):
            self._enter("probe_after")
            return Decision("the charge is over")
        waiting = (store for charge, store in pairs if not charge.termination)
        held = [f"{s.pack.name}: {s.permit.reason}" for s in waiting if s.permitted_charge_a <= 0.0]
        reason = f"waiting for protection ({'; '.join(held)})" if held else "charging"
        powers_w = share_power(settings, stores, currents_a)
        for (charge, store), power_w in zip(pairs, powers_w, strict=True):
            charge.asked_a = power_w / store.estimate.voltage_v
        return Decision(self._noted(reason), powers_w)

    def _noted(self, reason: str) -> str:
        """Add why the latest probe was skipped, if it was."""
        return f"{reason}; {self._skipped}" if self._skipped else reason
