"""Signs of a failing pack that no limit shows: a soft short, and a quick temperature rise."""

from collections import deque
from collections.abc import Sequence
from math import exp, isnan
from statistics import median

from battery_nodes.protection.checks.window import Window
from power_common.cell import Pack
from power_common.faults import protection as faults
from power_common.faults.row import Report


class SoftShortMonitor:
    """Finds a cell whose voltage falls at rest, relative to the others."""

    _IDLE_RATE = 0.04  # a parked robot's own computers draw this much
    _SETTLED_S, _INTERVAL_S = 900.0, 60.0
    _FALLEN_V, _LEVEL_V = 0.02, 0.01
    _OF_OTHERS = 4.0  # a small drain moves them all, and a weak cell a little further
    _STEEP_SOC = 0.15

    def __init__(self, pack: Pack) -> None:
        self._steep_v = float(pack.model.circuit.ocv(self._STEEP_SOC))
        self._rested_s = self._compared_s = 0.0
        self._mark_v: tuple[float, ...] = ()
        self._suspect: int | None = None
        self._leaking: int | None = None

    def check(self, now: Window, bleeding: bool) -> list[Report]:
        """Take a window, and whether balancing resistors disturb it."""
        cells_v = now.last.cell_voltages_v
        if abs(now.rate) > self._IDLE_RATE or bleeding or len(cells_v) < 2 or isnan(sum(cells_v)):
            self._rested_s, self._compared_s, self._mark_v = 0.0, 0.0, ()
        else:
            self._rested_s += now.span_s
            if self._rested_s > max(self._SETTLED_S, self._compared_s + self._INTERVAL_S):
                self._compared_s = self._rested_s
                self._compare(cells_v)
        return [] if self._leaking is None else [faults.SOFT_SHORT(cell=self._leaking + 1)]

    def _compare(self, cells_v: tuple[float, ...]) -> None:
        if self._leaking is not None and self._under_v(cells_v, self._leaking) < self._LEVEL_V:
            self._leaking = None
        if len(self._mark_v) != len(cells_v):
            self._mark_v = cells_v
        moves_v = [now - then for now, then in zip(cells_v, self._mark_v, strict=True)]
        worst = min(range(len(moves_v)), key=moves_v.__getitem__)
        fallen_v = self._under_v(moves_v, worst)
        others_v = abs(moves_v[worst] + fallen_v)
        stands_out = fallen_v > max(self._FALLEN_V, self._OF_OTHERS * others_v)
        is_low = self._under_v(cells_v, worst) > self._LEVEL_V and cells_v[worst] > self._steep_v
        suspect = worst if stands_out and is_low else None
        if suspect is not None and suspect == self._suspect:
            self._leaking = suspect
        self._suspect = suspect
        if others_v > self._FALLEN_V:
            self._mark_v = cells_v

    @staticmethod
    def _under_v(values_v: Sequence[float], index: int) -> float:
        others_v: list[float] = [*values_v[:index], *values_v[index + 1 :]]
        return median(others_v) - values_v[index]


class TemperatureRiseMonitor:
    """Compares the warming of the last two minutes with what the current explains."""

    _POINT_S, _POINTS = 20.0, 7
    _J_PER_K_AH = 8.0  # half a usual cell's heat capacity
    _LAG_S = 120.0

    def __init__(self, pack: Pack) -> None:
        self._most = pack.model.profile.max_warming_c_per_min
        self._points: deque[tuple[float, float]] = deque(maxlen=self._POINTS)
        self._clock_s = self._span_s = self._degree_s = self._loss_w_per_ah = 0.0
        self._reports: list[Report] = []

    def check(self, now: Window) -> list[Report]:
        """Take a window."""
        self._clock_s += now.span_s
        fading = self._loss_w_per_ah * exp(-now.span_s / self._LAG_S)
        self._loss_w_per_ah = max(fading, now.rate * now.drop_v * max(1.0, now.ratio))
        if not isnan(now.temperature_c):
            self._span_s += now.span_s
            self._degree_s += now.temperature_c * now.span_s
        if self._span_s >= self._POINT_S:
            self._points.append((self._clock_s, self._degree_s / self._span_s))
            self._span_s = self._degree_s = 0.0
            most = self._most + 60.0 * self._loss_w_per_ah / self._J_PER_K_AH
            rise = self._rise_c_per_min() if len(self._points) == self._POINTS else 0.0
            self._reports = [faults.TEMPERATURE_RISE(c_per_min=rise)] if rise > most else []
        return self._reports

    def _rise_c_per_min(self) -> float:
        """Give the slower half's, which one step or one outlier does not raise."""
        first, middle, last = (self._points[n] for n in (0, self._POINTS // 2, -1))
        return min(
            60.0 * (to_c - from_c) / (to_s - from_s)
            for (from_s, from_c), (to_s, to_c) in ((first, middle), (middle, last))
        )
