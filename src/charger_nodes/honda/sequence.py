"""One charge of one pack, from "charging" to "charge finished"."""

from math import inf, isfinite, nan

from charger_nodes.honda.backstops import backstop
from charger_nodes.honda.memory import PackMemory, beta, refresh_due
from charger_nodes.honda.monitor import CHARGED_CELL_V, ChargeMonitor, Sample
from charger_nodes.honda.settings import HondaSettings
from charger_nodes.honda.stages import Stage
from charger_nodes.reports import reason_of
from charger_nodes.supply import FLOWING_SHARE
from charger_nodes.termination.ceiling import TRICKLE_RATE
from charger_nodes.termination.nickel import PLATEAU
from charger_nodes.termination.retry import CeilingRetry
from charger_nodes.termination.standby import Standby
from power_common.debounce import Debounce
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.signals.nickel import EMPTY, FULL

PROGRESS = ("", "counted", "refreshing", "done")
"""How far a charge has got, as far as a restart must know."""

_CONFIRM_S = 2.0  # a threshold must be passed for this long, so that one spike ends nothing
_NO_DISCHARGER_S = 120.0
_LONGEST_STEP_S = 600.0  # a longer one is a gap
_EASED_SHARE = 0.6  # of the rise that is still sound
_LEAST_EASED_RATE = 0.08
_HOT_MARGIN_C = 5.0  # under the backstop
_DRAINED_CELL_V = 1.22
_FLAT_CELL_V = 1.17  # a load would soon reverse a cell
_RECOVERED_S = 120.0  # from the last load of a ride
_UNUSED = 0.02  # of the capacity: a charged pack that has given less is still charged
_FULL_CELL_V = 1.42  # a pack that peaks lower also rests lower, and must not seem drained


class ChargeSequence:
    """The state machine. After each `update`, `current_a` is what the charger should give."""

    def __init__(self, settings: HondaSettings, memory: PackMemory, top_up: bool = False) -> None:
        """A `top_up` replaces what a load drew on the charger, and moves no counter."""
        self._top_up = top_up
        self.settings = settings
        self.memory = memory
        self.quick = settings.quick.always
        self.refresh = False
        """Whether this charge has been chosen to be a refresh."""
        self.fault: Report | None = None
        """What is to be reported of the way in which the charge ended."""
        self.mark = ""
        self.cutoff_v = nan
        self.counted = top_up
        self._time_s = nan
        self._ambient_c = nan
        self._plateau_from_s = inf
        self._stage_s = self._moved_ah = 0.0
        self._standby: Standby | None = None
        self._eased = False
        self._retry: CeilingRetry | None = None
        self._monitor = ChargeMonitor(settings)
        self._enter(Stage.WAIT_COOL, "the pack is too hot to charge")

    @property
    def ended(self) -> bool:
        """Whether the charge is over, well or badly."""
        return self.stage in (Stage.DONE, Stage.ALARM)

    @property
    def missed_cutoff(self) -> bool:
        """Whether the charge is done, but with a warning."""
        return self.stage is Stage.DONE and self.fault is not None

    @property
    def message(self) -> str:
        """What the display shows."""
        if self.ended:
            return "charge finished" if self.stage is Stage.DONE else "charge stopped"
        return "quick charge prohibited" if self.quick and self.refresh else "charging"

    @property
    def progress(self) -> str:
        """One of PROGRESS."""
        if self.stage is Stage.DONE:
            return "done"
        if self.refresh and self.stage not in (Stage.REFRESH_DISCHARGE, Stage.ALARM):
            return "refreshing"
        return "counted" if self.counted else ""

    def resume(self, progress: str, sample: Sample) -> None:
        """Go on from before a restart, so that one charge is counted once."""
        if progress != "done":
            self.counted, self.refresh = bool(progress), progress == "refreshing"
        elif sample.voltage_v >= CHARGED_CELL_V * self.settings.pack.series:
            self._enter(Stage.DONE, "the pack was charged before the restart")

    def needs_recharge(self, sample: Sample) -> bool:
        """Tell whether a charge that has ended should be followed by another, unasked."""
        s = self.settings
        if self.stage is Stage.ALARM:
            waiting = self.fault is not None and self.fault.fault is charging.COOLING_TIMEOUT
            return waiting and sample.temperature_c <= s.max_start_c
        drawn, dt_s = self._stand_by(sample, s.recharge_after)
        if self._retry:
            if self._retry.update(dt_s, sample.voltage_v / s.pack.series, sample.current_a):
                return True
            asking = self._retry.asking and sample.temperature_c <= s.max_start_c
            self.current_a = asking * s.ordinary_rate * s.pack.capacity_ah
        return self._is_under(CHARGED_CELL_V if drawn else _DRAINED_CELL_V, sample)

    def outlasts_cut(self, sample: Sample) -> bool:
        """Take a sample without mains. Tell whether this charge is to go on when that returns."""
        done = self.stage is Stage.DONE
        used, _ = self._stand_by(sample, _UNUSED if done else self.settings.recharge_after)
        return not (used or (done and self._is_under(CHARGED_CELL_V, sample)))

    def reconfigure(self, settings: HondaSettings) -> None:
        """Apply new rates and thresholds to the stage in force."""
        self.settings = s = settings
        self.quick |= s.quick.always
        self._monitor.reconfigure(s)
        if self.current_a and not self.ended:
            current_a = self.stage.rate(s) * s.pack.capacity_ah
            self.current_a = min(current_a, self.current_a) if self._eased else current_a
            self._set_cutoff(self._ambient_c)

    def _stand_by(self, sample: Sample, share: float) -> tuple[bool, float]:
        """Tell whether the pack has given a share of its capacity, and give the step."""
        s, standby = self.settings, self._standby or Standby(self.settings.pack.capacity_ah)
        dt_s = sample.time_s - self._time_s
        dt_s = dt_s if 0.0 < dt_s <= _LONGEST_STEP_S else 0.0
        standby.update(sample.current_a, sample.soc, dt_s)
        self._standby, self._time_s = standby, sample.time_s
        # The estimate drifts after a charge, so it counts only from `recharge_after` on.
        return standby.drawn >= share or standby.fallen_soc >= s.recharge_after, dt_s

    def _is_under(self, cell_v: float, sample: Sample) -> bool:
        if 0.0 < (peak_v := self._monitor.ceiling.highest_v) < _FULL_CELL_V:
            cell_v *= peak_v / self.settings.cutoff.cell_v
        return sample.voltage_v < self.settings.pack.series * cell_v

    def update(self, sample: Sample) -> None:
        """Take a sample, and move on to the next stage if this one is over."""
        dt_s = sample.time_s - self._time_s if sample.time_s > self._time_s else 0.0
        self._time_s = sample.time_s
        if self.ended:
            return
        self._stage_s += dt_s
        if self._standby:  # the backstop is on the net charge
            self._moved_ah -= self._standby.drawn * self.settings.pack.capacity_ah
            self._standby = None
        along_a = -sample.current_a if self.current_a < 0.0 else sample.current_a
        self._moved_ah = max(self._moved_ah + along_a * dt_s / 3600.0, 0.0)
        if isfinite(sample.ambient_c):
            self._ambient_c = sample.ambient_c
        self._monitor.update(sample, dt_s, self.current_a, self.stage is Stage.REFRESH_SLOW)
        if self.current_a and self._monitor.temperature_c >= self.settings.backstops.temperature_c:
            self.abort(charging.TEMPERATURE_BACKSTOP(temperature_c=self._monitor.temperature_c))
        elif self.current_a > 0.0:
            self._charge(sample, dt_s)
        elif self.current_a < 0.0:
            self._discharge(sample, dt_s)
        else:
            self._wait(sample)
        if self.current_a:
            self._check_backstops()

    def pause(self) -> None:
        """Note that the current is off, as there is no sample or no mains. The timers pause."""
        self._time_s = nan
        self._passed.reset()
        self._monitor.interrupt()

    def abort(self, reason: Report | str) -> None:
        """End the charge without counting it as complete."""
        self.fault = charging.CHARGE_ABORTED(reason=reason) if isinstance(reason, str) else reason
        self._enter(Stage.ALARM, reason if isinstance(reason, str) else reason_of(reason))

    def _enter(self, stage: Stage, reason: str, eased_rate: float = 0.0) -> None:
        self.stage, self.reason = stage, reason
        self.current_a = (eased_rate or stage.rate(self.settings)) * self.settings.pack.capacity_ah
        self._stage_s = self._moved_ah = 0.0
        self._passed, self._starved = Debounce(_CONFIRM_S), Debounce(_NO_DISCHARGER_S)

    def _check_backstops(self) -> None:
        offered_ah = abs(self.current_a) * self._stage_s / 3600.0
        fault = backstop(self.settings, self.stage, self._moved_ah, offered_ah, eased=self._eased)
        if fault and fault.fault is charging.CUTOFF_NOT_REACHED:
            self._finish(reason_of(fault), fault)
        elif fault:
            self.abort(fault)

    def _unsettled(self) -> bool:
        return abs(self._monitor.temperature_c - self._ambient_c) > self.settings.settled_within_c

    def _wait(self, sample: Sample) -> None:
        """A pack beside warm electronics may never settle, and is charged all the same."""
        late = self._stage_s > self.settings.backstops.wait_s
        if self._monitor.temperature_c > self.settings.max_start_c:
            if late:
                self.abort(charging.COOLING_TIMEOUT(temperature_c=self._monitor.temperature_c))
            return
        if not self.counted:
            self.counted = True
            self.memory.charges += 1
        flat = sample.voltage_v < _FLAT_CELL_V * self.settings.pack.series
        flat &= self.stage is Stage.WAIT_SETTLE and self._stage_s >= _RECOVERED_S
        if self.refresh:  # this was the wait after the discharge
            self._begin_refresh(sample)
        elif self.quick or late or flat or not self._unsettled():
            self._choose(sample)
        elif self.stage is not Stage.WAIT_SETTLE:
            self._enter(Stage.WAIT_SETTLE, "the pack is far from the ambient temperature")

    def _choose(self, sample: Sample) -> None:
        memory, refresh = self.memory, self.settings.refresh
        if not self._top_up:
            self.refresh = memory.refresh_owed = refresh_due(self.settings, memory)
        if not self.refresh:
            self._enter_partial_charge(sample)
        elif refresh.discharge_rate and (
            sample.soc <= refresh.discharge_below
            or memory.refreshes_since_discharge > refresh.discharge_after
        ):
            self._enter(Stage.REFRESH_DISCHARGE, "emptying the pack before its refresh")
        else:
            memory.refreshes_since_discharge += 1
            self._begin_refresh(sample)

    def _set_cutoff(self, pack_c: float) -> None:
        """With no ambient sensor, the pack's temperature at the start stands in for it."""
        if not isfinite(self._ambient_c):
            self._ambient_c = pack_c
        s = self.settings
        self.cutoff_v = s.cutoff.voltage_v(s.pack.series, self._ambient_c, beta(s, self.memory))
        if self.stage is Stage.QUICK and s.quick.end_by == "cutoff":
            self.cutoff_v -= s.pack.series * s.quick.below_cutoff_cell_v

    def _enter_partial_charge(self, sample: Sample) -> None:
        if self.quick:
            self._enter(Stage.QUICK, "quick charge")
        else:
            self._enter(Stage.ORDINARY, "charging to the cut-off voltage")
        self._set_cutoff(sample.temperature_c)

    def _discharge(self, sample: Sample, dt_s: float) -> None:
        s = self.settings
        flowing = sample.current_a < FLOWING_SHARE * self.current_a
        empty = sample.voltage_v <= s.pack.series * s.refresh.discharge_cell_v
        weak_cell = sample.lowest_cell_v <= s.pack.model.limits.empty_v
        if self._passed.update(empty or weak_cell, dt_s):
            self.mark = EMPTY
            self.memory.refreshes_since_discharge = 1
        elif not self._starved.update(not flowing, dt_s):
            return
        self._enter(Stage.WAIT_COOL, "the pack is too hot to charge")
        self._wait(sample)

    def _begin_refresh(self, sample: Sample) -> None:
        self._enter(Stage.REFRESH_FAST, "refreshing")
        self._set_cutoff(sample.temperature_c)

    def _charge(self, sample: Sample, dt_s: float) -> None:
        s, monitor = self.settings, self._monitor
        over_cutoff = monitor.past_hold_off and sample.voltage_v >= self.cutoff_v
        at_cutoff = self._passed.update(over_cutoff, dt_s)
        past_cutoff = self._eased or self.stage is Stage.REFRESH_SLOW
        if monitor.ceiling.reached:
            self._finish_at_ceiling()
        elif past_cutoff and monitor.temperature_c >= s.backstops.temperature_c - _HOT_MARGIN_C:
            self._finish("the pack is past the cut-off voltage, and too warm to go on")
        elif self.stage is Stage.REFRESH_SLOW:
            self._fill()
        elif at_cutoff and (eased_rate := self._eased_rate()):
            self._eased = True
            self._enter(self.stage, "easing the current for a cold or worn pack", eased_rate)
        elif at_cutoff and self.refresh:
            self._enter(Stage.REFRESH_SLOW, "refreshing past full")
        elif at_cutoff:
            self._finish_at_cutoff()
        elif monitor.warming and self._ends_on_warming():
            low = monitor.ceiling.highest_v < s.end_of_charge.min_peak_v
            sign = "the pack began to warm quickly"
            self._finish(sign, charging.CUTOFF_EARLY(sign=sign) if low else None)
        elif monitor.full and self._eased:
            self._finish(monitor.full)
        elif monitor.full:
            fault = charging.CUTOFF_NOT_REACHED(goal="the cut-off voltage", sign=monitor.full)
            self._finish(reason_of(fault), fault)
        elif self.quick and self.stage is Stage.ORDINARY and not self._eased:
            self._enter_partial_charge(sample)

    def _finish_at_ceiling(self) -> None:
        ceiling, pack = self._monitor.ceiling, self.settings.pack
        top_v, tail_a = ceiling.highest_v, 2.0 * TRICKLE_RATE * pack.capacity_ah
        self._finish(ceiling.reason, charging.CHARGER_CEILING(pack=pack.name, cell_v=top_v))
        self._retry = CeilingRetry(top_v, tail_a, full=top_v >= _FULL_CELL_V)

    def _finish_at_cutoff(self) -> None:
        s, sign = self.settings, "the cut-off voltage was reached"
        short_on_purpose = self.stage is Stage.QUICK and s.quick.end_by == "cutoff"
        if self._monitor.ceiling.trickling:
            self._finish(sign, charging.CHARGE_UNMEASURED(pack=s.pack.name))
        else:
            early = self._monitor.mid_charge and not short_on_purpose
            self._finish(sign, charging.CUTOFF_EARLY(sign=sign) if early else None)

    def _eased_rate(self) -> float:
        """Give the rate at which to go on from Vc, if resistance brought the pack there early."""
        s, rise_ohm = self.settings, self._monitor.rise_ohm
        sound_v = s.cutoff.sound_rise_cell_v
        if self._eased or self.refresh or not rise_ohm * self.current_a > sound_v:
            return 0.0
        rate = max(_EASED_SHARE * sound_v / rise_ohm / s.pack.capacity_ah, _LEAST_EASED_RATE)
        return rate if rate * s.pack.capacity_ah < self.current_a else 0.0

    def _fill(self) -> None:
        monitor, memory = self._monitor, self.memory
        if monitor.full and not self._awaits_drop():
            memory.first_peak = memory.first_peak or monitor.peak
            memory.latest_peak = monitor.peak or memory.latest_peak
            self._finish(monitor.full)

    def _awaits_drop(self) -> bool:
        """A refresh is meant to end on -dV, so a plateau gives that a little time to come."""
        s, monitor = self.settings, self._monitor
        self._plateau_from_s = min(self._plateau_from_s, self._stage_s)
        waiting = self._stage_s - self._plateau_from_s < s.refresh.plateau_wait_s
        return monitor.full == PLATEAU and waiting and monitor.temperature_c <= s.max_start_c

    def _ends_on_warming(self) -> bool:
        if self.stage is Stage.QUICK:
            return self.settings.quick.end_by == "warming"
        return self.stage is Stage.ORDINARY and self._unsettled()

    def _finish(self, reason: str, fault: Report | None = None) -> None:
        self.fault = fault
        if self.refresh:
            self.mark = "" if self._monitor.ceiling.reached else FULL
            self.memory.refresh_owed = False
            self.memory.charges_since_refresh = 1
        elif not self._top_up:
            self.memory.charges_since_refresh += 1
        self._enter(Stage.DONE, reason)
