"""Cell taps and the pack's voltage, each as the other's witness."""

from math import inf, isnan, nan
from statistics import median
from typing import NamedTuple

from power_common.cell import Pack
from power_common.limits import STEEP_SOC

_APART_V = 0.2  # a cell this far from the others is looked at
_MATCH = 0.25  # two errors that cancel to within this share have one cause
_AUDIT_S = 2.0
_QUICK_S, _SLOW_S = 5.0, 120.0  # over which the pack's voltage and the taps' sum are compared
_DISAGREEMENT = 0.012  # more than a good divider's error, and worth a word
_STILL_V = 0.006  # a tap that stays this close has not moved
_SETTLING_S = 3.0 * _QUICK_S
_OTHERS_MOVED_V, _HIDDEN_V, _SURELY_HIDDEN_V = 0.04, 0.025, 0.12


class _Mark(NamedTuple):
    """Where things stood when a tap last moved."""

    time_s: float
    tap_v: float
    mean_v: float
    ratio: float


class Taps:
    """Replaces by NaN the taps that cannot be right. Once sent, their loss is a fault."""

    def __init__(self, pack: Pack, range_v: tuple[float, float]) -> None:
        limits = pack.model.limits
        self._series, self._range_v = pack.series, range_v
        self._working_v = (limits.empty_v, limits.high_voltage_v.trip)
        self._steep_v = float(pack.model.circuit.ocv(STEEP_SOC))
        self.seen = False
        self._time_s = -inf
        self._quick = self._slow = nan  # the pack's voltage over the taps' sum
        self._noise_v = 0.0
        self._marks: list[_Mark] = []
        self._stuck: set[int] = set()
        self._apart_v, self._loose = 0.0, False
        self._blames_pack: bool | None = None

    def check(
        self,
        time_s: float,
        taps_v: tuple[float, ...],
        pack_v: float,
        tolerance: float,
        flowing: bool,
        problems: list[str],
    ) -> tuple[tuple[float, ...], float]:
        """Give the taps and the pack's voltage, as far as they can be trusted."""
        series, (low_v, high_v) = self._series, self._range_v
        self.seen = True
        if len(taps_v) != series:
            problems.append(f"{len(taps_v)} cell voltages for {series} cells in series")
            # More taps that add up to the pack's voltage are right, and show when it is empty.
            adds_up = abs(sum(taps_v) - pack_v) < tolerance * pack_v and min(taps_v) > low_v
            return taps_v if adds_up and len(taps_v) > series else (nan,) * series, pack_v
        total_v, lowest_v, highest_v = sum(taps_v), min(taps_v), max(taps_v)
        wrong = self._outliers(taps_v, pack_v, problems)
        if isnan(total_v) or lowest_v < low_v or highest_v > high_v:
            problems.append("implausible cell voltage")
            wrong |= {n for n, tap_v in enumerate(taps_v) if not low_v <= tap_v <= high_v}
        if not wrong and pack_v > 0.0:
            if not 0.0 <= time_s - self._time_s < _AUDIT_S:
                self._audit(time_s, taps_v, pack_v, flowing)
            if abs(total_v - pack_v) > tolerance * pack_v:
                problems.append("the cell voltages do not add up to the pack's")
                return (nan,) * series, self._likelier_v(total_v, pack_v)
            self._blames_pack = None
            if abs(self._slow - 1.0) > _DISAGREEMENT and not self._stuck:
                problems.append("the cell voltages and the pack's disagree; check their scales")
        if self._stuck:
            problems.append(f"the tap of cell {min(self._stuck) + 1} is stuck")
        if wrong := wrong | self._stuck:
            taps_v = tuple(nan if n in wrong else tap_v for n, tap_v in enumerate(taps_v))
        return taps_v, pack_v

    def _outliers(self, taps_v: tuple[float, ...], pack_v: float, problems: list[str]) -> set[int]:
        """Find a loose wire between two cells, or one tap that the pack's voltage contradicts."""
        apart_v = max(taps_v) - min(taps_v)
        leaped, self._apart_v = apart_v - self._apart_v > 2.0 * _APART_V, apart_v
        was_loose, self._loose = self._loose, False
        if not apart_v > _APART_V or isnan(total_v := sum(taps_v)):
            return set()
        middle_v = median(taps_v)
        offs_v = [tap_v - middle_v for tap_v in taps_v]
        worst = max(range(len(taps_v)), key=lambda n: abs(offs_v[n]))
        missing_v = pack_v / (1.0 if isnan(self._quick) else self._slow) - total_v
        if len(taps_v) == 2:  # each differs from the other, and they are always as far apart
            worst = int(taps_v[0] < taps_v[1]) if missing_v < 0.0 else int(taps_v[0] > taps_v[1])
            off_v, pair = 2.0 * offs_v[worst], leaped or was_loose
        else:
            off_v, pair = offs_v[worst], True
        is_steep = max(taps_v) <= self._steep_v  # where sound cells part by a divider's error
        is_contradicted = abs(off_v) > _APART_V and abs(off_v + missing_v) < _MATCH * abs(off_v)
        if is_contradicted and not (is_steep and abs(missing_v) < _DISAGREEMENT * pack_v):
            problems.append(f"the pack's voltage contradicts the tap of cell {worst + 1}")
            return {worst}
        off_v, pair = offs_v[worst], pair and not is_steep
        for other in (worst - 1, worst + 1) if pair and abs(off_v) > _APART_V else ():
            if 0 <= other < len(taps_v) and abs(off_v + offs_v[other]) < _MATCH * abs(off_v):
                problems.append(f"the tap wire above cell {min(worst, other) + 1} is loose")
                self._loose = True
                return {worst, other}
        return set()

    def _likelier_v(self, total_v: float, pack_v: float) -> float:
        """Believe the pack's voltage, unless it alone was out of range when the two parted."""
        if self._blames_pack is None:
            low_v, high_v = (self._series * v for v in self._working_v)
            self._blames_pack = low_v < total_v < high_v and not low_v < pack_v < high_v
        return total_v if self._blames_pack else pack_v

    def _audit(
        self, time_s: float, taps_v: tuple[float, ...], pack_v: float, flowing: bool
    ) -> None:
        """Find a tap that stands still while the pack's voltage shows that its cell moves.

        Only a current raises the doubt. So if it was wrong, the stop of that current lifts it.
        """
        total_v, step_s, self._time_s = sum(taps_v), abs(time_s - self._time_s), time_s
        ratio, mean_v = pack_v / total_v, total_v / len(taps_v)
        if isnan(self._quick):
            self._quick, self._slow, step_s = ratio, 1.0, _AUDIT_S
            self._marks = [_Mark(time_s, tap_v, mean_v, ratio) for tap_v in taps_v]
        step_s = step_s if step_s < _QUICK_S else _QUICK_S
        self._noise_v += 0.05 * (abs(ratio - self._quick) * total_v - self._noise_v)
        self._quick += (ratio - self._quick) * step_s / (step_s + _QUICK_S)
        self._slow += (ratio - self._slow) * step_s / (step_s + _SLOW_S)
        for n, (tap_v, mark) in enumerate(zip(taps_v, self._marks, strict=True)):
            if abs(tap_v - mark.tap_v) > _STILL_V:
                self._marks[n] = _Mark(time_s, tap_v, mean_v, self._quick)
                self._stuck.discard(n)
            elif time_s - mark.time_s < _SETTLING_S:  # the wiring's drop is still coming through
                self._marks[n] = mark._replace(ratio=self._quick)
            elif flowing:
                hidden_v = (self._quick / mark.ratio - 1.0) * total_v
                others_v, beyond_v = mean_v - mark.mean_v, abs(hidden_v) - 3.0 * self._noise_v
                along = abs(others_v) > _OTHERS_MOVED_V and others_v * hidden_v > 0.0
                if beyond_v > (_HIDDEN_V if along else _SURELY_HIDDEN_V):
                    self._stuck.add(n)
