"""The cell file's limits, applied to samples: warnings, derating and trips, each debounced."""

from enum import IntEnum
from math import inf, isnan, nan
from typing import NamedTuple

from battery_nodes.protection.sag import Sag
from power_common.cell import Pack
from power_common.cell.limits import STEEP_SOC, Tiers
from power_common.current import CHARGE, DISCHARGE
from power_common.debounce import Debounce
from power_common.faults import protection as faults
from power_common.faults.row import Fault, Report

_LEAST_SHARE = 0.1  # under this nothing is permitted, which leaves room for a sensor's error
_HYSTERESIS = 0.2  # of the distance from warn to trip
_JUMP = 2.0  # of that distance too
_RECOVERY_S = 5.0
_MOST_RECOVERY_A_STEP = 0.25
_SLOWEST_COUNT_DOWN = 8.0  # times the delay, after an overcurrent


class Extremes(NamedTuple):
    """What the limits are applied to. What is unknown is NaN."""

    lowest_v: float
    highest_v: float
    current_a: float
    coldest_c: float
    hottest_c: float


class Tier(IntEnum):
    """How far a limit is passed."""

    NONE = 0
    WARN = 1
    DERATE = 2
    STOP = 3


_ACTIONS = {
    Tier.NONE: "Nothing is limited yet",
    Tier.WARN: "Nothing is limited yet",
    Tier.DERATE: "{} is derated",
    Tier.STOP: "{} is stopped",
}


class TieredLimit:
    """Three tiers on one quantity, which guard one direction of the current.

    A sample stands for the time since the one before, so after a long step one sample is enough
    to warn and derate, unless it jumps and would stop a discharge. The trip limit always needs a
    second one, `debounce_s` or more after the first.
    """

    def __init__(
        self,
        fault: Fault,
        tiers: Tiers,
        direction: float,
        debounce_s: float,
        *,
        harmless_at_rest: bool = True,
        is_current: bool = False,
    ) -> None:
        self.fault, self.tiers, self.direction = fault, tiers, direction
        self.harmless_at_rest, self._is_current = harmless_at_rest, is_current
        self._sign = 1.0 if tiers.trip > tiers.derate else -1.0
        self._warn, self._derate, self._trip = (
            self._sign * tier for tier in (tiers.warn, tiers.derate, tiers.trip)
        )
        self._stop = self._trip - _LEAST_SHARE * (self._trip - self._derate)
        slack = _HYSTERESIS * (self._trip - self._warn)
        self._releases = {
            Tier.WARN: self._warn - slack,
            Tier.DERATE: self._derate - slack,
            Tier.STOP: self._stop - slack,
        }
        # Where samples fill the delay exactly, discharge is left for one more and charge is not.
        delay_s = debounce_s + (1e-4 if direction == DISCHARGE else 0.0)
        self._warned, self._derated = Debounce(delay_s), Debounce(delay_s)
        self._tripped = Debounce(debounce_s, from_first_sample=True)
        self._unmeasured = Debounce(_RECOVERY_S, 0.0)
        self._beyond_from = nan
        self._near = -inf  # up to which the next value is no jump
        self.value = nan
        """The last that was known."""
        self.tier = Tier.NONE
        self.share = 1.0
        """The part of the rated current that is left."""

    @property
    def beyond(self) -> bool:
        """Whether the last known value was past the trip limit."""
        return self._sign * self.value >= self._trip

    @property
    def idle(self) -> bool:
        """Whether a value short of the warning would change nothing."""
        return not (self.tier or self._warned.count or self._tripped.count or self.share < 1.0)

    def report(self) -> Report:
        """Give the fault with the last value, and what is done at this tier."""
        action = _ACTIONS[self.tier].format("Charging" if self.direction == CHARGE else "Discharge")
        return self.fault(value=float(self.value), limit=float(self.tiers.trip), action=action)

    def hold_until(self, value: float) -> None:
        """Keep a warning, or a stop, until the quantity has come back as far as this."""
        self._releases[Tier.WARN] = self._releases[Tier.STOP] = self._sign * value

    def update(self, value: float, current_a: float, dt_s: float) -> bool:
        """Take a value, and the current beyond the noise of rest. Tell if the trip is confirmed."""
        # An old voltage or temperature still describes the cell, and an old current does not.
        if self._is_current and self._unmeasured.update(isnan(value), dt_s):
            self.tier, self.share = Tier.NONE, 1.0
        if isnan(value):
            return False
        self.value, value = value, self._sign * value
        self.tier = self._next_tier(value, dt_s)
        share = 1.0
        if self.tier >= Tier.DERATE:
            share = min(max((self._trip - value) / (self._trip - self._derate), 0.0), 1.0)
        # Slowly up, or a voltage that recovers as the current falls would make the permit chatter.
        recovered = self.share + min(dt_s / _RECOVERY_S, _MOST_RECOVERY_A_STEP)
        self.share = 0.0 if self.tier == Tier.STOP else min(share, recovered)
        harmful = self.beyond and (current_a * self.direction > 0.0 or not self.harmless_at_rest)
        if harmful and self._is_current:  # I²t: pulses add up if their RMS is over the limit
            slower = min(max((value / self._trip) ** 2 - 1.0, 1.0), _SLOWEST_COUNT_DOWN)
            self._tripped.recovery_s = slower * self._tripped.delay_s
        return self._tripped.update(harmful, dt_s) and harmful

    def _next_tier(self, value: float, dt_s: float) -> Tier:
        jumped = self.direction == DISCHARGE and not self._derated.count and value > self._near
        self._near = min(value, self._warn) + _JUMP * (self._trip - self._warn)
        warned = self._warned.update(value > self._warn, dt_s)
        derated = self._derated.update(value > self._derate, dt_s)
        if derated and value > self._derate and not jumped:
            reached = Tier.STOP if value >= self._stop else Tier.DERATE
        elif warned:  # a gap changes nothing until it has counted the debounce down
            reached = Tier.WARN if value > self._warn else self.tier
        else:
            reached = Tier.NONE
        held = (tier for tier, at in self._releases.items() if tier <= self.tier and value > at)
        return max(reached, max(held, default=reached))

    def is_creeping(self, value: float) -> bool:
        """After `update`, notice a value that is past the trip and goes on moving."""
        value, stride = self._sign * value, self._trip - self._derate
        if not self.beyond or isnan(value):
            self._beyond_from = nan
        elif isnan(self._beyond_from):
            self._beyond_from = value
        elif value > self._beyond_from + stride and self.tier == Tier.STOP:
            self._beyond_from = nan
            return True
        return False


class LimitMonitor:
    """All the limits of one pack."""

    def __init__(self, pack: Pack, rest_a: float) -> None:
        cell, limits = pack.model, pack.model.limits
        self._rest_a = rest_a
        self._freezing_c = cell.profile.plating_c
        self._steep_v = float(cell.circuit.ocv(STEEP_SOC))
        self._sag = Sag(pack.ratings.discharge_a)
        self._rated_charge_a = pack.ratings.charge_a
        self._idle = self._climbed = False
        self.limits: list[TieredLimit] = []

        def add(fault: Fault, tiers: Tiers, direction: float, **kind: bool) -> TieredLimit:
            self.limits.append(TieredLimit(fault, tiers, direction, limits.debounce_s, **kind))
            return self.limits[-1]

        charge_a = limits.charge_current_a.scaled(pack.parallel)
        discharge_a = limits.discharge_current_a.scaled(pack.parallel)
        current = {"harmless_at_rest": False, "is_current": True}
        self.high_voltage = add(faults.OVERVOLTAGE, limits.high_voltage_v, CHARGE)
        self.low_voltage = add(faults.UNDERVOLTAGE, limits.low_voltage_v, DISCHARGE)
        self.charge_current = add(faults.CHARGE_OVERCURRENT, charge_a, CHARGE, **current)
        self.discharge_current = add(
            faults.DISCHARGE_OVERCURRENT, discharge_a, DISCHARGE, **current
        )
        self.charge_hot = add(faults.CHARGE_OVERTEMPERATURE, limits.charge_hot_c, CHARGE)
        self.charge_cold = add(faults.CHARGE_UNDERTEMPERATURE, limits.charge_cold_c, CHARGE)
        self.discharge_hot = add(
            faults.DISCHARGE_OVERTEMPERATURE,
            limits.discharge_hot_c,
            DISCHARGE,
            harmless_at_rest=False,
        )
        self.discharge_cold = add(
            faults.DISCHARGE_UNDERTEMPERATURE, limits.discharge_cold_c, DISCHARGE
        )
        self.charge_imbalance = add(faults.CHARGE_IMBALANCE, limits.imbalance_v, CHARGE)
        self.discharge_imbalance = add(
            faults.DISCHARGE_IMBALANCE, limits.discharge_imbalance_v, DISCHARGE
        )
        rebound_v = limits.healthy_v - limits.empty_v
        self.low_voltage.hold_until(limits.low_voltage_v.warn + rebound_v)
        self._warnings = (
            limits.low_voltage_v.warn,
            limits.high_voltage_v.warn,
            -discharge_a.warn,
            charge_a.warn,
            max(limits.charge_cold_c.warn, limits.discharge_cold_c.warn),
            min(limits.charge_hot_c.warn, limits.discharge_hot_c.warn),
            min(limits.imbalance_v.warn, limits.discharge_imbalance_v.warn),
        )

    def is_clear(self, now: Extremes) -> bool:
        """Tell cheaply that all is known and short of every warning, so `check` is not needed."""
        low_v, high_v, low_a, high_a, cold_c, hot_c, apart_v = self._warnings
        return (
            self._idle
            and low_v <= now.lowest_v
            and now.highest_v <= high_v
            and low_a <= now.current_a <= high_a
            and cold_c <= now.coldest_c
            and now.hottest_c <= hot_c
            and now.highest_v - now.lowest_v <= apart_v
        )

    def check(
        self, now: Extremes, dt_s: float, pulse_a: float = 0.0, mains: bool | None = None
    ) -> list[TieredLimit]:
        """Take a sample and the charge pulse that was permitted, and give the confirmed trips."""
        apart_v = now.highest_v - now.lowest_v
        values = {
            self.high_voltage: now.highest_v,
            self.low_voltage: now.lowest_v,
            self.charge_current: now.current_a - max(pulse_a - self._rated_charge_a, 0.0),
            self.discharge_current: -now.current_a,
            self.charge_hot: now.hottest_c,
            self.charge_cold: now.coldest_c,
            self.discharge_hot: now.hottest_c,
            self.discharge_cold: now.coldest_c,
            self.charge_imbalance: 0.0 if now.highest_v < self._steep_v else apart_v,
            self.discharge_imbalance: apart_v,
        }
        flowing_a = now.current_a if abs(now.current_a) > self._rest_a else 0.0
        flows_a = dict.fromkeys(values, flowing_a)
        if self._is_unmeasured_charge(now, mains):
            flows_a[self.high_voltage] = inf
        passed = {x for x, value in values.items() if x.update(value, flows_a[x], dt_s)}
        if now.coldest_c <= self._freezing_c:  # the one limit that is not debounced
            self.charge_cold.tier, self.charge_cold.share = Tier.STOP, 0.0
        # A current too small to be measured, or one with no sensor, shows in the voltage.
        if self.low_voltage.is_creeping(now.lowest_v):
            passed.add(self.low_voltage)
        if self.high_voltage.is_creeping(nan if flowing_a < 0.0 else now.highest_v):
            passed.add(self.high_voltage)
        self._sag.update(self.low_voltage.tier == Tier.STOP, flowing_a, dt_s)
        self._idle = self._sag.idle and all(limit.idle for limit in self.limits)
        return [limit for limit in self.limits if limit in passed]

    def _is_unmeasured_charge(self, now: Extremes, mains: bool | None) -> bool:
        """On mains, a voltage that climbs through the derating shows one. A bad reading jumps."""
        tiers, highest_v = self.high_voltage.tiers, now.highest_v
        self._climbed = highest_v > tiers.derate and (self._climbed or highest_v < tiers.trip)
        return self._climbed and bool(mains) and isnan(now.current_a)

    def share(self, direction: float) -> float:
        """Give the part of the rated current that every limit on a direction leaves."""
        share = min(limit.share for limit in self.guarding(direction))
        return min(share, self._sag.share) if direction == DISCHARGE else share

    def guarding(self, direction: float) -> list[TieredLimit]:
        """Give the limits on one direction."""
        return [limit for limit in self.limits if limit.direction == direction]

    def reached(self) -> list[TieredLimit]:
        """Give the limits that are past a tier, the highest tier first."""
        return sorted((x for x in self.limits if x.tier), key=lambda limit: -limit.tier)
