"""The state machine: discharge, soft_start, bulk, absorb, hold and float."""

from math import inf, isfinite, nan
from typing import NamedTuple

from charger_nodes.reports import dump_report, reason_of
from charger_nodes.termination.ceiling import Ceiling
from charger_nodes.termination.means import WindowMeans
from charger_nodes.zte.depth import AGREES_CELL_V, deepen, plausible_a, rest_v
from charger_nodes.zte.float_current import FLOAT_LIMIT_RATE, FULL_DOD, FloatCurrent
from charger_nodes.zte.history import History
from charger_nodes.zte.settings import StagedSettings
from charger_nodes.zte.trends import Levelling
from power_common.current import FLOW_RATE
from power_common.debounce import Debounce
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.signals.charging import ChargeRequest

DAY_S = 86_400.0
LONGEST_STEP_S = 3600.0  # more than this between samples is a gap, in which nothing is counted
BACKED_OFF = 0.9  # a charger that gives less than this share of its limit is holding a voltage
DRAWN_DOD = 0.01  # a break that draws less than this does not start a charge over
UNSEEN_DOD = 0.2  # an SOC estimate this far under the count means that the count missed something
_NOT_REACHED = dump_report(charging.EQUALISE_NOT_REACHED())


class Sample(NamedTuple):
    """The battery and its supply. The voltage and the battery's own current are finite."""

    time_s: float
    voltage_v: float
    current_a: float
    temperature_c: float = nan
    wanted: bool = True
    mains: bool | None = True
    """None on a platform that does not say."""
    limit_a: float = inf
    """The most that protection, and the rectifiers less the load, leave for the battery."""
    limit_v: float = inf
    soc: float = nan
    serial: str = ""
    last_known_c: float = nan
    """The temperature before it was lost."""


class StagedCharge:
    """Takes samples, and gives the current and the voltage ceiling to ask for."""

    def __init__(self, settings: StagedSettings, history: History | None = None) -> None:
        self.settings = settings
        self.history = history
        self._asked = False
        self._gap = True
        self._was_wanted = False
        # One sample under a threshold starts this over: a stage that ends early undercharges.
        self._threshold = Debounce(settings.confirm_s, 0.0, from_first_sample=True)
        self._tail = WindowMeans(from_first_sample=True)
        self._levelling = Levelling()
        self._float_current = FloatCurrent(settings.pack)
        self._ceiling = Ceiling()
        self._plausible_a = 0.0

    def ask(self) -> None:
        """Have an equalising charge begin as soon as charging is wanted."""
        self._asked = True

    def interrupt(self) -> None:
        """Note that samples are missing, so that nothing is counted across the gap."""
        self._gap = True

    def update(self, sample: Sample) -> ChargeRequest:
        """Take one sample."""
        history = self._history_of(sample)
        dt_s = self._elapsed_s(history, sample.time_s)
        self._count(history, sample, dt_s)
        resumed, self._was_wanted = not self._was_wanted, sample.wanted
        if self._asked:
            self._asked, history.float_report = False, ""
            self._begin(history, "asked for")
        if not sample.wanted:
            return self._waiting(sample)
        if resumed:
            self._resume(history, sample)
        elif cause := self._due(history):
            self._begin(history, cause)
        else:
            self._advance(history, sample, dt_s)
        if self._supplied(sample):
            history.idle_s = 0.0
        return self._request(history, sample)

    # Counting

    def _history_of(self, sample: Sample) -> History:
        """Give the battery's history, starting one for a battery that has not been seen."""
        known = self.history
        if known and (sample.serial == known.serial or not (sample.serial and known.serial)):
            known.serial = sample.serial or known.serial
            return known
        history = self.history = History(sample.time_s, sample.serial)
        self.interrupt()
        if known or self.settings.new_battery:
            self._begin(history, "new battery")
        return history

    def _elapsed_s(self, history: History, time_s: float) -> float:
        dt_s, history.time_s = max(time_s - history.time_s, 0.0), time_s
        history.idle_s += dt_s
        if self._gap or dt_s > LONGEST_STEP_S:
            self._gap = self._was_wanted = False
            return 0.0
        return dt_s

    def _count(self, history: History, sample: Sample, dt_s: float) -> None:
        s = self.settings
        self._plausible_a = plausible_a(
            s.pack, history.dod, sample.voltage_v, sample.current_a, sample.wanted
        )
        stored_a = self._plausible_a * (s.charge_efficiency if self._plausible_a > 0.0 else 1.0)
        deepen(history, -stored_a * dt_s / 3600.0 / s.pack.capacity_ah)

    # Beginning a charge

    def _resume(self, history: History, sample: Sample) -> None:
        """Choose the stage after an outage, a stop, a gap or a restart."""
        self._reset_detectors()
        self._ceiling = Ceiling()
        unseen = 0.0 <= sample.soc < 1.0 - history.dod - UNSEEN_DOD
        if unseen and sample.voltage_v < rest_v(self.settings.pack, history.dod):
            history.dod = 1.0 - sample.soc
        drawn = history.stage == "float" or history.dod > history.shallowest_dod + DRAWN_DOD
        if drawn and not history.float_report and history.dod >= self.settings.equalise_dod:
            self._begin(history, history.cause or "deep discharge")
        elif cause := self._due(history):
            self._begin(history, cause)
        elif history.stage in ("absorb", "hold"):
            history.stage = "bulk"  # the timers stand, so outages cannot prolong a charge

    def _due(self, history: History) -> str:
        """Say why an equalising charge must begin now, if one must."""
        s = self.settings
        if history.float_report:
            return ""
        if history.dod - history.shallowest_dod >= s.equalise_dod:
            return "deep discharge"
        if history.stage != "float":
            return ""
        if 0.0 < s.idle_days * DAY_S <= history.idle_s:
            return "long idle"
        return "long on float" if 0.0 < s.float_days * DAY_S <= history.float_s else ""

    def _begin(self, history: History, cause: str) -> None:
        history.cause = cause
        self._ceiling = Ceiling()
        history.deepest_dod = history.shallowest_dod = history.dod
        history.offered_ah = history.absorb_s = history.hold_s = 0.0
        self._enter(history, "soft_start" if self.settings.soft_start else "bulk")

    def _reset_detectors(self) -> None:
        for detector in (self._threshold, self._tail, self._levelling, self._float_current):
            detector.reset()

    def _enter(self, history: History, stage: str) -> None:
        history.stage = stage
        self._reset_detectors()
        if stage == "float":
            history.cause = ""
            history.shallowest_dod = history.dod
            history.float_s = history.idle_s = 0.0

    # The stages, by name: each gives the one that follows, or "" to stay

    def _advance(self, history: History, sample: Sample, dt_s: float) -> None:
        hot_c = self.settings.pack.model.limits.charge_hot_c.derate
        if history.stage in ("absorb", "hold") and sample.temperature_c >= hot_c:
            name, celsius = self.settings.pack.name, sample.temperature_c
            fault = charging.TOO_HOT_TO_FILL(pack=name, temperature_c=celsius)
            self._enter(history, _cut_short(history, fault))
        elif following := getattr(self, f"_{history.stage}")(history, sample, dt_s):
            self._enter(history, following)

    def _soft_start(self, history: History, sample: Sample, dt_s: float) -> str:
        s = self.settings
        threshold_v = self._equalise_v(sample) - self._tolerance_v
        if s.fast_threshold == "voltage":
            threshold_v = min(threshold_v, s.fast_cell_v * s.pack.series)
        elif 1.0 - history.dod >= s.fast_soc:
            return "bulk"
        if self._threshold.update(sample.voltage_v >= threshold_v, dt_s):
            return "bulk"
        return self._give_up(history, sample, dt_s)

    def _bulk(self, history: History, sample: Sample, dt_s: float) -> str:
        s = self.settings
        limit_a = min(s.bulk_a(sample.temperature_c), sample.limit_a)
        backed_off = self._on_target(sample) and sample.current_a < BACKED_OFF * limit_a
        reached = backed_off or sample.voltage_v >= self._equalise_v(sample)
        if self._threshold.update(reached, dt_s):
            return "absorb"
        return self._give_up(history, sample, dt_s)

    def _give_up(self, history: History, sample: Sample, dt_s: float) -> str:
        """End a charge that never brings the voltage up: a shorted cell, or a low charger."""
        s = self.settings
        taken_a = min(max(self._plausible_a, 0.0), self._current_a(history, sample))
        history.offered_ah += taken_a * dt_s / 3600.0
        spent = history.offered_ah >= s.bulk_limit_capacities * s.pack.capacity_ah
        if not (spent or self._levelled(history, sample, dt_s) or self._capped(sample, dt_s)):
            return ""
        return _cut_short(history, charging.EQUALISE_NOT_REACHED())

    def _absorb(self, history: History, sample: Sample, dt_s: float) -> str:
        s = self.settings
        history.absorb_s += dt_s * self._timed(sample)
        if not (self._on_target(sample) and self._free(sample)):
            self._tail.reset()
        elif (mean := self._tail.update(dt_s, s.tail_window_s, sample.current_a)) and (
            mean[0] < self._tail_a
        ):
            history.warning = history.report = ""
            history.dod = history.shallowest_dod = 0.0
            return "hold"
        if self._levelled(history, sample, dt_s):
            history.dod = 0.0
            return _cut_short(history, charging.TAIL_NOT_REACHED(current_a=sample.current_a))
        late = history.absorb_s >= s.absorb_limit_s
        return _cut_short(history, charging.ABSORB_TIMEOUT()) if late else ""

    def _hold(self, history: History, sample: Sample, dt_s: float) -> str:
        history.hold_s += dt_s * self._timed(sample)
        return "float" if history.hold_s >= self.settings.hold_s else ""

    def _float(self, history: History, sample: Sample, dt_s: float) -> str:
        if self._supplied(sample):
            history.float_s += dt_s
        readings = sample.voltage_v, sample.current_a, sample.temperature_c
        self._float_current.update(history, dt_s, self._float_v(sample), *readings)
        if not self._threshold.update(self._supply_is_back(history, sample), dt_s):
            return ""
        history.cause, history.warning, history.report = "the supply is back", "", ""
        self._ceiling = Ceiling()
        return "bulk"

    def _supply_is_back(self, history: History, sample: Sample) -> bool:
        """Tell whether a charge that was given up for want of current can go on."""
        s = self.settings
        owed = history.report == _NOT_REACHED and history.dod > FULL_DOD
        spent = history.offered_ah >= s.bulk_limit_capacities * s.pack.capacity_ah
        return owed and not spent and sample.current_a > 2.0 * self._tail_a

    # Reading a sample

    @property
    def _flow_a(self) -> float:
        return FLOW_RATE * self.settings.pack.capacity_ah

    @property
    def _tail_a(self) -> float:
        return self.settings.tail_rate * self.settings.pack.capacity_ah

    @property
    def _tolerance_v(self) -> float:
        return self.settings.tolerance_cell_v * self.settings.pack.series

    def _equalise_v(self, sample: Sample) -> float:
        return self.settings.pack_v(self.settings.equalise_cell_v, _compensated_c(sample))

    def _float_v(self, sample: Sample) -> float:
        return self.settings.pack_v(self.settings.float_cell_v, _compensated_c(sample))

    def _on_target(self, sample: Sample) -> bool:
        return sample.voltage_v >= self._equalise_v(sample) - self._tolerance_v

    def _supplied(self, sample: Sample) -> bool:
        """Tell whether the battery itself shows that a charger is working."""
        slack_v = AGREES_CELL_V * self.settings.pack.series
        floating = sample.voltage_v >= self._float_v(sample) - slack_v
        return sample.wanted and (floating or self._plausible_a > self._flow_a)

    def _timed(self, sample: Sample) -> bool:
        """Timers wait for a dead charger, but not for protection that holds back a hot battery."""
        return self._supplied(sample) or not self._free(sample)

    def _levelled(self, history: History, sample: Sample, dt_s: float) -> bool:
        """Tell whether the battery has taken all that this charger can give it."""
        s, pack = self.settings, self.settings.pack
        limit_a = min(self._current_a(history, sample), sample.limit_a)
        held = sample.current_a < BACKED_OFF * limit_a and sample.voltage_v > rest_v(pack, 0.0)
        if not (held and s.level_window_s and self._free(sample)):
            self._levelling.reset()
            return False
        cell_v, rate = sample.voltage_v / pack.series, sample.current_a / pack.capacity_ah
        return self._levelling.update(cell_v, rate, dt_s, s.level_window_s)

    def _capped(self, sample: Sample, dt_s: float) -> bool:
        """Tell whether the charger stops under even a full battery's open-circuit voltage."""
        pack = self.settings.pack
        if not self._free(sample) or sample.voltage_v > rest_v(pack, 0.0):
            return False
        cell_v, rate = sample.voltage_v / pack.series, sample.current_a / pack.capacity_ah
        self._ceiling.update(cell_v, rate, dt_s)
        return self._ceiling.reached

    def _free(self, sample: Sample) -> bool:
        """Tell whether the battery is permitted more than the tail current."""
        return (
            BACKED_OFF * sample.limit_a > self._tail_a
            and sample.limit_v >= self._equalise_v(sample) - self._tolerance_v
        )

    # Asking

    def _current_a(self, history: History, sample: Sample) -> float:
        bulk_a = self.settings.bulk_a(sample.temperature_c)
        if history.stage == "soft_start":
            return min(bulk_a, self.settings.soft_start_a(history.deepest_dod))
        if history.float_report and history.dod <= FULL_DOD:
            return min(bulk_a, FLOAT_LIMIT_RATE * self.settings.pack.capacity_ah)
        return bulk_a

    def _request(self, history: History, sample: Sample) -> ChargeRequest:
        floating, current_a = history.stage == "float", self._current_a(history, sample)
        voltage_v = self._float_v(sample) if floating else self._equalise_v(sample)
        reason = "" if floating else f"equalising: {history.cause}"
        return ChargeRequest(sample.time_s, history.stage, reason, current_a, voltage_v)

    def _waiting(self, sample: Sample) -> ChargeRequest:
        if sample.mains is False:
            return ChargeRequest(sample.time_s, "discharge", "no mains")
        drawn = sample.current_a < -self._flow_a
        return ChargeRequest(sample.time_s, "discharge" if drawn else "idle", "not started")


def _cut_short(history: History, fault: Report) -> str:
    """Note why an equalising charge ends without its hold, and give the stage that follows."""
    history.warning, history.report = reason_of(fault), dump_report(fault)
    return "float"


def _compensated_c(sample: Sample) -> float:
    """A lost temperature never raises the voltages."""
    known = isfinite(sample.temperature_c)
    return sample.temperature_c if known else max(25.0, sample.last_known_c)
