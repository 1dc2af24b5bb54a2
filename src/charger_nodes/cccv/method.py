"""CC-CV charging, regulated on the highest cell."""

from math import inf, isnan, nan
from typing import Any

from charger_nodes.cccv.regulator import Regulator
from charger_nodes.cccv.restart import Restart
from charger_nodes.cccv.settings import CccvSettings
from charger_nodes.termination.taper import Taper, Termination
from power_common.signals.battery import Estimate
from power_common.signals.charging import ChargeRequest

__all__ = ["Cccv", "CccvSettings"]

_PRECHARGE_HYSTERESIS_V = 0.1
_PRECHARGE_SOC = 0.1  # after which any sound cell has recovered
_DEAD_S = 5.0
_COUNTED_RATE = 0.02  # a smaller current may be the sensor's offset, and a dead dock lasts days
_FULL_SOC, _FULL_WITHIN_V = 0.88, 0.2  # a charger that reaches both has filled the pack
_UNMEASURED_S = 3600.0  # at constant voltage, where no current shows the taper


class Cccv:
    """One charge: `precharge`, `constant_current`, `constant_voltage`, then `done` or `fault`.

    `short_of_full` says why a charge that is done did not fill the pack, if it did not.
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

    def _aim(self, aim_v: float) -> None:
        s, cell = self.settings, self.settings.pack.model
        full_v = max(float(cell.circuit.ocv(_FULL_SOC)), cell.limits.full_v - _FULL_WITHIN_V)
        tail_a = s.termination_rate * s.pack.capacity_ah
        self._aim_v = aim_v
        self._taper = Taper(aim_v, tail_a, s.confirm_s, band_v=s.termination_band_v, full_v=full_v)

    def _begin(self) -> None:
        self.charged_ah = self._precharged_ah = self._charging_s = self._precharging_s = 0.0
        self._asked_a = self._drain_a = self._dead_s = 0.0
        self._regulator = Regulator(self.settings.pack)
        self._restart: Restart | None = None
        self.short_of_full = ""
        self._enter("constant_current")

    def _enter(self, stage: str, reason: str = "") -> None:
        self.stage, self.reason, self._stage_s = stage, reason, 0.0

    def pause(self, highest_cell_v: float = nan) -> None:
        """Leave the time until the next update out of every timer."""
        self._regulator.note_headroom(self._aim_v - highest_cell_v)
        self._time_s, self._asked_a = inf, 0.0
        self._taper.interrupt()

    def snapshot(self) -> dict[str, Any]:
        """Give what guards against overcharge, which a restart must not reset."""
        return {
            "fault": self.reason if self.stage == "fault" else "",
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
        if state["fault"]:
            self._enter("fault", str(state["fault"]))

    def update(
        self, time_s: float, cells: Estimate, allowed_a: float, ceiling_v: float = inf
    ) -> ChargeRequest:
        """Take a sample, and the current and voltage that protection and the supply allow."""
        dt_s, self._time_s = max(0.0, time_s - self._time_s), time_s
        series = self.settings.pack.series
        if (aim_v := min(self.target_v, ceiling_v / series)) != self._aim_v:
            self._aim(aim_v)
        # The pack's voltage is the second witness, in case the taps read low.
        cells = cells._replace(highest_cell_v=max(cells.highest_cell_v, cells.voltage_v / series))
        self._stage_s += dt_s
        if self._restart and self._restart.is_due(self.settings, cells, dt_s):
            self._begin()
        if self.stage not in ("done", "fault"):
            self._count(cells, dt_s)
            self._transition(cells, allowed_a, dt_s)
        if self.stage == "fault":
            return ChargeRequest(time_s, self.stage, self.reason, 0.0, 0.0)
        current_a = 0.0 if self.stage == "done" else self._current_a(cells, allowed_a, dt_s)
        self._asked_a = min(current_a, allowed_a)
        return ChargeRequest(time_s, self.stage, self.reason, current_a, aim_v * series)

    def _count(self, cells: Estimate, dt_s: float) -> None:
        counted = abs(cells.current_a) > _COUNTED_RATE * self.settings.pack.capacity_ah
        charge_ah = cells.current_a * dt_s / 3600.0 if counted else 0.0
        self._charging_s += dt_s
        self.charged_ah += charge_ah
        if self.stage == "precharge":
            self._precharging_s += dt_s
            self._precharged_ah += charge_ah
        dead = cells.lowest_cell_v < self.settings.dead_below_v
        self._dead_s = self._dead_s + min(dt_s, _DEAD_S / 2.0) if dead else 0.0

    def _transition(self, cells: Estimate, allowed_a: float, dt_s: float) -> None:
        s = self.settings
        if failure := self._failure():
            self._enter("fault", failure)
        elif cells.lowest_cell_v < self._deep_v:
            self._enter("precharge", "a cell is deeply discharged")
        elif self.stage == "precharge":
            if cells.lowest_cell_v >= self._deep_v + _PRECHARGE_HYSTERESIS_V:
                self._enter("constant_current")
        elif termination := self._termination(cells, allowed_a, dt_s):
            self._enter("done", termination.reason)
            self.short_of_full = "" if termination.full else termination.reason
            self._restart = Restart(s, cells, self._aim_v)
            self._taper.interrupt()
        elif self.stage == "constant_current" and self._is_at_voltage(cells):
            self._enter("constant_voltage")

    def _is_at_voltage(self, cells: Estimate) -> bool:
        return cells.highest_cell_v >= self._aim_v - self.settings.termination_band_v

    def _failure(self) -> str:
        s = self.settings
        if self._dead_s >= _DEAD_S:
            return "a cell is too deeply discharged to be charged safely"
        if self._precharging_s > (s.max_precharge_s or inf):
            return "a cell did not recover within max_precharge_s"
        if not s.max_precharge_s and self._precharged_ah > _PRECHARGE_SOC * s.pack.capacity_ah:
            return "a cell did not recover in precharge; check series"
        if self._charging_s > (s.max_charge_s or inf):
            return "the charge did not end within max_charge_s"
        if self.charged_ah > s.max_charge_ratio * s.pack.capacity_ah:
            return "the pack took more charge than it can hold"
        return ""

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
        if self._dead_s or cells.lowest_cell_v < s.dead_below_v:
            return 0.0
        most_a = stage_a = spare_a = s.charge_rate * s.pack.capacity_ah
        current_a = self._asked_a if isnan(cells.current_a) else cells.current_a
        if self.stage == "precharge":  # only a load that has been seen is made up for
            stage_a = min(s.precharge_rate * s.pack.capacity_ah, most_a)
            spare_a = self._drain_a = max(self._drain_a, -current_a)
        headroom_v = self._aim_v - cells.highest_cell_v
        regulator.note_headroom(headroom_v)
        wanted_a = min(
            stage_a, regulator.wanted_a(headroom_v, current_a, cells.temperature_c, dt_s)
        )
        shortfall_a = min(wanted_a, allowed_a) - current_a
        load_a = regulator.load_a(shortfall_a, headroom_v, spare_a, dt_s)
        return min(max(wanted_a + load_a, 0.0), most_a)
