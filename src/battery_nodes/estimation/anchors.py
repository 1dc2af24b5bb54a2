"""Pinning the SOC at the two ends, which every maker's cell shows. Currents are in units of 1C."""

from math import sqrt

from battery_nodes.estimation.beliefs import OFFSET, SOC
from battery_nodes.estimation.filter.bank import Candidates
from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.parts.chemistry import PARTS
from battery_nodes.estimation.samples.averages import Reading
from power_common.cell import Cell

_LARGEST_LEAD_V = 0.25  # a cell further over the mean has a bad tap
_LIGHT = 0.1  # under a harder load, a bad contact would pass for the knee
_RESTED_S = 180.0  # a cold cell takes minutes to recover


class Anchors:
    """Tells the filters of a finished charge, and of a knee that they did not foresee."""

    def __init__(self, cell: Cell) -> None:
        self._cell, self._parts = cell, PARTS[cell.chemistry]
        self._finish, self._knee = self._parts.finish(cell), self._parts.knee(cell)
        self._rested_s = 0.0

    def look_for_full(
        self, filters: Candidates, reading: Reading, lead_v: float, spread: CellSpread | None
    ) -> None:
        """The fullest cell, which lies `lead_v` over the mean, decides where a charge ends."""
        highest_v = reading.voltage_v + (lead_v if 0.0 < lead_v < _LARGEST_LEAD_V else 0.0)
        offset = filters.best.state.item(OFFSET)
        current = reading.currents[0] - offset if reading.has_current else 0.0
        if found := self._finish.follow(reading.span_s, highest_v, current, reading.temperature_c):
            mean = filters.join()
            soc = mean.state.item(SOC)
            room = spread.margins(soc)[1] if spread else 1.0 - soc
            mean.accept(soc + room - found.mean, found.std)

    def look_for_empty(self, filters: Candidates, reading: Reading, drop_v: float) -> bool:
        """Wait for the voltage to stay on the knee at rest. Tell whether the curve was dropped."""
        best = filters.best
        soc, std = best.state.item(SOC), sqrt(best.covariance.item(SOC, SOC))
        found = self._knee.follow(reading.voltage_v, drop_v, reading.temperature_c, soc, std)
        if not (found and reading.has_current and abs(reading.currents[0]) < _LIGHT):
            self._rested_s = 0.0
            return False
        self._rested_s += min(reading.span_s, _RESTED_S / 2.0)
        if self._rested_s < _RESTED_S:
            return False
        self._knee, self._rested_s = self._parts.knee(self._cell), 0.0
        filters.join().meet_knee(found.most, is_odd=found.is_odd)
        return found.is_odd
