"""From a pack's estimates and charge requests to the rows of its record."""

from bisect import bisect
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from math import isfinite, nan
from typing import Any

from battery_nodes.recorder import rows
from battery_nodes.recorder.rows import SOC_EDGES, TEMPERATURE_EDGES_C, Charge, Period, Row
from power_common.cell import Pack
from power_common.signals.battery import Estimate
from power_common.signals.charging import ENDED_STAGES

_PERIOD_S = 86_400.0
_LONGEST_GAP_S = 600.0  # no charge is counted over more
_LATE_SERIAL_S = 60.0  # a BMS may send the serial some time after the first readings
_LONGEST_TEXT = 500


def as_stored(text: str) -> str:
    """Give text that SQLite and Prometheus can take, and that cannot fill the disk."""
    return text[:_LONGEST_TEXT].encode(errors="replace").decode()


class PackCounters:
    """Follows the pack in one slot. Each row that has changed goes to `keep`."""

    def __init__(self, pack: Pack, numbers: Iterator[int], keep: Callable[[Row], None]) -> None:
        self.pack = pack
        self.serial = ""
        self.estimate: Estimate | None = None
        self.period: Period | None = None
        self.endings: Counter[str] = Counter()
        self._earlier: dict[str, Period] = {}  # by serial, the ended periods as one
        self._numbers, self._keep = numbers, keep
        self._given_serial = ""
        self._charge: Charge | None = None

    def update(self, time_s: float, estimate: Estimate | None) -> None:
        """Count one estimate. Its current has flowed since the one before."""
        before = self.estimate
        self.estimate = estimate = estimate if estimate and estimate.present else None
        if estimate is None:
            return
        if estimate.serial and estimate.serial != self._given_serial:
            before = None if self._change_serial(time_s, estimate.serial) else before
        if (period := self.period) is None or time_s - period.start_s >= _PERIOD_S:
            period = self._begin_period(time_s)
        period.end_s = time_s
        _widen_extremes(period, estimate)
        if before and 0.0 < (dt_s := estimate.time_s - before.time_s) <= _LONGEST_GAP_S:
            self._count(period, estimate, dt_s)
        period.soh, period.soh_std = estimate.soh, estimate.soh_std
        period.resistance_ratio = estimate.resistance_ratio

    def follow_charge(self, time_s: float, stage: str, reason: str, *, is_asked: bool) -> None:
        """Begin a charge when current is asked for, and end it with its stage."""
        has_ended = stage == "idle" or stage in ENDED_STAGES
        if self._charge and has_ended:
            self._end_charge(time_s, stage, reason)
        elif is_asked and not (self._charge or has_ended):
            self._charge = Charge(next(self._numbers), self.pack.name, self.serial, time_s)
            self._charge.start_soc = self.estimate.soc if self.estimate else nan

    def flush(self, time_s: float) -> None:
        """Hand over the rows that are still growing."""
        if self.period:
            self._keep(self.period)
        if charge := self._charge:
            charge.end_s = time_s
            charge.end_soc = self.estimate.soc if self.estimate else charge.end_soc
            self._keep(charge)

    def totals(self, serial: str) -> dict[str, Any]:
        """Give the counters of a pack in this slot and this session, if it has any."""
        periods = [x for x in (self._earlier.get(serial), self.period) if x and x.serial == serial]
        return rows.totals(periods) if periods else {}

    def _end_charge(self, time_s: float, stage: str, reason: str) -> None:
        if charge := self._charge:
            charge.ended, charge.reason = as_stored(stage), as_stored(reason)
            self.flush(time_s)
            self.endings[charge.ended] += 1
        self._charge = None

    def _change_serial(self, time_s: float, serial: str) -> bool:
        """Tell whether it is another pack."""
        period, is_first = self.period, not self.serial
        self._given_serial, self.serial = serial, as_stored(serial)
        if period is None or (is_first and period.recorded_s < _LATE_SERIAL_S):
            for row in filter(None, (period, self._charge)):
                row.serial = self.serial
            return False
        self.estimate, estimate = None, self.estimate
        self._end_charge(time_s, "idle", "the pack was swapped")
        self._end_period()
        self.estimate, self.endings = estimate, Counter()
        return True

    def _begin_period(self, time_s: float) -> Period:
        self._end_period()
        self.period = Period(next(self._numbers), self.pack.name, self.serial, time_s)
        return self.period

    def _end_period(self) -> None:
        if period := self.period:
            self._keep(period)
            self._earlier[period.serial] = replace(period, **self.totals(period.serial))
        self.period = None

    def _count(self, period: Period, estimate: Estimate, dt_s: float) -> None:
        period.recorded_s += dt_s
        if isfinite(estimate.temperature_c):
            period.at_temperature_s[bisect(TEMPERATURE_EDGES_C, estimate.temperature_c)] += dt_s
        if isfinite(estimate.soc):
            period.at_soc_s[bisect(SOC_EDGES, estimate.soc)] += dt_s
        if not isfinite(moved_ah := estimate.current_a * dt_s / 3600.0):
            return
        moved_wh = moved_ah * estimate.voltage_v if isfinite(estimate.voltage_v) else 0.0
        if moved_ah < 0.0:
            period.discharged_ah -= moved_ah
            period.discharged_wh -= moved_wh
            period.full_cycles -= moved_ah / self.pack.capacity_ah
        else:
            period.charged_ah += moved_ah
            period.charged_wh += moved_wh
            if self._charge:
                self._charge.charged_ah += moved_ah


def _widen_extremes(period: Period, estimate: Estimate) -> None:
    """No comparison holds for a NaN."""
    if estimate.lowest_cell_v < period.lowest_cell_v:
        period.lowest_cell_v = estimate.lowest_cell_v
    if estimate.highest_cell_v > period.highest_cell_v:
        period.highest_cell_v = estimate.highest_cell_v
    if estimate.temperature_c < period.lowest_temperature_c:
        period.lowest_temperature_c = estimate.temperature_c
    if estimate.temperature_c > period.highest_temperature_c:
        period.highest_temperature_c = estimate.temperature_c
    if estimate.soc < period.lowest_soc:
        period.lowest_soc = estimate.soc
    if estimate.current_a > period.highest_charge_a:
        period.highest_charge_a = estimate.current_a
    if -estimate.current_a > period.highest_discharge_a:
        period.highest_discharge_a = -estimate.current_a
