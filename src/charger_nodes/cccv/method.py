"""CC-CV charging, regulated on the highest cell."""

from math import inf, isnan, nan
from typing import Any

from charger_nodes.cccv.restart import Restart
from charger_nodes.cccv.settings import CccvSettings
from charger_nodes.regulator import Regulator
from charger_nodes.reports import dump_report, load_report, reason_of
from charger_nodes.termination.chemistry import highest_cell_v
from charger_nodes.termination.retry import CeilingRetry
from charger_nodes.termination.taper import BMS_ENDED, Taper, Termination
from power_common.current import FLOW_RATE
from power_common.debounce import Debounce
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.signals.battery import Estimate
from power_common.signals.charging import ChargeRequest

_PRECHARGE_HYSTERESIS_V = 0.1
_PRECHARGE_SOC = 0.1  # after which any sound cell has recovered
_DEAD_S = 5.0
_FULL_SOC, _FULL_WITHIN_V = 0.88, 0.2  # a charger that reaches both has filled the pack
_BMS_FULL_SOC = 0.95  # over this, a BMS that allows current again restarts nothing
_UNMEASURED_S = 3600.0  # at constant voltage, where no current shows the taper


class Cccv:
    """One charge: `precharge`, `constant_current`, `constant_voltage`, then `done` or `fault`.

    `fault` says why a charge was given up, or is done without having filled the pack.
    """

    def __init__(self, settings: CccvSettings) -> None:
        cell = settings.pack.model
        self.settings = settings
        self.target_v = settings.target_v or cell.limits.full_v
        deep_v = settings.precharge_below_v
        self._deep_v = cell.limits.empty_v + 0.3 if deep_v is None else deep_v
        self._time_s = inf
        self._aim(self.target_v)
        self._begin()

    @property
    def short_of_full(self) -> str:
        """Why a charge that is done did not fill the pack, if it did not."""
        return self.reason if self.fault and self.stage == "done" else ""

    def _aim(self, aim_v: float) -> None:
        s, cell = self.settings, self.settings.pack.model
        full_v = max(float(cell.circuit.ocv(_FULL_SOC)), cell.limits.full_v - _FULL_WITHIN_V)
        tail_a = s.termination_rate * s.pack.capacity_ah
        self._aim_v = aim_v
        self._taper = Taper(
            aim_v, tail_a, s.confirm_s, band_v=s.termination_band_v, full_v=full_v, pack=s.pack.name
        )

    def _begin(self) -> None:
        self.charged_ah = self._precharged_ah = self._charging_s = self._precharging_s = 0.0
        self._asked_a = self._drain_a = 0.0
        self._dead = Debounce(_DEAD_S)
        self._regulator = Regulator(self.settings.pack)
        self._restart: Restart | None = None
        self._retry: CeilingRetry | None = None
        self._ended_by_bms = False
        self._enter("constant_current")

    def _enter(self, stage: str, reason: str = "", fault: Report | None = None) -> None:
        self.stage, self.reason, self.fault, self._stage_s = stage, reason, fault, 0.0

    def pause(self, highest_cell_v: float = nan) -> None:
        """Leave the time until the next update out of every timer."""
        self._regulator.note_headroom(self._aim_v - highest_cell_v)
        self._time_s, self._asked_a = inf, 0.0
        self._taper.interrupt()

    def snapshot(self) -> dict[str, Any]:
        """Give what guards against overcharge, which a restart must not reset."""
        return {
            "fault": self.reason if self.stage == "fault" else "",
            "report": dump_report(self.fault),
            "charged_ah": self.charged_ah,
            "charging_s": self._charging_s,
            "precharging_s": self._precharging_s,
            "precharged_ah": self._precharged_ah,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a snapshot. Any stage but `fault` is found again from the cells."""
        self.charged_ah = float(state["charged_ah"])
        self._charging_s = float(state["charging_s"])
        self._precharging_s = float(state["precharging_s"])
        self._precharged_ah = float(state.get("precharged_ah", 0.0))
        if reason := str(state["fault"] or ""):
            unnamed = charging.CHARGE_ABORTED(reason=reason)
            self._enter("fault", reason, load_report(state.get("report", ""), unnamed))

    def update(
        self, time_s: float, cells: Estimate, allowed_a: float, ceiling_v: float = inf
    ) -> ChargeRequest:
        """Take a sample, and the current and voltage that protection and the supply allow."""
        dt_s, self._time_s = max(0.0, time_s - self._time_s), time_s
        series = self.settings.pack.series
        if (aim_v := min(self.target_v, ceiling_v / series)) != self._aim_v:
            self._aim(aim_v)
        cells = cells._replace(highest_cell_v=highest_cell_v(self.settings.pack, cells))
        self._stage_s += dt_s
        if self._restart and self._restart.is_due(self.settings, cells, dt_s):
            self._begin()
        elif self._can_go_on(cells, allowed_a, dt_s):  # the same charge, so the backstops stand
            self._restart, self._retry, self._ended_by_bms = None, None, False
            self._enter("constant_current")
        if self.stage not in ("done", "fault"):
            self._count(cells, dt_s)
            self._transition(cells, allowed_a, dt_s)
        if self.stage == "fault":
            return ChargeRequest(time_s, self.stage, self.reason, 0.0, 0.0)
        asking = self.stage != "done" or (self._retry is not None and self._retry.asking)
        current_a = self._current_a(cells, allowed_a, dt_s) if asking else 0.0
        self._asked_a = min(current_a, allowed_a)
        end = self.settings.target_soc, self.settings.termination_rate
        return ChargeRequest(time_s, self.stage, self.reason, current_a, aim_v * series, (), *end)

    def end_by_bms(self, cells: Estimate) -> None:
        """End the charge, until the BMS allows more to a pack that has room for it."""
        self._finish(Termination(BMS_ENDED), cells)
        self._ended_by_bms = True

    def _can_go_on(self, cells: Estimate, allowed_a: float, dt_s: float) -> bool:
        if self._ended_by_bms:
            return allowed_a > 0.0 and cells.soc < _BMS_FULL_SOC
        retry = self._retry
        return retry is not None and retry.update(dt_s, cells.highest_cell_v, cells.current_a)

    def _finish(self, end: Termination, cells: Estimate) -> None:
        s = self.settings
        self._enter("done", end.reason, end.fault)
        self._restart = Restart(s, cells, self._aim_v)
        self._taper.interrupt()
        if end.ceiling_v:
            tail_a = s.termination_rate * s.pack.capacity_ah
            self._retry = CeilingRetry(end.ceiling_v, tail_a, full=end.full)

    def _count(self, cells: Estimate, dt_s: float) -> None:
        # A sensor's offset would add up over the days that a dead dock can last.
        counted = abs(cells.current_a) > FLOW_RATE * self.settings.pack.capacity_ah
        charge_ah = cells.current_a * dt_s / 3600.0 if counted else 0.0
        self._charging_s += dt_s
        self.charged_ah += charge_ah
        if self.stage == "precharge":
            self._precharging_s += dt_s
            self._precharged_ah += charge_ah
        dead = cells.lowest_cell_v < self.settings.dead_below_v
        self._dead.update(dead, min(dt_s, _DEAD_S / 2.0))  # never on one sample

    def _transition(self, cells: Estimate, allowed_a: float, dt_s: float) -> None:
        s = self.settings
        at_voltage = cells.highest_cell_v >= self._aim_v - s.termination_band_v
        if fault := self._backstop(cells.lowest_cell_v):
            self._enter("fault", reason_of(fault), fault)
        elif cells.lowest_cell_v < self._deep_v:
            self._enter("precharge", "a cell is deeply discharged")
        elif self.stage == "precharge":
            if cells.lowest_cell_v >= self._deep_v + _PRECHARGE_HYSTERESIS_V:
                self._enter("constant_current")
        elif termination := self._termination(cells, allowed_a, dt_s):
            self._finish(termination, cells)
        elif self.stage == "constant_current" and at_voltage:
            self._enter("constant_voltage")

    def _backstop(self, lowest_v: float) -> Report | None:
        s = self.settings
        if self._dead.active:
            return charging.CELL_TOO_DEEP(cell_v=lowest_v)
        if self._precharging_s > (s.max_precharge_s or inf):
            return charging.CHARGE_TIMEOUT(goal="the end of precharge", setting="max_precharge_s")
        if not s.max_precharge_s and self._precharged_ah > _PRECHARGE_SOC * s.pack.capacity_ah:
            return charging.CELL_NOT_RECOVERED(cell_v=lowest_v)
        if self._charging_s > (s.max_charge_s or inf):
            return charging.CHARGE_TIMEOUT(goal="full", setting="max_charge_s")
        if self.charged_ah > (limit_ah := s.max_charge_ratio * s.pack.capacity_ah):
            return charging.CHARGE_LIMIT(goal="full", limit_ah=limit_ah)
        return None

    def _termination(self, cells: Estimate, allowed_a: float, dt_s: float) -> Termination | None:
        s = self.settings
        if s.target_soc < 1.0 and cells.soc >= s.target_soc:
            return Termination("target_soc is reached")
        if isnan(cells.current_a):
            held = self.stage == "constant_voltage" and self._stage_s >= _UNMEASURED_S
            return Termination("the voltage has been held for an hour") if held else None
        # A current that is held down says nothing of the pack, unless the pack takes even less.
        if allowed_a <= s.termination_rate * s.pack.capacity_ah and not (
            cells.current_a < allowed_a / 2.0 and allowed_a > 0.0
        ):
            self._taper.interrupt()
            return None
        return self._taper.update(dt_s, cells.highest_cell_v, cells.current_a, self._asked_a)

    def _current_a(self, cells: Estimate, allowed_a: float, dt_s: float) -> float:
        s, regulator = self.settings, self._regulator
        if self._dead.count or cells.lowest_cell_v < s.dead_below_v:
            return 0.0
        most_a = stage_a = spare_a = s.charge_rate * s.pack.capacity_ah
        current_a = self._asked_a if isnan(cells.current_a) else cells.current_a
        if self.stage == "precharge":  # only a load that has been seen is made up for
            stage_a = min(s.precharge_rate * s.pack.capacity_ah, most_a)
            spare_a = self._drain_a = max(self._drain_a, -current_a)
        headroom_v = self._aim_v - cells.highest_cell_v
        regulator.note_headroom(headroom_v)
        most_soc = cells.soc + 2.0 * cells.soc_std
        wanted_a = min(
            stage_a, regulator.wanted_a(headroom_v, current_a, cells.temperature_c, dt_s, most_soc)
        )
        shortfall_a = min(wanted_a, allowed_a) - current_a
        load_a = regulator.load_a(shortfall_a, headroom_v, spare_a, dt_s)
        return min(max(wanted_a + load_a, 0.0), most_a)
