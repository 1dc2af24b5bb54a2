"""The CC-CV charge manager node."""

from dataclasses import dataclass, replace
from math import inf, isfinite, nan
from typing import Any

from charger_nodes.cccv.full_charge import FullChargeSchedule
from charger_nodes.cccv.method import Cccv
from charger_nodes.cccv.settings import CccvSettings
from charger_nodes.manager import PackInputs, Reading
from charger_nodes.reports import reason_of
from charger_nodes.schedule.manager import ScheduledManager, ScheduledSettings
from charger_nodes.schedule.plan import Plan, tapered
from charger_nodes.termination.bms import BmsTermination
from power_common.component import Reply, Timing
from power_common.entry import run_node
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.settings import setting
from power_common.signals.bms import BmsRequest
from power_common.signals.charging import ChargeRequest

_TARGET_TOPIC = "charge/target_soc"
_LEAST_OF_TAIL = (
    4.0  # a paced current, which may be half the gentle one, must not pass for the tail
)


@dataclass(frozen=True, kw_only=True)
class CccvManagerSettings(CccvSettings, ScheduledSettings):
    """The pack, and how to charge it."""

    gentle_rate: float = setting(
        0.25, "With a deadline, start when this current would just meet it", 0.02, 20.0, live=True
    )


class CccvManager(ScheduledManager[CccvManagerSettings]):
    """Charges a Li-ion or LFP pack at constant current, then at constant voltage."""

    def __init__(self, settings: CccvManagerSettings) -> None:
        super().__init__(settings, settings.pack)
        self._inputs = PackInputs(self, settings.pack)
        self._bms = BmsTermination(self, settings.pack)
        self._charge: Cccv | None = None
        self._completed = 0
        self._full = FullChargeSchedule()
        topic = settings.pack.topic("bms_request")
        self._bms_request = self.subscribe(topic, BmsRequest, Timing.OPTIONAL)
        self._requested = BmsRequest(0.0)
        self._parameter_soc = self._aimed_soc = settings.target_soc
        self._refused_soc: Report | None = None
        self.listen(_TARGET_TOPIC, "Float32", self.take_target_soc)

    def take_target_soc(self, soc: float) -> None:
        """End the charge at this level, from 0.1 to 1, in place of `target_soc`."""
        self._refused_soc = None
        if 0.1 <= (soc := round(soc, 4)) <= 1.0:
            self._apply(replace(self.settings, target_soc=soc))
        else:
            given = {"topic": _TARGET_TOPIC, "value": str(soc), "allowed": "a share from 0.1 to 1"}
            self._refused_soc = charging.VALUE_REFUSED(**given)

    @property
    def target_soc(self) -> float:
        """The level at which this charge ends, which may be lifted over the setting."""
        return self._aimed_soc

    @property
    def gentle_a(self) -> float:
        """The current of an unhurried charge."""
        s = self.settings
        return max(s.gentle_rate, _LEAST_OF_TAIL * s.termination_rate) * s.pack.capacity_ah

    @property
    def is_urgent(self) -> bool:
        """A BMS that asks for charge gets it at once."""
        return (self._bms_request.value or self._requested).charge

    def plan(self, reading: Reading) -> Plan:
        """Give the constant current, and then the taper."""
        s, pack = self.settings, self.settings.pack
        most_a, tail_a = (rate * pack.capacity_ah for rate in (s.charge_rate, s.termination_rate))
        cell_v = s.target_v or pack.model.limits.full_v
        return tapered(pack, reading.estimate, self.target_soc, most_a, cell_v, tail_a)

    def start(self) -> Reply:
        """Start charging as soon as there is mains; after `done` or `fault`, start anew."""
        if self._charge and self._charge.stage in ("done", "fault"):
            self._charge = None
        return super().start()

    def decide(self, time_s: float) -> ChargeRequest:
        """Run the charge while it is wanted, and hold it while it cannot go on."""
        self.faults.append(self._refused_soc)
        if not self.wanted:
            self._charge = None
            self._full.count(nan)
            return self.idle(time_s)
        if not (cell := self.settings.pack.model).profile.is_lithium:
            self.faults.append(fault := charging.WRONG_CHARGE_METHOD(chemistry=cell.chemistry))
            return ChargeRequest(time_s, "fault", reason_of(fault), 0.0, 0.0)
        if self._inputs.is_another_pack():
            self._charge = None
        charge = self._charge = self._with_bms_request(self._charge or Cccv(self.settings))
        self._aimed_soc = charge.settings.target_soc
        if isinstance(reading := self._inputs.read(needs_current=False), str):
            return self._wait(charge, time_s, reading)
        estimate, permit, before = *reading, charge.stage
        if self._bms.update(time_s, estimate) and before not in ("done", "fault"):
            charge.end_by_bms(estimate)
        if not permit.charge_a > 0.0 and charge.stage not in ("done", "fault"):
            ceiling_v = charge.target_v * self.settings.pack.series
            return self._wait(charge, time_s, permit.reason, ceiling_v, estimate.highest_cell_v)
        if not isfinite(estimate.lowest_cell_v + estimate.highest_cell_v):
            return self._wait(charge, time_s, self._inputs.reject("cell voltages"))
        allowed_a = min(permit.charge_a, self.spare_a, self.paced_a)
        request = charge.update(time_s, estimate, allowed_a, permit.voltage_v or inf)
        self._full.count(nan if before in ("done", "fault") else estimate.soc)
        if request.stage == "done" and before != "done":
            self._completed += 1
            if charge.settings.target_soc >= 1.0:
                self._full.cycles = 0.0
        self.save_now |= request.stage != before
        self.faults.append(charge.fault)
        return request

    def _with_bms_request(self, charge: Cccv) -> Cccv:
        """Lift `target_soc` while a BMS asks for charge, or a full charge is due.

        A new request of a BMS restarts a charge that is done.
        """
        before, now = self._requested, self._bms_request.value or self._requested
        if charge.stage == "done" and (now.charge > before.charge or now.full > before.full):
            charge = Cccv(self.settings)
        is_due = self._full.is_due(self.settings)
        lifted = (now.charge or now.full or is_due) and self.settings.target_soc < 1.0
        charge.settings = replace(self.settings, target_soc=1.0) if lifted else self.settings
        self._requested = now
        return charge

    def _wait(
        self,
        charge: Cccv,
        time_s: float,
        reason: str,
        ceiling_v: float = 0.0,
        highest_v: float = nan,
    ) -> ChargeRequest:
        charge.pause(highest_v)
        self.faults.append(self._inputs.fault)
        return ChargeRequest(time_s, "wait", reason, 0.0, ceiling_v)

    def rewind(self) -> None:
        """Drop the charge under way."""
        super().rewind()
        self._charge = None

    def reconfigure(self, settings: CccvManagerSettings) -> None:
        """Apply a new current or level to the charge under way. The later of two levels stands."""
        is_same, self._parameter_soc = (
            settings.target_soc == self._parameter_soc,
            settings.target_soc,
        )
        self._apply(replace(settings, target_soc=self.settings.target_soc) if is_same else settings)

    def _apply(self, settings: CccvManagerSettings) -> None:
        if settings.target_soc != self.settings.target_soc:
            self._aimed_soc = settings.target_soc
            self.replan()
        self.settings = settings
        if self._charge:
            self._charge.settings = settings

    def snapshot(self) -> dict[str, Any]:
        """Give the timers of a charge under way or its fault, and the cycles since full."""
        charge = self._charge if self._charge and self._charge.stage != "done" else None
        own = {"charge": charge.snapshot() if charge else None, "cycles": self._full.cycles}
        return super().snapshot() | own

    def restore(self, state: dict[str, Any]) -> None:
        """Take them back."""
        if state["charge"] is not None:
            charge = Cccv(self.settings)
            charge.restore(state["charge"])
            self._charge = charge
        self._full.cycles = float(state.get("cycles", 0.0))
        super().restore(state)

    def summary(self) -> dict[str, Any]:
        """Count the charges that came to their end."""
        return {"completed_charges": self._completed}


def main() -> int:
    """Run the `cccv_manager` executable."""
    return run_node("cccv_manager", CccvManager)
