"""Plausibility of the cell taps and the pack's voltage, each against the other."""

from math import inf, isnan, nan
from statistics import median
from typing import NamedTuple

from power_common.cell import Pack
from power_common.cell.limits import STEEP_SOC
from power_common.faults import sensing as faults
from power_common.faults.row import Report

_APART_V = 0.2  # a cell this far from the others may be misread
_MATCH = 0.25  # two errors that cancel to within this share have one cause
_TRACK_S = 2.0
_QUICK_S, _SLOW_S = 5.0, 120.0  # over which the pack's voltage and the taps' sum are compared
_DIVIDER_ERROR = 0.012
_STILL_V = 0.006  # a tap that stays this close has not moved
_SETTLING_S = 3.0 * _QUICK_S
_OTHERS_MOVED_V, _HIDDEN_V, _SURELY_HIDDEN_V = 0.04, 0.025, 0.12
_SHARED_FLICKERS = 16  # too many for two channels with a noise each
_SHARED_CLIMBS = 100  # and for two cells, which would cross each step at different times


class _LastMove(NamedTuple):
    """The readings when a tap last moved."""

    time_s: float
    tap_v: float
    mean_v: float
    ratio: float


class TapCheck:
    """Replaces by NaN the taps that cannot be right. Once sent, their loss is a fault."""

    def __init__(self, pack: Pack, range_v: tuple[float, float]) -> None:
        limits = pack.model.limits
        self._series, self._range_v = pack.series, range_v
        self._working_v = (pack.series * limits.empty_v, pack.series * limits.high_voltage_v.trip)
        self._steep_v = float(pack.model.circuit.ocv(STEEP_SOC))
        self.seen = False
        self._time_s = -inf
        self._quick, self._slow = nan, 1.0  # the pack's voltage over the taps' sum
        self._noise_v = 0.0
        self._moves: list[_LastMove] = []
        self._stuck: set[int] = set()
        self._duplicates = _DuplicateCheck(pack.series)
        self._apart_v, self._loose = 0.0, False
        self._pack_is_wrong: bool | None = None

    def check(
        self,
        time_s: float,
        taps_v: tuple[float, ...],
        pack_v: float,
        tolerance: float,
        flowing: bool,
        found: list[Report],
    ) -> tuple[tuple[float, ...], float]:
        """Give the taps and the pack's voltage, as far as they are plausible."""
        series, (low_v, high_v), sum_v = self._series, self._range_v, sum(taps_v)
        self.seen = True
        if len(taps_v) != series:
            found.append(faults.TAP_COUNT_MISMATCH(taps=len(taps_v), series=series))
            # More taps that add up to the pack's voltage are right, and show when it is empty.
            adds_up = abs(sum_v - pack_v) < tolerance * pack_v and min(taps_v) > low_v
            return taps_v if adds_up and len(taps_v) > series else (nan,) * series, pack_v
        duplicated = self._duplicates.found  # which explains a sum that is off
        wrong = set() if duplicated else self._outliers(taps_v, pack_v, found)
        if isnan(sum_v) or min(taps_v) < low_v or max(taps_v) > high_v:
            outside = [n for n, tap_v in enumerate(taps_v) if not low_v <= tap_v <= high_v]
            found.append(faults.TAP_IMPLAUSIBLE(cell=outside[0] + 1, tap_v=taps_v[outside[0]]))
            wrong.update(outside)
        if not wrong and pack_v > 0.0:
            if not 0.0 <= time_s - self._time_s < _TRACK_S:
                self._track(time_s, taps_v, pack_v, flowing)
            if abs(sum_v - pack_v) > tolerance * pack_v and not duplicated:
                found.append(faults.TAP_SUM_MISMATCH(sum_v=sum_v, pack_v=pack_v))
                return (nan,) * series, self._likelier_v(sum_v, pack_v)
            self._pack_is_wrong = None
            if abs(self._slow - 1.0) > _DIVIDER_ERROR and not (self._stuck or duplicated):
                found.append(faults.TAP_SCALE_MISMATCH(sum_v=sum_v, pack_v=pack_v))
        if self._stuck:
            first = min(self._stuck)
            found.append(faults.TAP_STUCK(cell=first + 1, tap_v=taps_v[first]))
        found += duplicated.values()
        if wrong := wrong.union(self._stuck, duplicated):
            taps_v = tuple(nan if n in wrong else tap_v for n, tap_v in enumerate(taps_v))
        return taps_v, pack_v

    def _outliers(self, taps_v: tuple[float, ...], pack_v: float, found: list[Report]) -> set[int]:
        """Find a loose wire between two cells, or one tap that the pack's voltage contradicts."""
        apart_v = max(taps_v) - min(taps_v)
        jumped, self._apart_v = apart_v - self._apart_v > 2.0 * _APART_V, apart_v
        was_loose, self._loose = self._loose, False
        if not apart_v > _APART_V or isnan(sum_v := sum(taps_v)):
            return set()
        middle_v, missing_v = median(taps_v), pack_v / self._slow - sum_v
        offs_v = [tap_v - middle_v for tap_v in taps_v]
        worst = max(range(len(taps_v)), key=lambda n: abs(offs_v[n]))
        off_v, may_be_loose = offs_v[worst], True
        if len(taps_v) == 2:  # both are always equally far from their median
            worst = int(taps_v[0] < taps_v[1]) if missing_v < 0.0 else int(taps_v[0] > taps_v[1])
            off_v, may_be_loose = 2.0 * offs_v[worst], jumped or was_loose
        is_steep = max(taps_v) <= self._steep_v  # where sound cells part by a divider's error
        if _cancel(off_v, missing_v) and not (
            is_steep and abs(missing_v) < _DIVIDER_ERROR * pack_v
        ):
            found.append(faults.TAP_OUTLIER(cell=worst + 1, tap_v=taps_v[worst]))
            return {worst}
        for other in (worst - 1, worst + 1) if may_be_loose and not is_steep else ():
            if 0 <= other < len(taps_v) and _cancel(offs_v[worst], offs_v[other]):
                found.append(faults.TAP_WIRE_LOOSE(cell=min(worst, other) + 1, apart_v=apart_v))
                self._loose = True
                return {worst, other}
        return set()

    def _likelier_v(self, sum_v: float, pack_v: float) -> float:
        """Keep the pack's voltage, unless it alone was out of range when the two parted."""
        if self._pack_is_wrong is None:
            low_v, high_v = self._working_v
            self._pack_is_wrong = low_v < sum_v < high_v and not low_v < pack_v < high_v
        return sum_v if self._pack_is_wrong else pack_v

    def _track(
        self, time_s: float, taps_v: tuple[float, ...], pack_v: float, flowing: bool
    ) -> None:
        """Find a tap that stands still while the pack's voltage shows that its cell moves.

        It is found only under a current. So if that was a mistake, stopping the current clears it.
        """
        sum_v, dt_s, self._time_s = sum(taps_v), min(_QUICK_S, abs(time_s - self._time_s)), time_s
        ratio, mean_v = pack_v / sum_v, sum_v / len(taps_v)
        if not self._moves:
            self._quick, dt_s = ratio, _TRACK_S
            self._moves = [_LastMove(time_s, tap_v, mean_v, ratio) for tap_v in taps_v]
        self._noise_v += 0.05 * (abs(ratio - self._quick) * sum_v - self._noise_v)
        self._quick += (ratio - self._quick) * dt_s / (dt_s + _QUICK_S)
        self._slow += (ratio - self._slow) * dt_s / (dt_s + _SLOW_S)
        self._duplicates.update(taps_v, pack_v, (1.0 - self._quick) * sum_v)
        for n, (tap_v, move) in enumerate(zip(taps_v, self._moves, strict=True)):
            if abs(tap_v - move.tap_v) > _STILL_V:
                self._moves[n] = _LastMove(time_s, tap_v, mean_v, self._quick)
                self._stuck.discard(n)
            elif time_s - move.time_s < _SETTLING_S:  # the wiring's drop is still coming through
                self._moves[n] = move._replace(ratio=self._quick)
            elif flowing:
                hidden_v, others_v = (self._quick / move.ratio - 1.0) * sum_v, mean_v - move.mean_v
                along = abs(others_v) > _OTHERS_MOVED_V and others_v * hidden_v > 0.0
                if abs(hidden_v) - 3.0 * self._noise_v > (_HIDDEN_V if along else _SURELY_HIDDEN_V):
                    self._stuck.add(n)


class _DuplicateCheck:
    """Finds neighbouring channels that report one cell: they share even their noise.

    That matters once the sum is off, since the difference is in the cell that has no channel.
    """

    def __init__(self, series: int) -> None:
        self._last_v: tuple[float, ...] = (nan,) * (series + 1)
        self._changes_v = [0.0] * series
        self._flickers = [0.0] * series if series > 1 else []
        self.found: dict[int, Report] = {}
        """By the later cell of each pair."""

    def update(self, taps_v: tuple[float, ...], pack_v: float, missing_v: float) -> None:
        """Count as noise a change that reverses the one before, against some other reading.

        A quiet monitor has none. There a steady climb counts, unless other pairs keep pace too.
        """
        last_v, now_v = self._last_v, (*taps_v, pack_v)
        self._last_v = now_v
        is_sole_pair = sum(count > _SHARED_FLICKERS / 4 for count in self._flickers) <= 1
        for n in range(len(self._flickers)):
            if taps_v[n] != taps_v[n - 1]:
                self._flickers[n] = 0.0
                self.found.pop(n, None)
            elif change_v := taps_v[n] - last_v[n]:
                if change_v * self._changes_v[n] < 0.0:
                    moves_v = (a - b for a, b in zip(now_v, last_v, strict=True))
                    self._flickers[n] += any(change_v * move_v < 0.0 for move_v in moves_v)
                elif change_v > 0.0 and is_sole_pair:
                    self._flickers[n] += _SHARED_FLICKERS / _SHARED_CLIMBS
                self._changes_v[n] = change_v
            if self._flickers[n] >= _SHARED_FLICKERS and abs(missing_v) > _HIDDEN_V:
                cell = n or len(taps_v)
                self.found[n] = faults.TAPS_DUPLICATED(cell=cell, other=n + 1, missing_v=missing_v)


def _cancel(off_v: float, other_v: float) -> bool:
    """Tell whether a large error and another one add up to about nothing."""
    return abs(off_v) > _APART_V and abs(off_v + other_v) < _MATCH * abs(off_v)
