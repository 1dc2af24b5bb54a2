"""Protection: from a pack's samples to the currents and contactor states that it permits."""

from dataclasses import dataclass
from math import inf, isfinite, isnan, nan

from battery_nodes.protection.balancing import Balancer, BalancingSettings
from battery_nodes.protection.contactors import (
    CLOSED,
    LIVE_LINK,
    OPEN,
    Phase,
    Sequencer,
    SequenceSettings,
)
from battery_nodes.protection.limit_watch import CHARGE, DISCHARGE, Extremes, LimitWatch
from power_common.cell import Pack
from power_common.component import HEALTHY, Health, Level
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery, Permit

_UNKNOWN = Extremes(nan, nan, nan, nan, nan)
_TRIPPED = Phase("tripped")
_OVERRUN = "current flows against the permit"
_OVERRUN_RATIO = 1.1
# Stamps stand still when samples stop, or when a driver's clock does. The timers must not.
_SILENT_STEP_S = 0.5
_REPEATED_STEP_S = 0.01


@dataclass(frozen=True, kw_only=True)
class ProtectionSettings(Settings):
    """The pack, and what it is fitted with. The limits themselves are in the cell file."""

    pack: Pack = setting(Pack(), "The pack")
    temperature_sensor: bool = setting(True, "False allows charging with no temperature reading")
    contactors: bool = setting(
        False, "Precharge and check for welds, from the voltage on PACK/link"
    )
    sequence: SequenceSettings = setting(SequenceSettings(), "Levels and times of that sequence")
    balancing: BalancingSettings = setting(BalancingSettings(), "Passive balancing")
    ride_through_s: float = setting(2.0, "Stay closed this long without good samples", 0.0, 60.0)
    rest_rate: float = setting(0.02, "A current under this, in C, may be the sensor's", 0.0, 1.0)
    overrun_s: float = setting(
        5.0, "Trip when a reduced permit is ignored this long; 0: never", 0.0
    )


class Protector:
    """Judges one pack. A trip opens it, and stays in `trips` until it is cleared."""

    def __init__(self, settings: ProtectionSettings) -> None:
        pack, limits = settings.pack, settings.pack.model.limits
        self._settings = settings
        self._series = pack.series
        self._rest_a = settings.rest_rate * pack.capacity_ah
        self._rated = (
            limits.max_charge_a * pack.parallel,
            limits.max_discharge_a * pack.parallel,
            limits.full_v * pack.series,
        )
        self._watch = LimitWatch(pack, self._rest_a)
        self._balancer = Balancer(settings.balancing, pack, self._rest_a)
        self._sequencer = Sequencer(settings.sequence) if settings.contactors else None
        self._mild_c = (limits.charge_cold_c.warn + limits.charge_hot_c.warn) / 2.0
        self._time_s = -inf
        self._blind_s = inf
        self._doubt = "no sample yet"
        self._overrun_s: float | None = None
        self._permit = Permit(0.0)
        self._calm = False
        self.trips: list[str] = []
        self.health = HEALTHY

    def update(self, time_s: float, sample: Battery | None, link_v: float = nan) -> Permit:
        """Take a sample, or None if there is none, and the voltage behind the contactors."""
        dt_s = time_s - self._time_s
        self._time_s = time_s
        now = _UNKNOWN if sample is None else self._extremes(sample)
        if self._calm and sample and self._watch.is_calm(now):
            charge_a, discharge_a, ceiling_v = self._rated
            bleed = self._balancer.update(sample.cell_voltages_v, now)
            return Permit(
                time_s, charge_a, discharge_a, ceiling_v, "closed", "", True, False, True, bleed
            )
        if not dt_s > 0.0:
            dt_s = _REPEATED_STEP_S if sample else _SILENT_STEP_S
        self._permit = permit = self._judge(time_s, sample, now, link_v, dt_s)
        self._calm = permit[1:4] == self._rated and self.health is HEALTHY
        self._calm &= self._overrun_s is None
        return permit

    def clear(self) -> str:
        """Release the trips, or else say what stands in the way."""
        if self._doubt:
            return self._doubt
        lasting = [cause for cause in self._watch.lasting() if cause in self.trips]
        if self._overrun_s is not None:
            lasting.append(_OVERRUN)
        if LIVE_LINK in self.trips and self._sequencer and self._sequencer.link_is_live:
            lasting.append(LIVE_LINK)
        if not lasting:
            self.trips = []
        return "; ".join(lasting)

    def open(self) -> None:
        """Note that the contactors were opened from outside, so that they close in order again."""
        self._calm = False
        self._blind_s = inf
        self._doubt = "protection is not active"
        self._permit = Permit(self._time_s)
        if self._sequencer:
            self._sequencer.update(False, nan, nan, 0.0)

    def _extremes(self, sample: Battery) -> Extremes:
        if not sample.present:
            return _UNKNOWN
        lowest_v = highest_v = sample.voltage_v / self._series
        if not 0.0 <= lowest_v < inf:
            lowest_v = highest_v = nan
        elif cells_v := sample.cell_voltages_v:
            whole = len(cells_v) == self._series and isfinite(sum(cells_v))
            lowest_v, highest_v = (min(cells_v), max(cells_v)) if whole else (nan, nan)
        coldest_c = hottest_c = sample.temperature_c if isfinite(sample.temperature_c) else nan
        if cells_c := sample.cell_temperatures_c:
            known_c = [t for t in (hottest_c, *cells_c) if isfinite(t)]
            hottest_c = max(known_c, default=nan)
            coldest_c = min(known_c) if isfinite(sum(cells_c)) else nan
        if not self._settings.temperature_sensor and isnan(coldest_c):
            coldest_c, hottest_c = self._mild_c, self._mild_c if isnan(hottest_c) else hottest_c
        current_a = sample.current_a if isfinite(sample.current_a) else nan
        return Extremes(lowest_v, highest_v, current_a, coldest_c, hottest_c)

    def _judge(
        self, time_s: float, sample: Battery | None, now: Extremes, link_v: float, dt_s: float
    ) -> Permit:
        self._doubt = doubt = self._find_doubt(sample, now)
        self._blind_s = self._blind_s + dt_s if doubt else 0.0
        if sample and not sample.present:
            self._blind_s = inf
        self._latch(*self._watch.update(now, dt_s))
        self._latch(self._overrun(nan if doubt else now.current_a, dt_s))
        close = not self.trips and self._blind_s <= self._settings.ride_through_s
        phase = CLOSED if close else OPEN
        if sequencer := self._sequencer:
            close &= not doubt or sequencer.phase is CLOSED
            self._latch(sequencer.update(close, link_v, sample.voltage_v if sample else nan, dt_s))
            phase = sequencer.phase
        if self.trips:
            phase = _TRIPPED
            self.health = Health(Level.ERROR, "tripped: " + "; ".join(self.trips))
        elif doubt:
            self.health = Health(Level.ERROR if sample else Level.STALE, doubt)
        elif phase is OPEN and not isfinite(link_v):
            self.health = Health(Level.STALE, f"no data on {self._settings.pack.topic('link')}")
        elif sample and phase is CLOSED:
            return self._allow(time_s, sample, now)
        else:
            self.health = HEALTHY
        reason = self.health.message if self.health.level else "the contactors are closing"
        return Permit(time_s, 0.0, 0.0, 0.0, phase.state, reason, *phase[1:])

    def _allow(self, time_s: float, sample: Battery, now: Extremes) -> Permit:
        charge_a, discharge_a, ceiling_v = self._rated
        charge_a *= self._watch.share(CHARGE)
        discharge_a *= self._watch.share(DISCHARGE)
        messages = self._watch.messages()
        if isnan(now.coldest_c):
            charge_a = 0.0
            messages.insert(0, "no temperature reading: no charge")
        reason = "; ".join(messages)
        self.health = Health(Level.WARN, reason) if reason else HEALTHY
        if not reason and (charge_a, discharge_a, ceiling_v) != self._rated:
            reason = "recovering from a limit"
        bleed = self._balancer.update(sample.cell_voltages_v, now)
        return Permit(
            time_s, charge_a, discharge_a, ceiling_v, "closed", reason, *CLOSED[1:], bleed
        )

    def _find_doubt(self, sample: Battery | None, now: Extremes) -> str:
        if sample is None:
            return f"no data on {self._settings.pack.topic('measured')}"
        if not sample.present:
            return "the pack is absent"
        if isnan(now.lowest_v) and isnan(now.current_a):
            return "the readings are frozen or implausible"
        if isnan(now.lowest_v):
            return "no plausible voltage for every cell"
        return "no plausible current" if isnan(now.current_a) else ""

    def _overrun(self, current_a: float, dt_s: float) -> str:
        """Notice a charger or load that ignores the permit under which this current flowed."""
        permit, limit_s = self._permit, self._settings.overrun_s
        allowed_a = permit.charge_a if current_a > 0.0 else permit.discharge_a
        if not (limit_s and abs(current_a) > _OVERRUN_RATIO * allowed_a + self._rest_a):
            self._overrun_s = None
            return ""
        self._overrun_s = 0.0 if self._overrun_s is None else self._overrun_s + dt_s
        return _OVERRUN if self._overrun_s >= limit_s else ""

    def _latch(self, *causes: str) -> None:
        for cause in causes:
            if cause and cause not in self.trips:
                self.trips.append(cause)
