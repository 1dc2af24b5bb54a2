"""Signs of a failing pack that no limit shows: a leaking cell, and quick heating."""

from collections import deque
from collections.abc import Sequence
from math import exp, isnan
from statistics import median

from battery_nodes.protection.findings import HEATING, LEAKING, Finding
from battery_nodes.protection.window import Window
from power_common.cell import Pack
from power_common.limits import NICKEL


class LeakWatch:
    """At rest the cells keep their distances. One with a soft short falls away from the others."""

    _REST_RATE, _SETTLED_S, _LOOK_S = 0.04, 900.0, 60.0
    _FALLEN_V, _LEVEL_V = 0.02, 0.01
    _OF_OTHERS = 4.0  # a small drain moves them all, and a weak cell a little further
    _STEEP_SOC = 0.15

    def __init__(self, pack: Pack) -> None:
        self._steep_v = float(pack.model.circuit.ocv(self._STEEP_SOC))
        self._rested_s = self._looked_s = 0.0
        self._mark_v: tuple[float, ...] = ()
        self._suspect: int | None = None
        self._leaking: int | None = None

    def update(self, now: Window, bleeding: bool) -> list[Finding]:
        """Take a window, and whether balancing resistors disturb it."""
        cells_v = now.last.cell_voltages_v
        if abs(now.rate) > self._REST_RATE or bleeding or len(cells_v) < 2 or isnan(sum(cells_v)):
            self._rested_s, self._looked_s, self._mark_v = 0.0, 0.0, ()
        else:
            self._rested_s += now.span_s
            if self._rested_s > max(self._SETTLED_S, self._looked_s + self._LOOK_S):
                self._looked_s = self._rested_s
                self._look(cells_v)
        return [] if self._leaking is None else [LEAKING.of(self._leaking + 1)]

    def _look(self, cells_v: tuple[float, ...]) -> None:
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


class HeatWatch:
    """Compares the warming of the last two minutes with what the current explains."""

    _POINT_S, _POINTS = 20.0, 7
    _UNEXPLAINED_C_PER_MIN = 1.5
    _NICKEL_C_PER_MIN = 3.5  # a full nickel cell warms quickly, which its manager has to see
    _J_PER_K_AH = 8.0  # half a usual cell's heat capacity
    _LAG_S, _CALM_S = 120.0, 300.0

    def __init__(self, pack: Pack) -> None:
        is_nickel = pack.model.chemistry in NICKEL
        self._most = self._NICKEL_C_PER_MIN if is_nickel else self._UNEXPLAINED_C_PER_MIN
        self._points: deque[tuple[float, float]] = deque(maxlen=self._POINTS)
        self._clock_s = self._span_s = self._degree_s = self._loss_w_per_ah = 0.0
        self._until_s = 0.0

    def update(self, now: Window) -> list[Finding]:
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
            if len(self._points) == self._POINTS and self._is_heating():
                self._until_s = self._clock_s + self._CALM_S
        return [HEATING] if self._clock_s < self._until_s else []

    def _is_heating(self) -> bool:
        """Both halves must warm, which one step or one wild reading does not do."""
        most = self._most + 60.0 * self._loss_w_per_ah / self._J_PER_K_AH
        first, middle, last = (self._points[n] for n in (0, self._POINTS // 2, -1))
        return all(
            60.0 * (b[1] - a[1]) > most * (b[0] - a[0])
            for a, b in ((first, middle), (middle, last))
        )
