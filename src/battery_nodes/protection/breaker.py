"""When to open against a current that ignores the permit, when to close again, and when to latch.

Opening stops a robot. So it comes last, and needs a person only if a danger is confirmed.
"""

from math import inf

from battery_nodes.protection.findings import (
    FLOWS_OPEN,
    FORCED_CHARGE,
    FORCED_DISCHARGE,
    OVERRUN,
    Finding,
)
from battery_nodes.protection.limit_watch import CHARGE, Extremes, Limit, LimitWatch
from battery_nodes.protection.overrun import Overrun
from battery_nodes.protection.settings import ProtectionSettings
from power_common.signals.battery import Permit

_REPORTED_AFTER_S = 2.0
_BURNT_C = 10.0  # past the trip
_FIRST_WAIT_S = {FORCED_CHARGE: 5.0, FORCED_DISCHARGE: 30.0}
_WAIT_GROWTH, _LONGEST_WAIT_S = 4.0, 1800.0
_STRIKES, _FORGIVEN_S = 3, 3600.0
_CHARGER_STARTS_S = 30.0  # for which an empty pack stays closed under its load
_NOISE, _CLEARLY = 2.0, 3.0  # times the current of rest: a poor sensor's noise, and well over it
_LARGEST_OFFSET = 0.2  # of 1C


class Breaker:
    """`opened` says why the pack is held open, and `trips` why it is latched."""

    def __init__(self, settings: ProtectionSettings, watch: LimitWatch) -> None:
        pack, self._watch = settings.pack, watch
        self._limits = limits = pack.model.limits
        self._capacity_ah = pack.capacity_ah
        self._rest_a = settings.rest_rate * pack.capacity_ah
        self._noise_a, self._clear_a = _NOISE * self._rest_a, _CLEARLY * self._rest_a
        self._harm_v = 2.0 * limits.high_voltage_v.trip - limits.full_v
        self._sag_v = limits.empty_v - limits.low_voltage_v.trip
        self._mains: bool | None = None
        self._overrun = Overrun(settings.overrun_s, pack.capacity_ah, self._rest_a)
        self.zero_a = 0.0
        """What the current sensor read while the pack was open."""
        self.trips: list[str] = []
        self.reset()

    def reset(self) -> None:
        """Close, and forget the earlier openings."""
        self.opened: Finding | None = None
        self._kind, self._cause = FORCED_CHARGE, self._watch.high_voltage
        self._strikes, self._since_s, self._wait_s = 0, inf, 0.0
        self._overrun.make_room(1.0)
        self._closed_at_v = inf

    @property
    def overrun(self) -> bool:
        """Whether the last current was over its permit."""
        return self._overrun.lasted_s is not None

    @property
    def idle(self) -> bool:
        """Whether a current within the permit would change nothing."""
        return self._overrun.idle and not self._strikes

    @property
    def finding(self) -> Finding | None:
        """What there is to say, short of a trip."""
        if self.opened:
            return self.opened
        if (self._overrun.lasted_s or 0.0) >= _REPORTED_AFTER_S:
            return OVERRUN
        return FLOWS_OPEN if abs(self.zero_a) > self._noise_a else None

    def latch(self, cause: str) -> None:
        """Add a trip."""
        if cause and cause not in self.trips:
            self.trips.append(cause)

    def update(
        self, now: Extremes, permit: Permit, passed: list[Limit], mains: bool | None, dt_s: float
    ) -> None:
        """Take a sample, the permit under which it was taken, and the limits that it confirms."""
        docked, self._mains = bool(mains and not self._mains), mains
        self._since_s += dt_s
        if self._watch.discharge_current in passed:
            self.latch(self._watch.discharge_current.name)
        if self._watch.discharge_hot in passed and self._is_burnt(now):
            self.latch(self._watch.discharge_hot.name)
        past_trip = any(limit.beyond for limit in self._watch.guarding(CHARGE))
        self._overrun.update(now.current_a, permit, past_trip, dt_s)
        if self._overrun.is_too_long:
            self.latch(OVERRUN.message)
        if self.opened:
            self._wait(now, docked)
            return
        drives = self._kind is FORCED_CHARGE and now.current_a < -self._clear_a
        if self._since_s > _FORGIVEN_S or (drives and not mains):
            self._strikes = 0
        if cause := self._forced_charge(now, permit, passed, dt_s):
            obeyed = self._overrun.is_permitted_charge(now.current_a, permit)
            self._open(FORCED_CHARGE, cause, obeyed)
        elif cause := self._forced_discharge(now, permit, passed):
            self._open(FORCED_DISCHARGE, cause)

    def _is_burnt(self, now: Extremes) -> bool:
        return now.hottest_c >= self._limits.discharge_hot_c.trip + _BURNT_C

    def _forced_charge(
        self, now: Extremes, permit: Permit, passed: list[Limit], dt_s: float
    ) -> Limit | str | None:
        """A charger is cut off at a trip limit. Braking is brief, so it is borne for a while."""
        if self._is_overcharged(now, permit, passed, dt_s):
            return self._watch.high_voltage
        cause = next((x for x in passed if x.direction == CHARGE), None)
        if cause and self._mains and now.current_a > self._clear_a:
            return cause
        if now.current_a > self._rest_a and self._overrun.is_too_much:
            stopped = (x for x in self._watch.guarding(CHARGE) if x.share < 1.0)
            return next(stopped, OVERRUN.message)
        return None

    def _is_overcharged(
        self, now: Extremes, permit: Permit, passed: list[Limit], dt_s: float
    ) -> bool:
        """A confirmed overvoltage opens, unless it may be braking that does no harm yet.

        Where it cannot be that, one sample is enough if the last opening was for the same, or if
        samples are too far apart to wait for a second and the robot is docked.
        """
        high, charging = self._watch.high_voltage, now.current_a > self._rest_a
        urgent = bool(self._mains) or now.highest_v >= self._harm_v
        if high in passed:
            return urgent or not charging
        if not (high.beyond and urgent) or now.current_a <= self._rest_a:
            return False
        again = self._kind is FORCED_CHARGE and self._strikes > 0 and self._cause is high
        slow = dt_s > self._limits.debounce_s and not permit.bleed_cells
        return again or (slow and charging and bool(self._mains))

    def _forced_discharge(self, now: Extremes, permit: Permit, passed: list[Limit]) -> Limit | None:
        if permit.discharge_a > 0.0:  # the load is told to stop before it is cut off
            passed = [x for x in passed if not x.harmless_at_rest]
        if self._since_s < _CHARGER_STARTS_S and self._mains is not False:
            self._closed_at_v = now.lowest_v if self._closed_at_v == inf else self._closed_at_v
            if now.lowest_v > self._closed_at_v - self._sag_v:
                passed = [x for x in passed if x is self._watch.discharge_hot]
        return next((x for x in passed if x.direction != CHARGE), None)

    def _open(self, kind: Finding, cause: Limit | str, obeyed: bool = False) -> None:
        """A charger that gave no more than was permitted is not yet known to be a danger."""
        self._strikes = self._strikes + 1 if kind is self._kind else 1
        name = cause if isinstance(cause, str) else cause.name
        self._kind, self.opened, self._since_s = kind, kind.of(name), 0.0
        self._cause = self._cause if isinstance(cause, str) else cause
        growth = _WAIT_GROWTH ** min(self._strikes - 1, 8)
        self._wait_s = min(_FIRST_WAIT_S[kind] * growth, _LONGEST_WAIT_S)
        persistent = self._mains is not False or cause is self._watch.high_voltage
        if kind is FORCED_CHARGE and self._strikes >= _STRIKES and persistent and not obeyed:
            self.latch(name)
            self.opened = None

    def _wait(self, now: Extremes, docked: bool) -> None:
        read_a = now.current_a + self.zero_a
        if self._since_s > 1.0 and abs(read_a) < _LARGEST_OFFSET * self._capacity_ah:
            is_noise = abs(read_a - self.zero_a) < self._noise_a
            self.zero_a += (read_a - self.zero_a) * (0.25 if is_noise else 1.0)
        due, cause = self._since_s >= self._wait_s, self._cause
        if self._kind is FORCED_DISCHARGE:
            if cause is self._watch.discharge_hot:
                due = cause.tier < 2
            else:
                due = docked or (self._has_recovered() if cause.tier < 3 else self._may_try(now))
        elif self._mains and self._watch.high_voltage.tier == 3:  # a try would only fill it further
            due = self._since_s >= _LONGEST_WAIT_S
        if due:
            self.opened, self._since_s, self._closed_at_v = None, 0.0, inf
            self._overrun.make_room(0.5)

    def _has_recovered(self) -> bool:
        """A load that pulls the pack under again and again waits longer each time."""
        return self._strikes == 1 or self._since_s >= self._wait_s / _WAIT_GROWTH

    def _may_try(self, now: Extremes) -> bool:
        """Each try drains an empty pack a little. It is worth more where a charger may answer."""
        trip_v = self._limits.low_voltage_v.trip
        if self._mains is False:
            return self._since_s >= _LONGEST_WAIT_S and now.lowest_v > trip_v
        return self._since_s >= self._wait_s and now.lowest_v > trip_v - self._sag_v
