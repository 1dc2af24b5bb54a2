"""The Honda charge manager node."""

from math import isfinite, nan
from typing import Any

from charger_nodes.honda.memory import PackMemory, beta, refresh_due
from charger_nodes.honda.monitor import Sample
from charger_nodes.honda.sequence import PROGRESS, ChargeSequence
from charger_nodes.honda.settings import HondaSettings
from charger_nodes.honda.stages import Stage
from charger_nodes.manager import PackInputs, Reading
from charger_nodes.reports import reason_of
from charger_nodes.schedule.manager import ScheduledManager
from charger_nodes.schedule.plan import Plan, missing_ah
from charger_nodes.termination.ceiling import TRICKLE_RATE
from power_common.component import Reply
from power_common.entry import run_node
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.signals.charging import ChargeRequest
from power_common.signals.nickel import ChargerDisplay

_AMBIENT_RANGE_C = (-50.0, 70.0)
_MOST_PACKS = 1000


class HondaManager(ScheduledManager[HondaSettings]):
    """Charges a Ni-MH pack to just short of full, and refreshes it every so often."""

    def __init__(self, settings: HondaSettings) -> None:
        super().__init__(settings, settings.pack)
        self._pack = PackInputs(self, settings.pack)
        self._display = self.publish("charger/display", ChargerDisplay)
        self.serve("quick_charge", self.quick_charge)
        self.serve("force_refresh", self.force_refresh)
        self._memories: dict[str, PackMemory] = {}
        self._serial: str | None = None
        self._sequence: ChargeSequence | None = None
        self._interrupted: dict[str, str] = {}  # a charge from before a restart, by serial number
        self._removed = self._cut = False
        self._quick_asked = False
        self._refresh_asked = False

    def start(self) -> Reply:
        """Start charging as soon as there is mains; after a charge has ended, start another."""
        if self._sequence and self._sequence.ended:
            self._sequence = None
        self._interrupted = {k: v for k, v in self._interrupted.items() if v != "done"}
        return super().start()

    def stop(self) -> Reply:
        """Stop charging until the next start, or until mains appears anew."""
        self._drop_charge()
        return super().stop()

    def quick_charge(self) -> Reply:
        """Make this charge, or else the next, a quick one. A due refresh refuses that."""
        self._quick_asked = True
        sequence, due = self._running(), self._refresh_asked
        if sequence and sequence.counted:
            due |= sequence.refresh or refresh_due(self.settings, sequence.memory)
        elif self._serial is not None:
            due |= refresh_due(self.settings, self._memories[self._serial], ahead=1)
        if due:
            return Reply(False, "quick charge prohibited: a refresh is due")
        return Reply(True, "this charge is quick" if sequence else "the next charge will be quick")

    def force_refresh(self) -> Reply:
        """Refresh the pack now if charging is wanted, or else at its next charge."""
        if (sequence := self._running()) and sequence.refresh:
            return Reply(True, "a refresh is under way")
        if self._serial is None or self._removed:
            self._refresh_asked = True
        else:
            self._memories[self._serial].refresh_owed = True
        if sequence is None or sequence.current_a or self._cut:
            self._sequence, self._interrupted = None, {}
        return Reply(True, "refreshing" if self.wanted else "the next charge will be a refresh")

    @property
    def is_urgent(self) -> bool:
        """A quick charge is wanted now, and the length of a refresh cannot be foreseen."""
        if self._quick_asked or self._refresh_asked or self._serial is None:
            return True
        if (sequence := self._running()) and sequence.counted:
            return sequence.refresh
        return refresh_due(self.settings, self._memories[self._serial], ahead=1)

    def plan(self, reading: Reading) -> Plan:
        """Give the one constant current."""
        s = self.settings
        rate = s.quick.rate if s.quick.always or self._quick_asked else s.ordinary_rate
        return Plan(missing_ah(s.pack, reading.estimate), (rate * s.pack.capacity_ah,))

    def decide(self, time_s: float) -> ChargeRequest:
        """Run the sequence on this tick's sample."""
        reading = self._pack.read()
        if isinstance(reading, Reading):
            self._identify(reading.estimate.serial)
            if self._refresh_asked:
                self._memories[reading.estimate.serial].refresh_owed = self.save_now = True
                self._refresh_asked = False
        elif self._pack.fault and self._pack.fault.fault is charging.NO_PACK:
            self._removed = True
        if self._cut == self.wanted:  # mains has gone or come
            self._cut = not self.wanted
            if self._sequence:
                self._sequence.pause()
        if self.wanted:
            request = self._charge(time_s, reading)
        else:
            request = self.idle(time_s)
            if self._sequence and self._sequence.stage is Stage.ALARM:
                self._drop_charge()
            elif isinstance(reading, Reading):
                self._follow_cut(self._sample(time_s, reading))
        self._display.value = self._shown(time_s, request.stage)
        return request

    def make_safe(self, time_s: float, reason: str) -> None:
        """Ask for nothing, and stop the stage's clocks."""
        super().make_safe(time_s, reason)
        if self._sequence:
            self._sequence.pause()

    def rewind(self) -> None:
        """Drop the charge under way."""
        super().rewind()
        self._sequence = None

    def reconfigure(self, settings: HondaSettings) -> None:
        """Apply new rates and thresholds to the charge under way."""
        self.settings = settings
        if self._sequence:
            self._sequence.reconfigure(settings)

    def snapshot(self) -> dict[str, Any]:
        """Give every pack's memory by serial number, the charge's progress, and what was asked."""
        packs = {serial: memory.as_data() for serial, memory in self._memories.items()}
        under_way = {self._serial: self._sequence.progress} if self._sequence else self._interrupted
        asked = {"quick": self._quick_asked, "refresh": self._refresh_asked}
        return super().snapshot() | {"packs": packs, "progress": under_way} | asked

    def restore(self, state: dict[str, Any]) -> None:
        """Take them back."""
        packs, under_way = dict(state["packs"]), dict(state.get("progress", {}))
        if not all(progress in PROGRESS for progress in under_way.values()):
            raise ValueError("the progress of a charge is unknown")
        self._memories = {serial: PackMemory.from_data(data) for serial, data in packs.items()}
        self._interrupted = under_way
        self._quick_asked = state.get("quick") is True
        self._refresh_asked = state.get("refresh") is True
        super().restore(state)

    def summary(self) -> dict[str, Any]:
        """Give every pack's memory and beta."""
        packs = self._memories.items()
        return {"packs": {n: m.as_data() | {"beta": beta(self.settings, m)} for n, m in packs}}

    def _running(self) -> ChargeSequence | None:
        return self._sequence if self._sequence and not self._sequence.ended else None

    def _drop_charge(self) -> None:
        self._quick_asked &= not ((running := self._running()) and running.quick)
        self._sequence, self._interrupted = None, {}

    def _follow_cut(self, sample: Sample) -> None:
        """Keep a charge through a loss of mains, unless the pack is used meanwhile."""
        if self._sequence:
            if not self._sequence.outlasts_cut(sample):
                self._drop_charge()
        elif sample.current_a < -TRICKLE_RATE * self.settings.pack.capacity_ah:
            self._interrupted = {}

    def _identify(self, serial: str) -> None:
        """Turn to a pack's memory. One that takes another's place in mid-charge is not charged."""
        returned, self._removed = self._removed, False
        if serial == self._serial:
            if returned:  # it may have been used meanwhile
                self._sequence = None
            return
        fresh = PackMemory(charges_since_refresh=self.settings.refresh.first_count)
        self._memories[serial] = self._memories.pop(serial, fresh)
        if len(self._memories) > _MOST_PACKS:
            del self._memories[next(iter(self._memories))]  # the one not seen for longest
        self._serial = serial
        if (sequence := self._running()) and not self._cut:
            sequence.abort(charging.SWAPPED_IN_CHARGE())
        else:
            self._sequence = None

    def _charge(self, time_s: float, reading: Reading | str) -> ChargeRequest:
        sequence = self._sequence
        if (
            sequence
            and sequence.ended
            and isinstance(reading, Reading)
            and sequence.needs_recharge(self._sample(time_s, reading))
        ):
            top_up = sequence.stage is Stage.DONE and self.mains is True
            again = ChargeSequence(self.settings, sequence.memory, top_up=True) if top_up else None
            sequence = self._sequence = again
        if sequence is None or not sequence.ended:
            if isinstance(reading, str):
                return self._hold(time_s, reading, self._pack.fault)
            estimate, permit = reading
            if not isfinite(estimate.temperature_c):
                fault = charging.CHARGE_TEMPERATURE_MISSING(pack=self.settings.pack.name)
                return self._hold(time_s, reason_of(fault), fault)
            if sequence and sequence.current_a > 0.0 and not permit.clamp(sequence.current_a):
                return self._hold(time_s, permit.reason or "protection permits no charge")
            sample = self._sample(time_s, reading)
            if sequence is None:
                memory = self._memories[estimate.serial]
                sequence = self._sequence = ChargeSequence(self.settings, memory)
                sequence.resume(self._interrupted.get(estimate.serial, ""), sample)
                self._interrupted = {}
            before = (sequence.stage, sequence.counted)
            sequence.quick |= self._quick_asked
            sequence.update(sample)
            self._quick_asked &= not sequence.ended
            self.save_now |= (sequence.stage, sequence.counted) != before
        elif isinstance(reading, str):
            sequence.current_a = 0.0  # no retry without a reading
        self.faults.append(sequence.fault)
        stage, ceiling_v = sequence.stage.value, self.settings.pack.ratings.voltage_v
        return ChargeRequest(time_s, stage, sequence.reason, sequence.current_a, ceiling_v)

    def _hold(self, time_s: float, reason: str, fault: Report | None = None) -> ChargeRequest:
        if self._sequence:
            self._sequence.pause()
        self.faults.append(fault)
        return ChargeRequest(time_s, "hold", reason)

    def _sample(self, time_s: float, reading: Reading) -> Sample:
        estimate, charger = reading.estimate, self.charger.value
        low_c, high_c = _AMBIENT_RANGE_C
        return Sample(
            time_s,
            estimate.voltage_v,
            estimate.current_a,
            estimate.temperature_c,
            estimate.soc,
            charger.ambient_c if charger and low_c <= charger.ambient_c <= high_c else nan,
            estimate.lowest_cell_v,
        )

    def _shown(self, time_s: float, stage: str) -> ChargerDisplay:
        if self._serial is None:
            return ChargerDisplay(time_s)
        sequence, memory = self._sequence, self._memories[self._serial]
        paused = stage == "hold" or (stage == "idle" and self._running())
        return ChargerDisplay(
            time_s,
            "charge paused" if paused else sequence.message if sequence else "",
            sequence.mark if sequence else "",
            self._serial,
            sequence.cutoff_v if sequence else nan,
            beta(self.settings, memory),
            memory.charges,
            memory.charges_since_refresh,
            memory.refreshes_since_discharge,
        )


def main() -> int:
    """Run the `honda_manager` executable."""
    return run_node("honda_manager", HondaManager)
