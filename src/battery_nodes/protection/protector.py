"""Protection: from a pack's samples to the currents and contactor states that it permits.

Checks report faults, the fault table gives each its delay and reaction, and the permit is the
tightest of the limits that the ratings, the faults and the pack's own BMS leave. That permit is
enforced. The one that is published is lowered further by the charge map and the estimate.
"""

from math import inf, isnan, nan

from battery_nodes.protection.balancing import Balancer
from battery_nodes.protection.checks.bms import BmsCheck
from battery_nodes.protection.checks.offset import CurrentOffset
from battery_nodes.protection.checks.pack_checks import PackChecks
from battery_nodes.protection.checks.sources import SourceCheck
from battery_nodes.protection.connection import WAITING, Connection
from battery_nodes.protection.contactors import CLOSED
from battery_nodes.protection.limits import Extremes, LimitMonitor
from battery_nodes.protection.offer import Offers
from battery_nodes.protection.plating import PlatingLimit
from battery_nodes.protection.predicted import PredictedLimits
from battery_nodes.protection.pulse import BrakingPulse
from battery_nodes.protection.readings import UNKNOWN, WorstReadings
from battery_nodes.protection.reclose import Recloser, State
from battery_nodes.protection.settings import ProtectionSettings
from battery_nodes.protection.trips import TRIP_NAMES, Trips
from battery_nodes.protection.wake_up import WakeUp
from power_common.current import CHARGE, DISCHARGE
from power_common.faults import protection as faults
from power_common.faults.monitor import HEALTHY, FaultMonitor
from power_common.faults.row import Fault, Reaction, Report
from power_common.operating_limits import (
    NO_CHARGE,
    NO_CURRENT,
    OperatingLimits,
    tightest,
)
from power_common.signals.battery import Battery, Estimate, Permit
from power_common.signals.bms import BmsLimits
from power_common.signals.parallel import JoinCommand, PackOffer

__all__ = ["ProtectionSettings", "Protector"]

_RIDE_THROUGH_S = 2.0  # with no sample
_OVER_CEILING = 1.008
# Stamps stand still when samples stop, or when a driver's clock does. The timers must not.
_MISSING_STEP_S = 0.5
_REPEATED_STEP_S = 0.01


class Protector:
    """Protects one pack. A trip opens it, and stays in `latched` until it is cleared."""

    def __init__(self, settings: ProtectionSettings) -> None:
        self._settings, pack = settings, settings.pack
        self._ratings = pack.ratings
        self._readings = WorstReadings(settings)
        self._offset = CurrentOffset(settings)
        self._sources = SourceCheck(pack.series, pack.capacity_ah)
        self.checks = PackChecks(settings)
        self._bms = BmsCheck()
        self._wake_up = WakeUp(settings.wake_up, pack)
        self._limits = LimitMonitor(pack, settings.rest_a)
        self._recloser = Recloser(settings, self._limits)
        self._balancer = Balancer(settings.balancing, pack, settings.rest_a)
        self._connection = Connection(settings)
        self._plating = PlatingLimit(settings)
        self._predicted = PredictedLimits(settings)
        self._pulse = BrakingPulse(settings.rest_a)
        self._offers = Offers(settings)
        self.offer: PackOffer | None = None
        """For the combiner, where there is one."""
        self._monitor = FaultMonitor()
        self._found: list[Report] = []
        self._time_s = nan
        self._missing_s = inf
        self._unmeasured = "There is no sample yet"
        self._permit = Permit(0.0)
        self._over_ceiling = False
        self._steady_with: tuple[object, ...] | None = None
        self.health = HEALTHY

    @property
    def latched(self) -> Trips:
        """The trips, by the IDs of their causes."""
        return self._recloser.latched

    @latched.setter
    def latched(self, trips: Trips) -> None:
        self._recloser.latched, self._steady_with = trips, None

    @property
    def trips(self) -> list[str]:
        """The same, each named in a few words."""
        return self.latched.names

    @trips.setter
    def trips(self, causes: list[str]) -> None:
        self.latched = Trips.named(causes)

    def update(
        self,
        time_s: float,
        sample: Battery | None,
        link_v: float = nan,
        mains: bool | None = None,
        bms: BmsLimits | None = None,
        estimate: Estimate | None = None,
        join: JoinCommand | None = None,
    ) -> Permit:
        """Take a sample or None, the voltage behind the contactors, and what others say."""
        dt_s, self._time_s = time_s - self._time_s, time_s
        if not dt_s > 0.0:
            dt_s = _REPEATED_STEP_S if sample else _MISSING_STEP_S
        now, found = self._measure(sample, dt_s, mains, bms)
        found = self._wake_up.apply(found, now, mains, dt_s)
        found = found + self._plating.check(now, self.checks.ceiling.soc, estimate, dt_s)
        inputs = (found, self._bms.limits, join and join.close, mains)
        if sample and inputs == self._steady_with and self._is_within_limits(now):
            self._recloser.excess.fade(now.current_a, dt_s)
            bleed = self._bleed(sample, now, dt_s)
            self._permit = self._permit._replace(time_s=time_s, bleed_cells=bleed)
            return self._published(sample, estimate, now, mains, dt_s)
        found = self._found = [*self._check_limits(now, mains, dt_s), *found]
        waits = self._move_contactors(sample, link_v, join, dt_s)
        others = (report for report in (*waits, *found) if report.fault.id not in self.latched)
        self.health = self._monitor.advance(dt_s, [*self.latched.reports(), *others])
        self._permit = self._enforced(sample, now, mains, dt_s)
        is_steady = self._connection.phase == CLOSED and self._recloser.idle and self._pulse.idle
        is_steady &= self._monitor.steady and not self._openings()
        self._steady_with = inputs if is_steady and sample and not self._over_ceiling else None
        return self._published(sample, estimate, now, mains, dt_s)

    def for_another_pack(self) -> "Protector":
        """Start anew, but go on watching for two packs on one topic."""
        fresh = Protector(self._settings)
        fresh._sources = self._sources
        return fresh

    def clear(self) -> str:
        """Release the trips and the suspected faults, or else say what stands in the way."""
        if lasting := self._unmeasured or "; ".join(self._lasting_causes()):
            return lasting
        self.latched = Trips()
        self._recloser.reset()
        self.checks, self._monitor = self.checks.cleared(), FaultMonitor()
        return ""

    def open(self) -> None:
        """Note that the contactors were opened from outside, so that they close in order again."""
        self._steady_with = None
        self._missing_s = inf
        self._unmeasured = "Protection is not active"
        self._permit = Permit(self._time_s)
        self._connection.open()

    def _lasting_causes(self) -> list[str]:
        """A trip whose ID is not known waits for every limit.

        Undervoltage never stands in the way, since an empty pack has to close to be charged.
        """
        latched = self.latched
        lasting = [x.measured for x in self._found if x.fault.reaction is Reaction.LATCH]
        is_unknown = not latched.keys() <= TRIP_NAMES.keys()
        for limit in self._limits.limits:
            if (is_unknown or limit.fault.id in latched) and limit is not self._limits.low_voltage:
                if limit.beyond:
                    lasting.append(limit.report().measured)
                lasting += [report.measured for report in self._readings.lacking(limit.fault)]
        if self._recloser.excess.present:
            lasting.append("A current flows against the permit")
        if faults.LINK_LIVE.id in latched and self._connection.link_is_live:
            lasting.append("The link is live with the contactors open")
        return list(dict.fromkeys(lasting))

    def _is_active(self, fault: Fault) -> bool:
        return any(report.fault is fault for report in self._monitor.active)

    def _measure(
        self, sample: Battery | None, dt_s: float, mains: bool | None, bms: BmsLimits | None
    ) -> tuple[Extremes, list[Report]]:
        """Give the readings that the limits apply to, and what the plausibility checks report."""
        if sample is None or not sample.present:
            report = self._without_pack(sample, dt_s)
            self._unmeasured = report.measured
            return UNKNOWN, [report]
        self._missing_s = 0.0
        shared = self._sources.check(sample, dt_s)
        is_shared = bool(shared) or self._is_active(faults.TWO_BATTERIES)
        if self._sources.new_serial and not is_shared:
            self.checks, self._monitor = PackChecks(self._settings), FaultMonitor()
        checks = self.checks
        now = self._readings.update(sample, dt_s, self._offset.zero_a, checks.count.by_voltage)
        resolution_v = self._readings.resolution_v
        stopped = self._permit.positive_closed and not self._permit.charge_a
        now = self._offset.without_heater(now, sample.voltage_v, resolution_v, stopped, dt_s)
        found = self._readings.reports + self._bms.check(bms, sample.voltage_v)
        self._unmeasured = found[0].measured if isnan(now.lowest_v) else ""
        if is_shared:
            return now, shared + found
        if not self._unmeasured:
            checks.count.confirmed |= self._bms.limits.voltage_v < inf
            checks.update(sample, now, dt_s, mains, bool(self._permit.bleed_cells), resolution_v)
        return now, found + checks.reports

    def _without_pack(self, sample: Battery | None, dt_s: float) -> Report:
        if sample:
            self._missing_s = inf
            self._readings.forget()
            self.checks.note_absence()
            return faults.PACK_ABSENT()
        self._missing_s += dt_s
        topic, wait_s = self._settings.pack.topic("measured"), self._settings.ride_through_s
        wait_s = _RIDE_THROUGH_S if wait_s is None else wait_s
        if self._missing_s > wait_s:
            return faults.MEASUREMENT_TIMEOUT(topic=topic, wait_s=wait_s)
        return faults.MEASUREMENT_LATE(topic=topic)

    def _is_within_limits(self, now: Extremes) -> bool:
        permit = self._permit
        return (
            self._limits.is_clear(now)
            and -permit.discharge_a <= now.current_a <= permit.charge_a
            and not self._is_over_ceiling(now, permit.voltage_v)
        )

    def _is_over_ceiling(self, now: Extremes, ceiling_v: float) -> bool:
        """The cell file's limits guard its own full voltage, and this guards any lower one."""
        most_v = ceiling_v * (1.0 if self._over_ceiling else _OVER_CEILING)
        highest_v = now.highest_v * self._settings.pack.series
        return ceiling_v < self._ratings.voltage_v and highest_v > most_v

    def _check_limits(self, now: Extremes, mains: bool | None, dt_s: float) -> list[Report]:
        recloser = self._recloser
        if recloser.state in (State.OPEN_ON_CHARGE, State.OPEN_ON_DISCHARGE):
            self._offset.measure_zero(now.current_a + self._offset.zero_a, recloser.since_s + dt_s)
        passed = self._limits.check(now, dt_s, self._permit.pulse_charge_a, mains)
        found = recloser.check(now, self._permit, passed, mains, dt_s)
        if self._over_ceiling and now.current_a > 0.0:
            found.append(faults.OVER_CEILING(ceiling_v=self._permit.voltage_v))
        return [*found, *(x.report() for x in self._limits.reached()), *self._offset.reports()]

    def _openings(self) -> list[Report]:
        """Give the faults that open or latch, each by the times of its row."""
        at_once = (x for x in self._found if not x.fault.delay_s)
        timed = (x for x in self._monitor.active if x.fault.delay_s or x.fault.recovery_s)
        opening = (Reaction.OPEN, Reaction.LATCH)
        return [x for x in (*at_once, *timed) if x.fault.reaction in opening]

    def _move_contactors(
        self, sample: Battery | None, link_v: float, join: JoinCommand | None, dt_s: float
    ) -> list[Report]:
        """Latch what must be, and give what keeps the contactors from closing."""
        for report in (openings := self._openings()):
            if report.fault.reaction is Reaction.LATCH:
                self.latched.add(report)
        pack_v, is_measured = sample.voltage_v if sample else nan, not self._unmeasured
        return self._connection.update(
            self.latched,
            pack_v,
            link_v,
            join,
            dt_s,
            must_open=bool(openings),
            is_measured=is_measured,
        )

    def _published(
        self,
        sample: Battery | None,
        estimate: Estimate | None,
        now: Extremes,
        mains: bool | None,
        dt_s: float,
    ) -> Permit:
        """Lower the permit by estimate and map. A pack that waits offers what it would permit."""
        permit = offered = self._permit
        if self._settings.parallel and self._connection.is_joining and not self._unmeasured:
            offered = permit.with_limits(self._operating_limits(now)[0])
        lowered = self._predicted.apply(offered, estimate, now, mains, dt_s)
        lowered = self._plating.apply(lowered, mains)
        if self._settings.parallel:
            self.offer = self._offers.update(lowered, sample, now, self.checks.window)
        return lowered if offered is permit else permit

    def _enforced(
        self, sample: Battery | None, now: Extremes, mains: bool | None, dt_s: float
    ) -> Permit:
        phase = self._connection.phase
        limits, note, bleed = NO_CURRENT, "The contactors are closing", tuple[int, ...]()
        if phase == WAITING:
            note = "The pack waits to join the bus"
        elif sample and phase == CLOSED:
            limits, note = self._operating_limits(now)
        if sample and phase in (CLOSED, WAITING):
            bleed = self._bleed(sample, now, dt_s)
        limits = self._pulse.apply(limits, now.current_a, dt_s)
        return Permit(
            self._time_s,
            limits.charge_a,
            limits.discharge_a,
            limits.voltage_v,
            phase.state,
            self.health.message if self.health.level else note,
            phase.negative,
            phase.precharge,
            phase.positive,
            bleed,
            self.health.faults,
            limits.charge_a if mains else limits.peak_charge_a,
            limits.peak_discharge_a,
        )

    def _operating_limits(self, now: Extremes) -> tuple[OperatingLimits, str]:
        """Join the limits of every cause, and say what lowers them where no fault does."""
        rated, share = self._ratings, self._limits.share(CHARGE)
        derated = OperatingLimits(
            charge_a=rated.charge_a * share,
            discharge_a=rated.discharge_a * self._limits.share(DISCHARGE),
            voltage_v=rated.voltage_v,
            peak_charge_a=(self._settings.pack.pulse_charge_a or rated.charge_a) * share,
        )
        label = OperatingLimits(voltage_v=self.checks.count.ceiling_v)
        reactions = (report.limits for report in self._monitor.active)
        causes = (derated, label, self._bms.limits, *reactions)
        limits = tightest(*(cause.with_peaks() for cause in causes))
        self._over_ceiling = self._is_over_ceiling(now, limits.voltage_v)
        if self._over_ceiling:
            return tightest(limits, NO_CHARGE), "The voltage is over the ceiling"
        if (limits.charge_a, limits.discharge_a) != (derated.charge_a, derated.discharge_a):
            return limits, "Held to the BMS's limits"
        is_rated = (derated.charge_a, derated.discharge_a) == (rated.charge_a, rated.discharge_a)
        return limits, "" if is_rated else "Recovering from a limit"

    def _bleed(self, sample: Battery, now: Extremes, dt_s: float) -> tuple[int, ...]:
        if self._is_active(faults.CELL_VOLTAGE_MISSING):
            return ()
        return self._balancer.update(sample.cell_voltages_v, now, dt_s)
