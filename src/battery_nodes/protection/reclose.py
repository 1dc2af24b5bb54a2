"""When to open against a current that ignores the permit, when to close again, and when to latch.

Opening stops a robot. So it comes last, and needs a person only if a danger is confirmed.
"""

from enum import Enum, auto
from math import inf, isnan
from typing import NamedTuple

from battery_nodes.protection.checks.offset import LARGEST_HEATER_RATE, heater_ends_c
from battery_nodes.protection.checks.overrun import Overrun
from battery_nodes.protection.limits import Extremes, LimitMonitor, Tier, TieredLimit
from battery_nodes.protection.settings import ProtectionSettings
from battery_nodes.protection.trips import Trips
from power_common.current import CHARGE
from power_common.debounce import Debounce
from power_common.faults import protection as faults
from power_common.faults.row import Report
from power_common.signals.battery import Permit

_LATCH_MARGIN_C = 10.0  # past the trip limit
_PROBE_STARTS_S = 60.0  # a reading that is that hot from the first may be a power-on value
_WAIT_GROWTH, _LONGEST_WAIT_S = 4.0, 1800.0
_MOST_OPENINGS, _COUNT_EXPIRES_S = 3, 3600.0
_CHARGER_STARTS_S = 30.0  # for which an empty pack stays closed under its load
_OVER_NOISE = 3.0  # times the current of rest


class State(Enum):
    """Why the contactors are open, if they are."""

    CLOSED = auto()
    OPEN_ON_CHARGE = auto()
    OPEN_ON_DISCHARGE = auto()
    LATCHED = auto()


_FIRST_WAIT_S = {State.OPEN_ON_CHARGE: 5.0, State.OPEN_ON_DISCHARGE: 30.0}


class Opening(NamedTuple):
    """The last time that the contactors were opened."""

    state: State = State.CLOSED
    limit: TieredLimit | None = None
    """None for a current that only exceeded the permit."""
    number: int = 0
    """How many of its kind have come in a row."""

    @property
    def wait_s(self) -> float:
        """The least time until they close again."""
        growth = _WAIT_GROWTH ** min(self.number - 1, 8)
        return float(min(_FIRST_WAIT_S[self.state] * growth, _LONGEST_WAIT_S))


class Recloser:
    """The state machine. `_transition` alone chooses the next state."""

    def __init__(self, settings: ProtectionSettings, limits: LimitMonitor) -> None:
        pack, self._limits = settings.pack, limits
        self._cell = cell = pack.model.limits
        self._rest_a = settings.rest_a
        self._harm_v = 2.0 * cell.high_voltage_v.trip - cell.full_v
        self._sag_v = cell.empty_v - cell.low_voltage_v.trip
        self._heater_a, self._warm_c = LARGEST_HEATER_RATE * pack.capacity_ah, heater_ends_c(pack)
        self._mains: bool | None = None
        self.excess = Overrun(settings.overrun_s, pack.capacity_ah, self._rest_a)
        self.latched = Trips()
        self._was_cooler = False
        self._far_past = Debounce(_PROBE_STARTS_S, 0.0, from_first_sample=True)
        self.reset()

    def reset(self) -> None:
        """Close, and forget the earlier openings."""
        self.state, self.last = State.CLOSED, Opening()
        self.since_s = inf
        """Since the last opening or closing."""
        self._closed_at_v = inf
        self.excess.make_room(1.0)

    @property
    def idle(self) -> bool:
        """Whether a current within the permit would change nothing."""
        return self.excess.idle and not self.last.number

    def check(
        self,
        now: Extremes,
        permit: Permit,
        passed: list[TieredLimit],
        mains: bool | None,
        dt_s: float,
    ) -> list[Report]:
        """Take a sample, the permit under which it was taken, and the limits that it confirms."""
        docked, self._mains = bool(mains and not self._mains), mains
        self.since_s += dt_s
        past_trip = any(limit.beyond for limit in self._limits.guarding(CHARGE))
        self.excess.update(now.current_a, permit, past_trip, dt_s)
        self._latch_dangers(now, passed, dt_s)
        state = self._transition(now, permit, passed, docked, dt_s)
        if state is not self.state:
            self.state, self.since_s, self._closed_at_v = state, 0.0, inf
            if state is State.CLOSED:
                self.excess.make_room(0.5)
        cause = self.last.limit.fault if self.last.limit else faults.PERMIT_EXCEEDED
        if state is State.OPEN_ON_CHARGE:
            return [faults.FORCED_CHARGE(cause=cause.id, wait_s=self.last.wait_s)]
        if state is State.OPEN_ON_DISCHARGE:
            return [faults.FORCED_DISCHARGE(cause=cause.id)]
        return [self._report(None, now)] if self.excess.present else []

    def _transition(
        self, now: Extremes, permit: Permit, passed: list[TieredLimit], docked: bool, dt_s: float
    ) -> State:
        if self.latched:
            return State.LATCHED
        if self.state is State.OPEN_ON_CHARGE:
            return State.CLOSED if self._may_close_after_charge(dt_s) else self.state
        if self.state is State.OPEN_ON_DISCHARGE:
            return State.CLOSED if self._may_close_after_discharge(now, docked) else self.state
        if self._count_expires(now):
            self.last = Opening()
        if causes := self._forced_charge(now, permit, passed, dt_s):
            self._count(State.OPEN_ON_CHARGE, causes[0])
            if self._is_runaway_charger(now, permit):
                self.latched.add(self._report(causes[0], now))
                return State.LATCHED
            return State.OPEN_ON_CHARGE
        if limit := self._forced_discharge(now, permit, passed):
            self._count(State.OPEN_ON_DISCHARGE, limit)
            return State.OPEN_ON_DISCHARGE
        return State.CLOSED

    def _latch_dangers(self, now: Extremes, passed: list[TieredLimit], dt_s: float) -> None:
        current, hot = self._limits.discharge_current, self._limits.discharge_hot
        if current in passed:
            self.latched.add(current.report())
        self._was_cooler |= hot.value < hot.tiers.trip + _LATCH_MARGIN_C
        is_far_past = hot in passed and hot.value >= hot.tiers.trip + _LATCH_MARGIN_C
        if self._far_past.update(is_far_past, dt_s) or (is_far_past and self._was_cooler):
            self.latched.add(hot.report())
        if self.excess.is_too_long:
            self.latched.add(self._report(None, now))

    @staticmethod
    def _report(limit: TieredLimit | None, now: Extremes) -> Report:
        return limit.report() if limit else faults.PERMIT_EXCEEDED(current_a=now.current_a)

    def _count(self, state: State, limit: TieredLimit | None) -> None:
        self.last = Opening(state, limit, self.last.number + 1 if state is self.last.state else 1)

    def _count_expires(self, now: Extremes) -> bool:
        """A robot that drives between forced charges is braking, and has no faulty charger."""
        drives = not self._mains and now.current_a < -_OVER_NOISE * self._rest_a
        braked = drives and self.last.state is State.OPEN_ON_CHARGE
        return braked or self.since_s > _COUNT_EXPIRES_S

    def _is_runaway_charger(self, now: Extremes, permit: Permit) -> bool:
        """It is not known to be one if it kept to the permit, or a heater may take the rest."""
        is_overvoltage = self.last.limit is self._limits.high_voltage
        is_cold = now.coldest_c < self._warm_c and not is_overvoltage
        return (
            self.last.number >= _MOST_OPENINGS
            and (self._mains is not False or is_overvoltage)
            and not self.excess.is_permitted_charge(now.current_a, permit)
            and not (is_cold and now.current_a - permit.charge_a < self._heater_a)
        )

    def _forced_charge(
        self, now: Extremes, permit: Permit, passed: list[TieredLimit], dt_s: float
    ) -> list[TieredLimit | None]:
        """A charger is cut off at a trip limit. Braking is brief, so some of it is tolerated."""
        if self._is_overcharged(now, permit, passed, dt_s):
            return [self._limits.high_voltage]
        guards = self._limits.guarding(CHARGE)
        if self._mains and now.current_a > _OVER_NOISE * self._rest_a and set(guards) & set(passed):
            return [limit for limit in guards if limit in passed]
        if now.current_a > self._rest_a and self.excess.is_too_much:
            return [*(limit for limit in guards if limit.share < 1.0), None]
        return []

    def _is_overcharged(
        self, now: Extremes, permit: Permit, passed: list[TieredLimit], dt_s: float
    ) -> bool:
        """A confirmed overvoltage opens, unless it may be braking that does no harm yet.

        Where it cannot be that, one sample is enough if the last opening was for the same, or if
        samples are too far apart to wait for a second and the robot is docked.
        """
        high, charging = self._limits.high_voltage, now.current_a > self._rest_a
        urgent = bool(self._mains) or now.highest_v >= self._harm_v
        if high in passed:
            return urgent or not charging
        slow = dt_s > self._cell.debounce_s and not permit.bleed_cells and bool(self._mains)
        again = self.last.limit is high
        charging |= again and bool(self._mains) and isnan(now.current_a)
        return high.beyond and urgent and charging and (again or slow)

    def _forced_discharge(
        self, now: Extremes, permit: Permit, passed: list[TieredLimit]
    ) -> TieredLimit | None:
        if permit.discharge_a > 0.0:  # the load is told to stop before it is cut off
            passed = [limit for limit in passed if not limit.harmless_at_rest]
        if self.since_s < _CHARGER_STARTS_S and self._mains is not False:
            self._closed_at_v = now.lowest_v if self._closed_at_v == inf else self._closed_at_v
            if now.lowest_v > self._closed_at_v - self._sag_v:
                passed = [limit for limit in passed if limit is self._limits.discharge_hot]
        return next((limit for limit in passed if limit.direction != CHARGE), None)

    def _may_close_after_charge(self, dt_s: float) -> bool:
        """On mains, closing at an overvoltage would only charge the pack further.

        The first open sample may still show the current, which must not pass for an offset.
        """
        is_full = self._mains and self._limits.high_voltage.tier == Tier.STOP
        is_first = self.since_s <= dt_s
        return not is_first and self.since_s >= (_LONGEST_WAIT_S if is_full else self.last.wait_s)

    def _may_close_after_discharge(self, now: Extremes, docked: bool) -> bool:
        limit, wait_s = self.last.limit or self._limits.low_voltage, self.last.wait_s
        if limit is self._limits.discharge_hot:
            return limit.tier < Tier.DERATE
        if docked:
            return True
        if limit.tier < Tier.STOP:  # a load that causes it again and again waits longer each time
            return self.last.number == 1 or self.since_s >= wait_s / _WAIT_GROWTH
        # Each try drains an empty pack a little, so try seldom where no charger can answer.
        trip_v = self._cell.low_voltage_v.trip
        if self._mains is False:
            return self.since_s >= _LONGEST_WAIT_S and now.lowest_v > trip_v
        return self.since_s >= wait_s and now.lowest_v > trip_v - self._sag_v
