"""Witnesses of `series`. One cell too many in the settings overcharges all the others."""

from math import ceil, inf, isnan, nan

from battery_nodes.protection.findings import (
    FEWER_CELLS,
    LABEL,
    MORE_CELLS,
    STAYS_EMPTY,
    UNCONFIRMED,
    Finding,
)
from battery_nodes.protection.window import Window
from power_common.cell import Pack
from power_common.limits import LITHIUM, NICKEL, STEEP_SOC

_LOWEST_LABEL = 0.955  # of full_v: a lithium pack's label may be gentler than its cells' rating
_MARGIN_V = 0.04  # for sensors, hysteresis and another maker's curve
_FLOWING, _LIGHT = 0.03, 0.1  # of 1C
_APART_SOC = 0.12  # between the driver's percentage and the voltage
_MOVED_SOC, _CONSTANT_OVER_SOC, _FULL_SOC = 0.03, 0.08, 0.97
_CONFIRM_S = 30.0
_REBOUND = 1.01
_SLACK, _SLACK_SOC = 1.5, 0.08


class CellCount:
    """Looks for anything that confirms the count, and for anything that contradicts it."""

    def __init__(self, pack: Pack) -> None:
        cell = pack.model
        self._series, self._circuit, self._limits = pack.series, cell.circuit, cell.limits
        # A nickel charge ends on the shape of its voltage, whatever the count.
        self._matters = pack.series > 1 and cell.chemistry not in NICKEL
        self._label: Finding | None = None
        self.confirmed = not self._matters
        self.ceiling_v = inf
        if label_v := pack.full_voltage_v:
            lowest_v = float(cell.circuit.ocv(0.88))
            if cell.chemistry in LITHIUM:
                lowest_v = max(lowest_v, _LOWEST_LABEL * cell.limits.full_v)
            fits = lowest_v <= label_v / pack.series <= 1.03 * cell.limits.high_voltage_v.trip
            self._label = None if fits else LABEL.of(pack.series)
            self.confirmed = True
            self.ceiling_v = inf if cell.chemistry in NICKEL else label_v
        self.stays_empty = False
        self.at_least = pack.series
        """The fewest cells that can have had the highest voltage seen without a charge."""
        self.harmless_v = 0.0
        """A pack that rises past this is being overcharged, for all that is known."""
        self._was_under = False
        self._vouched = self._charged = self._constant = False
        self._first_soc = self._last_soc = nan
        self._still_soc = self._fewer_s = self._more_s = 0.0
        self._fewer = 0
        self._from_soc, self._counted = nan, 0.0

    def update(self, now: Window, mains: bool | None) -> list[Finding]:
        """Take a window."""
        if len(now.last.cell_voltages_v) == self._series and not isnan(now.last.cell_voltages_v[0]):
            self.confirmed = True
        if not self.confirmed:
            self._by_voltage(now, mains)
            self._by_percentage(now)
            self._by_charge(now, mains)
        if self._label or self.confirmed:
            return [self._label] if self._label else []
        if self.stays_empty:
            return [STAYS_EMPTY]
        if self.at_least > self._series:
            return [MORE_CELLS.of(self._series)]
        if self._fewer_s >= _CONFIRM_S:
            ceiling_v = self._fewer * self._limits.full_v
            return [FEWER_CELLS.of(self._fewer)._replace(voltage_v=ceiling_v)]
        return [] if self._vouched else [UNCONFIRMED.of(self._series)]

    def _by_voltage(self, now: Window, mains: bool | None) -> None:
        """A pack that nothing has charged is no higher than its cells' trip limit."""
        self._charged |= now.rate > _FLOWING
        cells = ceil(now.mean_v * self._series / self._limits.high_voltage_v.trip)
        if cells >= self._series and not self._charged:
            self._vouched = True
        self._was_under |= cells <= self._series and not now.rate < -_FLOWING
        more = cells > self._series and not (self._charged or self._was_under)
        self._more_s = self._more_s + now.span_s if more else 0.0
        if self._more_s >= _CONFIRM_S and (now.rate < _FLOWING or not (mains or self.harmless_v)):
            self.at_least = max(self.at_least, cells)
            self.harmless_v = max(self.harmless_v, _REBOUND * now.mean_v * self._series)

    def _by_percentage(self, now: Window) -> None:
        soc = now.last.soc
        sagging = now.rate < -_LIGHT or now.drop_v < -_MARGIN_V
        if not soc > 0.0 or not self._is_alive(soc, now) or sagging:
            self._fewer_s *= not self._constant
            return
        charging_v = now.drop_v * min(now.ratio, 1.0) if now.rate > 0.0 else 0.0
        rest_v = now.mean_v - (0.0 if isnan(charging_v) else 0.8 * charging_v)
        cells = self._series * rest_v / float(self._circuit.ocv(min(max(soc, 0.15), 0.95)))
        apart = soc - float(self._circuit.soc_at(rest_v + _MARGIN_V)) > _APART_SOC
        has_moved = abs(soc - self._first_soc) >= _MOVED_SOC
        # A percentage that has not moved may be a constant, so it has to fit more closely.
        fits = has_moved or (soc >= _FULL_SOC and abs(cells - self._series + 0.98) < 0.2)
        if apart and cells < self._series - 0.6 and (fits or self._fewer_s):
            self._fewer_s += now.span_s
            if self._fewer_s <= _CONFIRM_S + now.span_s:
                self._fewer = max(round(cells), 1)
        elif not apart or self._fewer_s < _CONFIRM_S:
            self._fewer_s = 0.0
            fewer_soc = float(self._circuit.soc_at(rest_v * self._series / (self._series - 1)))
            self._vouched |= has_moved and not apart and fewer_soc - soc > 2.0 * _APART_SOC

    def _is_alive(self, soc: float, now: Window) -> bool:
        """Tell a percentage that is measured from one that stands still while charge passes."""
        if isnan(self._first_soc):
            self._first_soc = soc
        if soc != self._last_soc:
            self._last_soc, self._still_soc, self._constant = soc, 0.0, False
        elif now.rate < -_FLOWING or (now.rate > _FLOWING and soc < _FULL_SOC):
            self._still_soc += now.rate * now.span_s / 3600.0
            self._constant |= abs(self._still_soc) > _CONSTANT_OVER_SOC
        return not self._constant

    def _by_charge(self, now: Window, mains: bool | None) -> None:
        """Cells that read nearly empty cannot take much charge without their voltage rising."""
        if not now.rate > _FLOWING or mains is False:
            if not abs(now.rate) <= _FLOWING:
                self._from_soc = nan
            return
        if isnan(self._from_soc):
            lowest_v = now.mean_v - _MARGIN_V - 2.0 * max(now.drop_v, 0.0) * max(1.0, now.ratio)
            self._from_soc, self._counted = float(self._circuit.soc_at(lowest_v)), 0.0
        self._counted += now.rate * now.span_s / 3600.0
        highest = float(self._circuit.soc_at(now.mean_v + _MARGIN_V))
        room = _SLACK * (highest - self._from_soc) + _SLACK_SOC
        self.stays_empty |= highest < STEEP_SOC and self._counted > room
