"""The staged lead-acid charge manager's node."""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from math import isfinite, nan
from typing import Any

from charger_nodes.manager import PackInputs, Reading
from charger_nodes.reports import load_report
from charger_nodes.schedule.manager import ScheduledManager, ScheduledSettings
from charger_nodes.schedule.plan import Plan, missing_ah
from charger_nodes.zte.compensation import HeldTemperature
from charger_nodes.zte.history import History
from charger_nodes.zte.settings import StagedSettings
from charger_nodes.zte.staged import Sample, StagedCharge
from power_common.component import Reply
from power_common.entry import run_node
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.signals.charging import ChargeRequest

_ABSORB_S = 10_800.0  # by which the taper lengthens a charge


@dataclass(frozen=True, kw_only=True)
class ZteSettings(ScheduledSettings, StagedSettings):
    """The pack, and its staged charge. Rates are in C, and voltages are a cell's."""


class ZteManager(ScheduledManager[ZteSettings]):
    """Charges a lead-acid battery in stages, by its depth of discharge and its temperature."""

    def __init__(self, settings: ZteSettings) -> None:
        super().__init__(settings, settings.pack)
        self._pack = PackInputs(self, settings.pack)
        self._method = StagedCharge(settings)
        self._temperature = HeldTemperature()
        self._saved = ("", "")
        self.serve("equalise", self.equalise)

    def equalise(self) -> Reply:
        """Give an equalising charge, however shallow the last discharge was."""
        if (history := self._method.history) and history.stage != "float":
            return Reply(False, "an equalising charge is already under way or waiting")
        self._method.ask()
        self._temperature = HeldTemperature()
        return Reply(True, "equalising" if self.wanted else "will equalise once charging starts")

    def plan(self, reading: Reading) -> Plan:
        """Give the bulk current, and the stages up to float that are still to come."""
        s, cells, history = self.settings, reading.estimate, self._method.history
        bulk_a, charge_ah = s.bulk_a(cells.temperature_c), missing_ah(s.pack, cells)
        soft_share = (
            max(s.fast_soc - cells.soc, 0.0) / (1.0 - cells.soc) if cells.soc < 1.0 else 0.0
        )
        soft_parts = round(10 * soft_share) * s.soft_start
        ceilings_a = (min(s.soft_start_a(1.0 - cells.soc), bulk_a),) * soft_parts
        fixed_s = {"absorb": s.hold_s, "hold": 0.0}.get(history.stage if history else "")
        fixed_s = _ABSORB_S + s.hold_s if fixed_s is None else fixed_s
        return Plan(charge_ah, ceilings_a + (bulk_a,) * (10 - soft_parts), fixed_s)

    def decide(self, time_s: float) -> ChargeRequest:
        """Run the method on one reading."""
        reading = self._pack.read()
        if isinstance(reading, str):
            self._method.interrupt()
            self.faults.append(self._pack.fault)
            return ChargeRequest(time_s, "idle", reading)
        sample = self._sample(time_s, reading)
        request = self._method.update(sample)
        history = self._method.history
        state = (request.stage, history.float_report if history else "")
        self.save_now, self._saved = self.save_now or state != self._saved, state
        self.faults += self._faults(sample, request)
        return request

    def _sample(self, time_s: float, reading: Reading) -> Sample:
        estimate, permit = reading
        history = self._method.history
        if history and history.serial and estimate.serial not in ("", history.serial):
            self._temperature = HeldTemperature()
        held = self._temperature
        held.update(time_s, estimate.temperature_c)
        return Sample(
            time_s,
            estimate.voltage_v,
            estimate.current_a,
            held.celsius if isfinite(estimate.temperature_c) else nan,
            self.wanted,
            self.mains,
            min(permit.clamp(permit.charge_a), self.spare_a),
            permit.voltage_v,
            estimate.soc,
            estimate.serial,
            held.celsius,
        )

    def _faults(self, sample: Sample, request: ChargeRequest) -> Iterator[Report]:
        s, history, name = self.settings, self._method.history, self.settings.pack.name
        over_v = sample.voltage_v - request.voltage_v
        if request.stage == "float" and over_v > s.tolerance_cell_v * s.pack.series:
            yield charging.OVER_FLOAT_VOLTAGE(voltage_v=sample.voltage_v, float_v=request.voltage_v)
        if sample.wanted and self.spare_a < 0.0:
            yield charging.RECTIFIER_OVERLOAD(short_a=-float(self.spare_a))
        if sample.wanted and not isfinite(sample.temperature_c):
            yield charging.CHARGE_TEMPERATURE_MISSING(pack=name)
        if self._temperature.fault:
            yield self._temperature.fault
        if history and history.float_report:
            unread = charging.FLOAT_CURRENT_RISING(before_a=nan, current_a=nan)
            yield load_report(history.float_report, unread)
        if history and history.warning:
            unnamed = charging.CHARGE_INCOMPLETE(pack=name, reason=history.warning)
            yield load_report(history.report, unnamed)

    def make_safe(self, time_s: float, reason: str) -> None:
        """Ask for nothing, and count nothing until the next step."""
        super().make_safe(time_s, reason)
        self._method.interrupt()

    def reconfigure(self, settings: ZteSettings) -> None:
        """Take over new currents, voltages and times in mid-charge."""
        self.settings = self._method.settings = settings

    def rewind(self) -> None:
        """Start over, so that each pass of a bag gives the same result."""
        super().rewind()
        self._method, self._temperature = StagedCharge(self.settings), HeldTemperature()

    def snapshot(self) -> dict[str, Any]:
        """Give the depth of discharge, the stage and the timers."""
        history, request = self._method.history, self.request.value
        if history and request:  # a restart is timed by the host's clock, which may have been set
            history = dataclasses.replace(history, time_s=request.time_s)
        return super().snapshot() | {"history": dataclasses.asdict(history) if history else None}

    def restore(self, state: dict[str, Any]) -> None:
        """Take them back."""
        if state["history"] is not None:
            self._method = StagedCharge(self.settings, History.from_data(state["history"]))
        super().restore(state)

    def summary(self) -> dict[str, Any]:
        """Give the depth of the last deep discharge, and where the count stands."""
        history = self._method.history
        return {"deepest_dod": history.deepest_dod, "dod": history.dod} if history else {}


def main() -> int:
    """Run the `zte_manager` executable."""
    return run_node("zte_manager", ZteManager)
