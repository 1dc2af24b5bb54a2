"""The Toyota charge manager node."""

from collections import deque
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any

from charger_nodes.manager import ChargeManager, ManagerSettings, PackInputs
from charger_nodes.termination.bms import BmsTermination
from charger_nodes.toyota.sequence import ChargeSequence, Decision, SequenceSettings
from charger_nodes.toyota.store import Store
from power_common.cell import Pack
from power_common.component import Reply, Timing
from power_common.entry import run_node
from power_common.faults.row import Report
from power_common.settings import setting
from power_common.signals.charging import ChargeRequest
from power_common.signals.probe import Probe

_SEQUENCES_KEPT = 20


@dataclass(frozen=True, kw_only=True)
class ToyotaSettings(ManagerSettings, SequenceSettings):
    """The stores, and the sequence that they go through."""

    packs: dict[str, Pack] = setting({"pack1": Pack()}, "The stores, by name")


class ToyotaManager(ChargeManager[ToyotaSettings]):
    """Probes the stores, charges each at its own power, and probes again."""

    def __init__(self, settings: ToyotaSettings) -> None:
        super().__init__(settings)
        packs = [pack for _, pack in sorted(settings.packs.items())]
        self._packs = [PackInputs(self, pack) for pack in packs]
        self._probes = [self.subscribe(p.topic("probe"), Probe, Timing.OPTIONAL) for p in packs]
        self._bms = [BmsTermination(self, pack) for pack in packs]
        self._sequence: ChargeSequence | None = None
        self._history: deque[ChargeSequence] = deque(maxlen=_SEQUENCES_KEPT)
        self._time_s = nan
        self._voltages_v: dict[str, float] = {}

    def start(self) -> Reply:
        """Start the sequence as soon as there is mains; after `done` or `alarm`, start it anew."""
        if self._sequence and self._sequence.stage in ("done", "alarm"):
            self._sequence = None
        return super().start()

    def decide(self, time_s: float) -> ChargeRequest:
        """Run the sequence for one tick. Its faults stand, also while driving, until the next."""
        request = self._step_sequence(time_s)
        self.faults += self._history[-1].faults if self._history else []
        return request

    def check_supply(self, request: ChargeRequest) -> list[Report]:
        """Report each of several stores that does not get its power."""
        if len(self._packs) == 1:
            return super().check_supply(request)
        reports: list[Report] = []
        for inputs, power_w in zip(self._packs, request.power_w, strict=False):
            current_a = power_w / self._voltages_v[inputs.pack.name]
            if inputs.unmet(request._replace(current_a=current_a)):
                reports += inputs.supply.faults.health.reports
        return reports

    def _step_sequence(self, time_s: float) -> ChargeRequest:
        dt_s = time_s - self._time_s if time_s > self._time_s else 0.0
        self._time_s = time_s
        if not self.wanted:
            self._sequence = None
            driving = self.mains is False and len(self._packs) > 1
            reason = "no mains" if self.mains is False else "not started"
            return ChargeRequest(time_s, "drive" if driving else "idle", reason)
        if (sequence := self._sequence) is None:
            sequence = self._sequence = ChargeSequence(self.settings)
            self._history.append(sequence)
        if isinstance(stores := self._stores(), str):
            sequence.interrupt()
            self.faults += [inputs.fault for inputs in self._packs]
            return ChargeRequest(time_s, sequence.stage, stores)
        for bms, store in zip(self._bms, stores, strict=True):
            sequence.note_bms(store.pack.name, bms.update(time_s, store.estimate))
        before = sequence.stage, sequence.terminations
        decision = sequence.step(time_s, dt_s, stores, [port.value for port in self._probes])
        self.save_now |= (sequence.stage, sequence.terminations) != before
        return _request(time_s, sequence.stage, decision, stores)

    def make_safe(self, time_s: float, reason: str) -> None:
        """Ask for nothing, and have a probe that was under way start again."""
        if self._sequence:
            self._sequence.interrupt()
        super().make_safe(time_s, reason)

    def rewind(self) -> None:
        """Drop the sequence that was under way."""
        self._sequence = None

    def reconfigure(self, settings: ToyotaSettings) -> None:
        """Apply new settings to the sequence under way."""
        self.settings = settings
        if self._sequence:
            self._sequence.reconfigure(settings)

    def snapshot(self) -> dict[str, Any]:
        """Give the latest sequence, so that a restart neither recharges nor drops an alarm."""
        latest = self._history[-1].snapshot() if self._history else None
        return super().snapshot() | {"sequence": latest, "running": self._sequence is not None}

    def restore(self, state: dict[str, Any]) -> None:
        """Take it back. After an alarm the stores are probed anew, since one may be new."""
        if state.get("sequence") is not None:
            sequence = ChargeSequence(self.settings)
            sequence.restore(state["sequence"])
            self._history.append(sequence)
            self._sequence = sequence if state["running"] and sequence.stage != "alarm" else None
        super().restore(state)

    def summary(self) -> dict[str, Any]:
        """Give what each probe found, and how the last charge ended for each store."""
        last = self._history[-1] if self._history else ChargeSequence(self.settings)
        probes = [found.figures() for sequence in self._history for found in sequence.records]
        return {"probes": probes, "alarm": last.alarm, "endings": last.terminations}

    def _stores(self) -> list[Store] | str:
        stores, problem = [], ""
        for inputs in self._packs:
            if isinstance(reading := inputs.read(), str):
                problem = problem or reading
            elif isfinite(reading.estimate.soc) and reading.estimate.voltage_v > 0.0:
                stores.append(Store(inputs.pack, *reading))
                self._voltages_v[inputs.pack.name] = reading.estimate.voltage_v
            else:
                problem = problem or inputs.reject("voltage or SOC")
        return problem or stores


def _request(time_s: float, stage: str, decision: Decision, stores: list[Store]) -> ChargeRequest:
    """A single store may be on a plain charger, which takes a current and a voltage."""
    power_w = decision.power_w or (0.0,) * len(stores)
    if len(stores) != 1 or not power_w[0]:
        return ChargeRequest(time_s, stage, decision.reason, power_w=power_w)
    current_a, full_v = power_w[0] / stores[0].estimate.voltage_v, stores[0].pack.ratings.voltage_v
    return ChargeRequest(time_s, stage, decision.reason, current_a, full_v, power_w)


def main() -> int:
    """Run the `toyota_manager` executable."""
    return run_node("toyota_manager", ToyotaManager)
