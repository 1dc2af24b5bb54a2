"""Noticing a steady reading of current that the voltage proves to be the sensor's offset.

The filter expects an offset of a percent or two of 1C, and would explain a far larger one as wear.
Currents are in units of 1C.
"""

from math import inf, sqrt

from battery_nodes.estimation.beliefs import OFFSET, SOC
from battery_nodes.estimation.filter.bank import Candidates
from battery_nodes.estimation.model.cell_model import CellModel, dot
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.soc_filter import SocFilter

_LEAST_RATE = 0.03
_STEADY_RATE = 0.01
_STILL_V = 0.003
_DUE_V = 0.04  # what the count must call for, while the voltage stands still
_UNSETTLED_V = 0.012  # an earlier load that is still fading may cancel what is due
_WATCHED_S = 30.0
_OFFSET_STD = 0.003


class StillWatch:
    """Follows a spell in which neither the current's reading nor the voltage moves."""

    def __init__(self, model: CellModel) -> None:
        self._model = model
        self._current, self._low_v, self._high_v, self._span_s = inf, 0.0, 0.0, 0.0
        self._before: SocFilter | None = None

    def follow(self, candidates: Candidates, reading: Reading) -> SocFilter | None:
        """Once the spell is proof, give the filter as it was before, with the offset put right."""
        current, voltage_v = reading.currents[0], reading.voltage_v
        self._low_v, self._high_v = min(self._low_v, voltage_v), max(self._high_v, voltage_v)
        if abs(current - self._current) > _STEADY_RATE or self._high_v - self._low_v > _STILL_V:
            self._current, self._low_v, self._high_v = current, voltage_v, voltage_v
            self._before, self._span_s = None, 0.0
            return None
        self._span_s += reading.span_s
        if (before := self._before) is None:
            if self._span_s >= _WATCHED_S and self._is_suspect(candidates.best, reading):
                self._before, self._span_s = candidates.as_one(), 0.0
            return None
        false = current - before.state.item(OFFSET)
        # A voltage that never changes at all may be the stuck one.
        if self._low_v == self._high_v or self._due_v(before, false) < _DUE_V:
            return None
        self._current = inf
        before.reset(OFFSET, current, _OFFSET_STD)
        before.doubt_load(false)
        return before

    def _is_suspect(self, mean: SocFilter, reading: Reading) -> bool:
        current, drops_v = reading.currents[0], mean.point.drops_v
        if not reading.has_current or abs(current - mean.state.item(OFFSET)) < _LEAST_RATE:
            return False
        if self._model.gasses and current > 0.0:
            return False  # a full cell turns it into gas
        return abs(dot(drops_v, (current - i for i in reading.currents))) < _UNSETTLED_V

    def _due_v(self, before: SocFilter, current: float) -> float:
        """Give the least that the OCV should have moved, wherever the SOC was."""
        model, moved = self._model, current * self._span_s / 3600.0
        curve_v, soc = model.table(25.0).ocv_v, before.state.item(SOC)
        reach = 2.0 * sqrt(before.variance(SOC))
        return min(
            abs(model.read(curve_v, start + moved) - model.read(curve_v, start))
            for start in (soc - reach, soc, soc + reach)
        )
