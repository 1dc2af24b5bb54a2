"""The verdict on `series`. One cell too many in the settings overcharges all the others."""

from math import inf, isnan

from battery_nodes.protection.count_witnesses import ByCharge, ByPercentage, ByVoltage
from battery_nodes.protection.findings import (
    FEWER_CELLS,
    LABEL,
    MORE_CELLS,
    STAYS_EMPTY,
    UNCONFIRMED,
    Finding,
)
from battery_nodes.protection.window import Window
from power_common.cell import Cell, Pack
from power_common.limits import LITHIUM, NICKEL

_LOWEST_LABEL = 0.955  # of full_v: a lithium pack's label may be gentler than its cells' rating


class CellCount:
    """A label, taps or a BMS settle the count. Until one does, three weaker witnesses are heard."""

    def __init__(self, pack: Pack) -> None:
        cell, label_v = pack.model, pack.full_voltage_v
        self._series, self._full_v = pack.series, cell.limits.full_v
        self._wrong_label = bool(label_v and not _could_be_full(cell, label_v / pack.series))
        # A nickel charge ends on the shape of its voltage, whatever the count.
        is_nickel = cell.chemistry in NICKEL
        self.confirmed = bool(label_v) or is_nickel or pack.series == 1
        self.ceiling_v = label_v if label_v and not is_nickel else inf
        self.by_voltage, self.by_charge = ByVoltage(pack), ByCharge(pack)
        self._by_percentage = ByPercentage(pack)

    def update(self, now: Window, mains: bool | None) -> list[Finding]:
        """Take a window."""
        taps_v = now.last.cell_voltages_v
        self.confirmed |= len(taps_v) == self._series and not isnan(taps_v[0])
        if self.confirmed:
            return [LABEL.of(self._series)] if self._wrong_label else []
        self.by_voltage.update(now, mains)
        self._by_percentage.update(now)
        self.by_charge.update(now, mains)
        if self.by_charge.stays_empty:
            return [STAYS_EMPTY]
        if self.by_voltage.at_least > self._series:
            return [MORE_CELLS.of(self._series)]
        if fewer := self._by_percentage.fewer:
            return [FEWER_CELLS.of(fewer)._replace(voltage_v=fewer * self._full_v)]
        vouched = self.by_voltage.vouches or self._by_percentage.vouches
        return [] if vouched else [UNCONFIRMED.of(self._series)]


def _could_be_full(cell: Cell, voltage_v: float) -> bool:
    lowest_v = float(cell.circuit.ocv(0.88))
    if cell.chemistry in LITHIUM:
        lowest_v = max(lowest_v, _LOWEST_LABEL * cell.limits.full_v)
    return lowest_v <= voltage_v <= 1.03 * cell.limits.high_voltage_v.trip
