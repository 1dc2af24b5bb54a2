"""One mean cell's branch currents, and its averages between updates. Currents are in 1C."""

from math import asinh, exp, inf
from typing import NamedTuple

from battery_nodes.estimation.model.cell_model import CellModel

_MISSED_S = 300.0


class Reading(NamedTuple):
    """Averages over a window of samples, for one mean cell."""

    span_s: float
    voltage_v: float
    temperature_c: float
    currents: list[float]
    """The measured current, and then its lagged value in each branch."""
    rms_current: float
    behind: float
    """The charge counted since the moment that the averages stand for."""
    has_current: bool

    @property
    def known_current(self) -> float | None:
        """The current, if it was measured."""
        return self.currents[0] if self.has_current else None


class Load(NamedTuple):
    """What a window of samples asked of one mean cell."""

    span_s: float
    charge: float
    heat: float
    """The integral of the current's square over time."""
    mean_v: float
    lowest_v: float
    hardest: list[float]
    """The current, and its lagged value in each branch, at the lowest voltage."""


class _Branch:
    __slots__ = ("at_lowest", "keep", "knee", "now", "tau_s", "total")

    def __init__(self, tau_s: float, knee: float) -> None:
        self.tau_s, self.knee, self.keep = tau_s, knee, 1.0
        self.now = self.total = self.at_lowest = 0.0


class Averages:
    """Follows the circuit's branches from rest, and sums what the next update will use."""

    def __init__(self, model: CellModel) -> None:
        taus_s, knees_a = model.circuit.time_constants_s, model.circuit.knees_a
        knees = [knee_a / model.capacity_ah for knee_a in knees_a] or [0.0] * len(taus_s)
        self._branches = list(map(_Branch, taus_s, knees))
        self._step_s = 0.0
        self.missed_square = 0.0
        """The mean square of the load that slow samples miss."""
        self.clear()

    @property
    def lagged(self) -> list[float]:
        """The current in each branch."""
        return [branch.now for branch in self._branches]

    def relax(self) -> None:
        """Empty the branches and the sums."""
        for branch in self._branches:
            branch.now = 0.0
        self.clear()

    def clear(self) -> None:
        """Empty the sums."""
        self._weight = self._voltage_s = self._voltage_sum = 0.0
        self._current_sum = self._square_sum = self._charge_sum = self._heat = 0.0
        self._lowest_v, self._at_lowest = inf, 0.0
        for branch in self._branches:
            branch.total = 0.0

    def add(self, step_s: float, current: float, voltage_v: float, counted: float) -> None:
        """Take a step, which ends with this count. Without a voltage it only moves the branches."""
        if not 0.999 * step_s <= self._step_s <= 1.001 * step_s:
            self._step_s = step_s
            for branch in self._branches:
                branch.keep = exp(-step_s / branch.tau_s)
        weight = 0.0
        if voltage_v > 0.0:
            square = current * current
            self._heat += square * step_s
            if self.missed_square:
                self.missed_square *= exp(-step_s / _MISSED_S)
                square += self.missed_square
            weight = step_s / (1.0 + square)  # the circuit is most accurate at light load
            self._weight += weight
            self._voltage_s += step_s
            self._voltage_sum += weight * voltage_v
            self._current_sum += weight * current
            self._square_sum += weight * square
            self._charge_sum += weight * counted
        if is_lowest := voltage_v <= self._lowest_v:
            self._lowest_v, self._at_lowest = voltage_v, current
        for branch in self._branches:
            knee = branch.knee
            settled = knee * asinh(current / knee) if knee else current
            now = branch.now = settled + (branch.now - settled) * branch.keep
            branch.total += weight * now
            if is_lowest:
                branch.at_lowest = now

    def recount(self, taken: float) -> None:
        """Note that the count starts again from zero, where it stood at `taken`."""
        self._charge_sum -= taken * self._weight

    def load(self, span_s: float, counted: float, counted_s: float, offset: float) -> Load | None:
        """Give the load, with the sensor's offset taken out, if any step had a voltage."""
        if not self._weight:
            return None
        return Load(
            span_s,
            counted - offset * counted_s / 3600.0,
            max(self._heat - offset * (7200.0 * counted - offset * counted_s), 0.0),
            self._voltage_sum / self._weight,
            self._lowest_v,
            [self._at_lowest - offset] + [branch.at_lowest - offset for branch in self._branches],
        )

    def reading(self, temperature_c: float, has_current: bool) -> Reading | None:
        """Give the averages, if any step had a voltage."""
        if not (weight := self._weight):
            return None
        return Reading(
            self._voltage_s,
            self._voltage_sum / weight,
            temperature_c,
            [self._current_sum / weight] + [branch.total / weight for branch in self._branches],
            (self._square_sum / weight) ** 0.5,
            -self._charge_sum / weight,
            has_current,
        )
