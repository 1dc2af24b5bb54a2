"""From `anchors`, `rests`, `stillness` and `swaps`."""

from enum import Enum, auto
from math import sqrt
from operator import attrgetter

from battery_nodes._compat.estimation.filters import (
    Candidates,
    Comparison,
    SocFilter,
    as_innovation,
)
from battery_nodes._compat.estimation.parts import PARTS
from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.layout import SOC
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.monitors import knee
from battery_nodes.estimation.monitors.current_offset import OffsetMonitor
from battery_nodes.estimation.monitors.pack_swap import Checkpoint, SwapDetector
from battery_nodes.estimation.samples.averages import Reading
from power_common.cell import Cell, Pack
from power_common.current import REST_RATE
from power_common.debounce import Debounce

IDLE = REST_RATE


class Anchors:
    """Recalibration at full, and at rest on the knee."""

    def __init__(self, cell: Cell) -> None:
        self._cell, self._full = cell, PARTS[cell.chemistry].finish(cell)
        self._knee, self._rested = PARTS[cell.chemistry].knee(cell), Debounce(knee._RESTED_S, 0.0)

    def look_for_full(
        self, filters: Candidates, reading: Reading, lead_v: float, spread: CellSpread | None
    ) -> None:
        """See `FullDetector.recalibrate`."""
        self._full.recalibrate(filters, reading, lead_v, spread)

    def look_for_empty(self, filters: Candidates, reading: Reading, drop_v: float) -> bool:
        """Wait for the voltage to stay on the knee at rest. Tell whether the curve was dropped."""
        soc, std = filters.best.soc, sqrt(filters.best.covariance.item(SOC, SOC))
        found = self._knee.follow(reading.voltage_v, drop_v, reading.temperature_c, soc, std)
        is_light = reading.has_current and abs(reading.currents[0]) < knee._LIGHT
        if not (knee._lasts(self._rested, bool(found) and is_light, reading) and found):
            return False
        self._knee = type(self._knee)(self._cell)
        knee.set_nearly_empty(filters.join(), found.most, is_odd=found.is_odd)
        return found.is_odd


class RestWatch:
    """The part of `OffsetMonitor` for small readings, which reads nothing of the cell."""

    def __init__(self, *, trickles: bool) -> None:
        self._monitor = OffsetMonitor(CellModel(Pack().model), use_voltage=False)
        self._monitor._counts_pauses = trickles

    def follow(self, filters: Candidates, reading: Reading) -> None:
        """Take a window's averages."""
        self._monitor.update(filters, reading)


class StillWatch:
    """The part of `OffsetMonitor` for large readings."""

    def __init__(self, model: CellModel) -> None:
        self._monitor = OffsetMonitor(model)

    def follow(self, candidates: Candidates, reading: Reading) -> SocEkf | None:
        """Once there is proof, give the filter as it was before, with the offset corrected."""
        return self._monitor._check_large(candidates, reading)


class Verdict(Enum):
    """What to do with a reading."""

    USE = auto()
    HOLD_BACK = auto()
    LEAPT = auto()


class LeapWatch(SwapDetector):
    """A `SwapDetector` that answers with a `Verdict`."""

    forget = SwapDetector.reset

    def __init__(self, model: CellModel) -> None:
        super().__init__()

    def judge(self, mean: SocFilter, reading: Reading, compared: Comparison) -> Verdict:
        """See `SwapDetector.accepts`."""
        if self.accepts(mean, reading, as_innovation(compared, mean)):
            return Verdict.USE
        return Verdict.LEAPT if self.confirmed.active else Verdict.HOLD_BACK


class Former(Checkpoint):
    """A `Checkpoint`, under its earlier names."""

    mean, leap_v = property(attrgetter("ekf")), property(attrgetter("step_v"))

    def __init__(
        self, mean: SocFilter, spread: CellSpread | None, leap_v: float, age_s: float = 0.0
    ) -> None:
        super().__init__(mean, spread, leap_v, age_s)
