"""The cell file's limits, applied to samples: warnings, derating and trips, each debounced."""

from math import inf, isnan, nan
from typing import NamedTuple

from battery_nodes.protection.sag import Sag
from power_common.cell import Pack
from power_common.limits import LITHIUM, STEEP_SOC, Tiers

CHARGE, DISCHARGE = 1.0, -1.0
_LEAST_SHARE = 0.1  # under this nothing is permitted, which leaves room for a sensor's error
_HYSTERESIS = 0.2  # of the distance from warn to trip
_LEAP = 2.0  # of that distance too
_REBOUND = 0.25  # of a cell's range: an empty one springs back this far when its load is cut
_RECOVERY_S = 5.0
_MOST_RECOVERY_A_STEP = 0.25


class Extremes(NamedTuple):
    """What the limits are applied to. What is unknown is NaN."""

    lowest_v: float
    highest_v: float
    current_a: float
    coldest_c: float
    hottest_c: float


class Limit:
    """Three tiers on one quantity, which guard one direction of the current.

    A sample stands for the time since the one before, so after a long step one sample is enough
    to warn and derate, unless it leaps and would stop a discharge. The trip limit always needs a
    second one, `debounce_s` or more after the first.
    """

    def __init__(
        self,
        name: str,
        tiers: Tiers,
        direction: float,
        debounce_s: float,
        *,
        harmless_at_rest: bool,
    ) -> None:
        self.name = name
        self.direction = direction
        self.harmless_at_rest = harmless_at_rest
        self._debounce_s = debounce_s
        self._sign = 1.0 if tiers.trip > tiers.derate else -1.0
        self._warn, self._derate, self._trip = (
            self._sign * tier for tier in (tiers.warn, tiers.derate, tiers.trip)
        )
        self._cut = self._trip - _LEAST_SHARE * (self._trip - self._derate)
        slack = _HYSTERESIS * (self._trip - self._warn)
        self._releases = (self._warn - slack, self._derate - slack, self._cut - slack)
        self._warned_s = self._derated_s = 0.0
        self._beyond_s: float | None = None
        self._beyond_from = nan
        self._near = -inf  # up to which the next value is no leap
        self.tier = 0
        """How many of warning, derating and stopping have been reached."""
        self.share = 1.0
        """The part of the rated current that is left."""
        self.beyond = False
        """Whether the last known value was past the trip."""

    @property
    def idle(self) -> bool:
        """Whether a value short of the warning would change nothing."""
        return not (self.tier or self._warned_s or self.share < 1.0)

    @property
    def message(self) -> str:
        """Say what is wrong, and what is being done about it."""
        flow = "charge" if self.direction == CHARGE else "discharge"
        return self.name + ("", "", f": {flow} derated", f": no {flow}")[self.tier]

    def hold_until(self, value: float) -> None:
        """Keep a warning, or a stop, until the quantity has come back as far as this."""
        self._releases = (self._sign * value, self._releases[1], self._sign * value)

    def update(self, value: float, current_a: float, dt_s: float) -> bool:
        """Take a value, and the current beyond the noise of rest. Tell if the trip is passed."""
        if isnan(value):
            return False
        value *= self._sign
        self._warned_s = self._warned_s + dt_s if value > self._warn else 0.0
        self._derated_s = self._derated_s + dt_s if value > self._derate else 0.0
        tier, share = int(self._warned_s > self._debounce_s), 1.0
        leaped = self.direction == DISCHARGE and self._derated_s == dt_s and value > self._near
        self._near = min(value, self._warn) + _LEAP * (self._trip - self._warn)
        if self._derated_s > self._debounce_s and not leaped:
            tier = 3 if value >= self._cut else 2
        for held, release in enumerate(self._releases[: self.tier], 1):
            if value > release:
                tier = max(tier, held)
        self.tier = tier
        if tier >= 2:
            share = min(1.0, (self._trip - value) / (self._trip - self._derate))
        # Slowly up, or a voltage that recovers as the current falls would make the permit chatter.
        recovered = self.share + min(dt_s / _RECOVERY_S, _MOST_RECOVERY_A_STEP)
        self.share = 0.0 if tier == 3 else min(share, recovered)
        self.beyond = value >= self._trip
        if not self.beyond or (self.harmless_at_rest and not current_a * self.direction > 0.0):
            self._beyond_s = None
            return False
        self._beyond_s = 0.0 if self._beyond_s is None else self._beyond_s + dt_s
        return self._beyond_s >= self._debounce_s - 1e-6

    def is_creeping(self, value: float) -> bool:
        """After `update`, notice a value that is past the trip and goes on moving."""
        value, stride = self._sign * value, self._trip - self._derate
        if not self.beyond or isnan(value):
            self._beyond_from = nan
        elif isnan(self._beyond_from):
            self._beyond_from = value
        elif value > self._beyond_from + stride and self.tier == 3:
            self._beyond_from = nan
            return True
        return False


class LimitWatch:
    """All the limits of one pack."""

    def __init__(self, pack: Pack, rest_a: float) -> None:
        limits = pack.model.limits
        self._parallel = pack.parallel
        self._rest_a = rest_a
        self._freezing_c = 0.0 if pack.model.chemistry in LITHIUM else -inf
        self._steep_v = float(pack.model.circuit.ocv(STEEP_SOC))
        self._sag = Sag(limits.max_discharge_a * pack.parallel)
        self._idle = False
        table = (
            ("cell voltage high", limits.high_voltage_v, CHARGE, True),
            ("cell voltage low", limits.low_voltage_v, DISCHARGE, True),
            ("charge current high", limits.charge_current_a, CHARGE, False),
            ("discharge current high", limits.discharge_current_a, DISCHARGE, False),
            ("hot for charging", limits.charge_hot_c, CHARGE, True),
            ("cold for charging", limits.charge_cold_c, CHARGE, True),
            ("hot for discharging", limits.discharge_hot_c, DISCHARGE, False),
            ("cold for discharging", limits.discharge_cold_c, DISCHARGE, True),
            ("imbalanced for charging", limits.imbalance_v, CHARGE, True),
            ("imbalanced for discharging", limits.discharge_imbalance_v, DISCHARGE, True),
        )
        self.limits = [
            Limit(name, tiers, direction, limits.debounce_s, harmless_at_rest=harmless)
            for name, tiers, direction, harmless in table
        ]
        self.high_voltage, self._low_voltage, _, self.discharge_current = self.limits[:4]
        self._charge_cold, self.discharge_hot = self.limits[5:7]
        rebound_v = _REBOUND * (limits.full_v - limits.empty_v)
        self._low_voltage.hold_until(limits.low_voltage_v.warn + rebound_v)
        self._calm = (
            limits.low_voltage_v.warn,
            limits.high_voltage_v.warn,
            -limits.discharge_current_a.warn * pack.parallel,
            limits.charge_current_a.warn * pack.parallel,
            max(limits.charge_cold_c.warn, limits.discharge_cold_c.warn),
            min(limits.charge_hot_c.warn, limits.discharge_hot_c.warn),
            min(limits.imbalance_v.warn, limits.discharge_imbalance_v.warn),
        )

    def is_calm(self, now: Extremes) -> bool:
        """Tell cheaply that all is known and short of every warning, so `update` is not needed."""
        low_v, high_v, low_a, high_a, cold_c, hot_c, apart_v = self._calm
        lowest_v, highest_v, current_a, coldest_c, hottest_c = now
        return (
            self._idle
            and low_v <= lowest_v
            and highest_v <= high_v
            and low_a <= current_a <= high_a
            and cold_c <= coldest_c
            and hottest_c <= hot_c
            and highest_v - lowest_v <= apart_v
        )

    def update(self, now: Extremes, dt_s: float) -> list[str]:
        """Take a sample, and name the limits whose trip is passed for sure."""
        cell_a, apart_v = now.current_a / self._parallel, now.highest_v - now.lowest_v
        values = (now.highest_v, now.lowest_v, cell_a, -cell_a)
        values_c = (now.hottest_c, now.coldest_c) * 2
        values_apart = (0.0 if now.highest_v < self._steep_v else apart_v, apart_v)
        flowing_a = now.current_a if abs(now.current_a) > self._rest_a else 0.0
        trips = [
            limit.name
            for limit, value in zip(self.limits, (*values, *values_c, *values_apart), strict=True)
            if limit.update(value, flowing_a, dt_s)
        ]
        if now.coldest_c <= self._freezing_c:  # the one limit that is not debounced
            self._charge_cold.tier, self._charge_cold.share = 3, 0.0
        # A current too small to be measured, or one with no sensor, shows in the voltage.
        if self._low_voltage.is_creeping(now.lowest_v):
            trips.append(self._low_voltage.name)
        if self.high_voltage.is_creeping(nan if flowing_a < 0.0 else now.highest_v):
            trips.append(self.high_voltage.name)
        self._sag.update(self._low_voltage.tier == 3, flowing_a, dt_s)
        self._idle = self._sag.idle and all(limit.idle for limit in self.limits)
        return trips

    def share(self, direction: float) -> float:
        """Give the part of the rated current that every limit on a direction leaves."""
        share = min(limit.share for limit in self.guarding(direction))
        return min(share, self._sag.share) if direction == DISCHARGE else share

    def guarding(self, direction: float) -> list[Limit]:
        """Give the limits on one direction."""
        return [limit for limit in self.limits if limit.direction == direction]

    def messages(self) -> list[str]:
        """Say which limits have been reached, the gravest first."""
        reached = sorted((x for x in self.limits if x.tier), key=lambda limit: -limit.tier)
        return [limit.message for limit in reached]

    def lasting(self) -> list[str]:
        """Name the limits that are still passed. An empty pack has to close to be charged."""
        return [x.name for x in self.limits if x.beyond and x is not self._low_voltage]
