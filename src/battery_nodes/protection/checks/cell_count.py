"""Plausibility of `series`. One cell too many in the settings overcharges all the others."""

from math import ceil, inf, isnan, nan

from battery_nodes.protection.checks.window import Window
from power_common.cell import Cell, Pack
from power_common.cell.limits import STEEP_SOC
from power_common.current import FLOW_RATE
from power_common.debounce import Debounce
from power_common.faults import protection as faults
from power_common.faults.row import Report
from power_common.operating_limits import OperatingLimits

_MARGIN_V = 0.04  # for sensors, hysteresis and another maker's curve
_LIGHT_RATE = 0.1
_CONFIRM_S = 30.0
_LOWEST_LABEL = 0.955  # of full_v: a lithium pack's label may be gentler than its cells' rating


class CellCountCheck:
    """A label, taps or a BMS settle the count. Until one does, three weaker checks run."""

    def __init__(self, pack: Pack) -> None:
        cell, label_v = pack.model, pack.full_voltage_v
        self._series, self._full_v = pack.series, cell.limits.full_v
        self._wrong_label = bool(label_v and not _could_be_full(cell, label_v / pack.series))
        # A nickel charge ends on the shape of its voltage, whatever the count.
        is_nickel = cell.profile.is_nickel
        self.confirmed = bool(label_v) or is_nickel or pack.series == 1
        self.ceiling_v = label_v if label_v and not is_nickel else inf
        self.by_voltage, self.by_charge = ByVoltage(pack), ByCharge(pack)
        self._by_percentage = ByPercentage(pack)

    def check(self, now: Window, mains: bool | None) -> list[Report]:
        """Take a window."""
        taps_v = now.last.cell_voltages_v
        self.confirmed |= len(taps_v) == self._series and not isnan(taps_v[0])
        if self.confirmed:
            return [faults.LABEL_MISMATCH(series=self._series)] if self._wrong_label else []
        self.by_voltage.update(now, mains)
        self._by_percentage.update(now)
        self.by_charge.update(now, mains)
        if self.by_charge.stays_empty:
            return [faults.STAYS_EMPTY()]
        if self.by_voltage.at_least > self._series:
            return [faults.MORE_CELLS(series=self._series)]
        if fewer := self._by_percentage.fewer:
            return [
                faults.FEWER_CELLS(OperatingLimits(voltage_v=fewer * self._full_v), series=fewer)
            ]
        confirmed = self.by_voltage.confirms or self._by_percentage.confirms
        return [] if confirmed else [faults.SERIES_UNCONFIRMED(series=self._series)]


def _could_be_full(cell: Cell, voltage_v: float) -> bool:
    lowest_v = cell.lowest_label_v(_LOWEST_LABEL if cell.profile.is_lithium else 0.0)
    return lowest_v <= voltage_v <= 1.03 * cell.limits.high_voltage_v.trip


class ByVoltage:
    """A pack that nothing has charged is no higher than its cells' trip limit."""

    _REBOUND = 1.01

    def __init__(self, pack: Pack) -> None:
        self._series, self._trip_v = pack.series, pack.model.limits.high_voltage_v.trip
        self._charged = self._was_under = False
        self._more = Debounce(_CONFIRM_S)
        self.confirms = False
        """Whether the pack has been too high for fewer cells than the settings say."""
        self.at_least = pack.series
        """The fewest cells that can have had the highest voltage seen without a charge."""
        self.harmless_v = 0.0
        """A pack that rises past this is being overcharged, for all that is known."""

    def update(self, now: Window, mains: bool | None) -> None:
        """Take a window."""
        self._charged |= now.rate > FLOW_RATE
        cells = ceil(now.mean_v * self._series / self._trip_v)
        self.confirms |= cells >= self._series and not self._charged
        self._was_under |= cells <= self._series and not now.rate < -FLOW_RATE
        more = cells > self._series and not (self._charged or self._was_under)
        more &= self._more.update(more, now.span_s)
        if more and (now.rate < FLOW_RATE or not (mains or self.harmless_v)):
            self.at_least = max(self.at_least, cells)
            self.harmless_v = max(self.harmless_v, self._REBOUND * now.mean_v * self._series)


class ByPercentage:
    """The driver's percentage gives one cell's voltage, and so how many the pack's voltage is."""

    _APART_SOC = 0.12  # between the driver's percentage and the voltage
    _MOVED_SOC, _CONSTANT_OVER_SOC, _FULL_SOC = 0.03, 0.08, 0.97

    def __init__(self, pack: Pack) -> None:
        self._series, self._circuit = pack.series, pack.model.circuit
        self._constant = False
        self._first_soc = self._last_soc = nan
        self._still_soc = 0.0
        self._disagrees = Debounce(_CONFIRM_S)
        self._fewer = 0
        self.confirms = False
        """Whether the percentage has fitted this count, and could not have fitted one less."""

    @property
    def fewer(self) -> int | None:
        """The smaller count that the percentage has suggested for long enough."""
        return self._fewer if self._disagrees.active else None

    def update(self, now: Window) -> None:
        """Take a window."""
        soc, series, circuit = now.last.soc, self._series, self._circuit
        sagging = now.rate < -_LIGHT_RATE or now.drop_v < -_MARGIN_V
        if not soc > 0.0 or not self._is_measured(soc, now) or sagging:
            if self._constant:
                self._disagrees.reset()
            return
        charging_v = now.drop_v * min(now.ratio, 1.0) if now.rate > 0.0 else 0.0
        rest_v = now.mean_v - (0.0 if isnan(charging_v) else 0.8 * charging_v)
        cells = series * rest_v / float(circuit.ocv(min(max(soc, 0.15), 0.95)))
        apart = soc - float(circuit.soc_at(rest_v + _MARGIN_V)) > self._APART_SOC
        has_moved = abs(soc - self._first_soc) >= self._MOVED_SOC
        # A percentage that has not moved may be a constant, so it has to fit more closely.
        fits = has_moved or (soc >= self._FULL_SOC and abs(cells - series + 0.98) < 0.2)
        if apart and cells < series - 0.6 and (fits or self._disagrees.count):
            if not self._disagrees.active:
                self._fewer = max(round(cells), 1)
            self._disagrees.update(True, now.span_s)
        elif not (apart and self._disagrees.active):
            self._disagrees.update(False, now.span_s)
            fewer_soc = float(circuit.soc_at(rest_v * series / (series - 1)))
            self.confirms |= has_moved and not apart and fewer_soc - soc > 2.0 * self._APART_SOC

    def _is_measured(self, soc: float, now: Window) -> bool:
        """Tell a percentage that is measured from one that stands still while charge passes."""
        if isnan(self._first_soc):
            self._first_soc = soc
        if soc != self._last_soc:
            self._last_soc, self._still_soc, self._constant = soc, 0.0, False
        elif now.rate < -FLOW_RATE or (now.rate > FLOW_RATE and soc < self._FULL_SOC):
            self._still_soc += now.rate * now.span_s / 3600.0
            self._constant |= abs(self._still_soc) > self._CONSTANT_OVER_SOC
        return not self._constant


class ByCharge:
    """Cells that read nearly empty cannot take much charge without their voltage rising."""

    _SLACK, _SLACK_SOC = 1.5, 0.08

    def __init__(self, pack: Pack) -> None:
        self._circuit = pack.model.circuit
        self._from_soc, self._counted = nan, 0.0
        self.stays_empty = False

    def update(self, now: Window, mains: bool | None) -> None:
        """Take a window."""
        if not now.rate > FLOW_RATE or mains is False:
            if not abs(now.rate) <= FLOW_RATE:
                self._from_soc = nan
            return
        if isnan(self._from_soc):
            lowest_v = now.mean_v - _MARGIN_V - 2.0 * max(now.drop_v, 0.0) * max(1.0, now.ratio)
            self._from_soc, self._counted = float(self._circuit.soc_at(lowest_v)), 0.0
        self._counted += now.rate * now.span_s / 3600.0
        highest = float(self._circuit.soc_at(now.mean_v + _MARGIN_V))
        room = self._SLACK * (highest - self._from_soc) + self._SLACK_SOC
        self.stays_empty |= highest < STEEP_SOC and self._counted > room
