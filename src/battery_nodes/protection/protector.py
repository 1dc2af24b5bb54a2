"""Protection: from a pack's samples to the currents and contactor states that it permits.

Witnesses give findings, the table in `findings.py` says what each withholds, and the cell file's
limits derate what is left.
"""

from math import inf, isfinite, isnan, nan

from battery_nodes.protection import findings
from battery_nodes.protection.balancing import Balancer
from battery_nodes.protection.bms import BmsWatch
from battery_nodes.protection.breaker import Breaker
from battery_nodes.protection.contactors import CLOSED, LIVE_LINK, OPEN, Phase, Sequencer
from battery_nodes.protection.findings import Finding, Withheld
from battery_nodes.protection.limit_watch import CHARGE, DISCHARGE, Extremes, LimitWatch
from battery_nodes.protection.readings import UNKNOWN, Readings
from battery_nodes.protection.settings import ProtectionSettings
from battery_nodes.protection.sources import Sources
from battery_nodes.protection.witnesses import Witnesses
from power_common.component import HEALTHY, Health, Level
from power_common.signals.battery import Battery, Permit
from power_common.signals.bms import BmsLimits

__all__ = ["ProtectionSettings", "Protector"]

_TRIPPED = Phase("tripped")
_SILENT_S = 2.0  # for which the contactors stay closed
_OVER_CEILING = 1.008
# Stamps stand still when samples stop, or when a driver's clock does. The timers must not.
_SILENT_STEP_S = 0.5
_REPEATED_STEP_S = 0.01


class Protector:
    """Judges one pack. A trip opens it, and stays in `trips` until it is cleared."""

    def __init__(self, settings: ProtectionSettings) -> None:
        pack, limits = settings.pack, settings.pack.model.limits
        self._settings = settings
        rest_a = settings.rest_rate * pack.capacity_ah
        self._rated = (
            limits.max_charge_a * pack.parallel,
            limits.max_discharge_a * pack.parallel,
            limits.full_v * pack.series,
        )
        self._readings = Readings(settings)
        self._sources = Sources(pack.series, pack.capacity_ah)
        self.witnesses = Witnesses(settings)
        self._bms = BmsWatch()
        self._watch = LimitWatch(pack, rest_a)
        self._breaker = Breaker(settings, self._watch)
        self._balancer = Balancer(settings.balancing, pack, rest_a)
        self._sequencer = Sequencer(settings.sequence) if settings.contactors else None
        self._time_s = nan
        self._silent_s = inf
        self._unseen = "no sample yet"
        self._permit = Permit(0.0)
        self._over_ceiling = False
        self._settled_on: tuple[object, ...] | None = None
        self.health = HEALTHY

    @property
    def trips(self) -> list[str]:
        """The causes that are latched."""
        return self._breaker.trips

    @trips.setter
    def trips(self, causes: list[str]) -> None:
        self._breaker.trips, self._settled_on = causes, None

    def update(
        self,
        time_s: float,
        sample: Battery | None,
        link_v: float = nan,
        mains: bool | None = None,
        bms: BmsLimits | None = None,
    ) -> Permit:
        """Take a sample or None, the voltage behind the contactors, and what others say."""
        dt_s, self._time_s = time_s - self._time_s, time_s
        if not dt_s > 0.0:
            dt_s = _REPEATED_STEP_S if sample else _SILENT_STEP_S
        now, found = self._look(sample, dt_s, mains, bms)
        grounds = (found, self._bms.bounds, mains)
        if sample and grounds == self._settled_on and self._is_calm(now):
            bleed = self._bleed(sample, now, found, dt_s)
            self._permit = self._permit._replace(time_s=time_s, bleed_cells=bleed)
            return self._permit
        passed = self._watch.update(now, dt_s)
        sure = [limit for limit in self._watch.limits if limit.name in passed]
        self._breaker.update(now, self._permit, sure, mains, dt_s)
        if finding := self._breaker.finding:
            found = [finding, *found]
        self._permit = permit = self._decide(time_s, sample, now, found, link_v, dt_s)
        is_settled = permit.state == "closed" and self._breaker.idle and not self._over_ceiling
        self._settled_on = grounds if is_settled and sample else None
        return permit

    def clear(self) -> str:
        """Release the trips and the doubts, or else say what stands in the way."""
        if self._unseen:
            return self._unseen
        lasting = [cause for cause in self._watch.lasting() if cause in self.trips]
        if self._breaker.overrun:
            lasting.append(findings.OVERRUN.message)
        if LIVE_LINK in self.trips and self._sequencer and self._sequencer.link_is_live:
            lasting.append(LIVE_LINK)
        if not lasting:
            self.trips = []
            self._breaker.reset()
            self.witnesses = self.witnesses.cleared()
        return "; ".join(lasting)

    def open(self) -> None:
        """Note that the contactors were opened from outside, so that they close in order again."""
        self._settled_on = None
        self._silent_s = inf
        self._unseen = "protection is not active"
        self._permit = Permit(self._time_s)
        if self._sequencer:
            self._sequencer.update(False, nan, nan, 0.0)

    def _look(
        self, sample: Battery | None, dt_s: float, mains: bool | None, bms: BmsLimits | None
    ) -> tuple[Extremes, list[Finding]]:
        """Gather what the witnesses find."""
        if sample is None:
            self._silent_s += dt_s
            silent = findings.SILENT.of(self._settings.pack.topic("measured"))
            self._unseen, limit_s = silent.message, self._settings.ride_through_s
            lasts = self._silent_s > (_SILENT_S if limit_s is None else limit_s)
            return UNKNOWN, [silent._replace(withheld=Withheld.OPEN) if lasts else silent]
        if not sample.present:
            self._silent_s, self._unseen = inf, findings.ABSENT.message
            self._readings.forget()
            return UNKNOWN, [findings.ABSENT]
        self._silent_s = 0.0
        if self._sources.update(sample, dt_s):
            self.witnesses = Witnesses(self._settings)
        witnesses = self.witnesses
        now = self._readings.update(sample, dt_s, self._breaker.zero_a, witnesses.count.by_voltage)
        found = self._readings.missing + self._bms.update(bms, sample.voltage_v)
        self._unseen = found[0].message if isnan(now.lowest_v) else ""
        if self._sources.finding:
            return now, [self._sources.finding, *found]
        if not self._unseen:
            witnesses.count.confirmed |= self._bms.bounds[2] < inf
            witnesses.update(sample, now, dt_s, mains, bool(self._permit.bleed_cells))
        return now, found + witnesses.found

    def _is_calm(self, now: Extremes) -> bool:
        permit = self._permit
        return (
            self._watch.is_calm(now)
            and -permit.discharge_a <= now.current_a <= permit.charge_a
            and not self._is_over_ceiling(now, permit.voltage_v)
        )

    def _is_over_ceiling(self, now: Extremes, ceiling_v: float) -> bool:
        """The cell file's limits guard its own full voltage, and this guards any lower one."""
        most_v = ceiling_v * (1.0 if self._over_ceiling else _OVER_CEILING)
        return ceiling_v < self._rated[2] and now.highest_v * self._settings.pack.series > most_v

    def _decide(
        self,
        time_s: float,
        sample: Battery | None,
        now: Extremes,
        found: list[Finding],
        link_v: float,
        dt_s: float,
    ) -> Permit:
        stops = [f for f in found if f.withheld in (Withheld.ALL, Withheld.OPEN)]
        close = not (self.trips or any(f.withheld is Withheld.OPEN for f in stops))
        phase = CLOSED if close else OPEN
        if sequencer := self._sequencer:
            close &= not self._unseen or sequencer.phase is CLOSED
            pack_v = sample.voltage_v if sample else nan
            self._breaker.latch(sequencer.update(close, link_v, pack_v, dt_s))
            phase = sequencer.phase
        if self.trips:
            phase = _TRIPPED
            self.health = Health(Level.ERROR, findings.TRIPPED.of("; ".join(self.trips)).message)
        elif stops:
            self.health = Health(Level.ERROR if sample else Level.STALE, stops[-1].message)
        elif phase is OPEN and not isfinite(link_v):
            self.health = Health(Level.STALE, f"no data on {self._settings.pack.topic('link')}")
        elif sample and phase is CLOSED:
            return self._allow(time_s, sample, now, found, dt_s)
        else:
            self.health = Health(Level.ERROR, self._unseen) if self._unseen else HEALTHY
        reason = self.health.message if self.health.level else "the contactors are closing"
        return Permit(time_s, 0.0, 0.0, 0.0, phase.state, reason, *phase[1:])

    def _allow(
        self, time_s: float, sample: Battery, now: Extremes, found: list[Finding], dt_s: float
    ) -> Permit:
        rated_charge_a, rated_discharge_a, full_v = self._rated
        own = (
            rated_charge_a * self._watch.share(CHARGE),
            rated_discharge_a * self._watch.share(DISCHARGE),
            min(full_v, self.witnesses.count.ceiling_v),
        )
        bounds = (own, self._bms.bounds, *(finding[-3:] for finding in found))
        charge_a, discharge_a, ceiling_v = map(min, zip(*bounds, strict=True))
        self._over_ceiling = self._is_over_ceiling(now, ceiling_v)
        if self._over_ceiling and now.current_a > 0.0:
            found = [findings.OVER_CEILING, *found]
        if self._over_ceiling or any(finding.withheld is Withheld.CHARGE for finding in found):
            charge_a = 0.0
        reason = "; ".join([*(finding.message for finding in found), *self._watch.messages()])
        self.health = Health(Level.WARN, reason) if reason else HEALTHY
        if self._over_ceiling:
            reason = reason or findings.OVER_CEILING.message
        elif (charge_a, discharge_a) != own[:2]:
            reason = reason or "held to the BMS's limits"
        elif own[:2] != self._rated[:2]:
            reason = reason or "recovering from a limit"
        bleed = self._bleed(sample, now, found, dt_s)
        return Permit(
            time_s, charge_a, discharge_a, ceiling_v, "closed", reason, *CLOSED[1:], bleed
        )

    def _bleed(
        self, sample: Battery, now: Extremes, found: list[Finding], dt_s: float
    ) -> tuple[int, ...]:
        if findings.NO_TAP in found:
            return ()
        return self._balancer.update(sample.cell_voltages_v, now, dt_s)
