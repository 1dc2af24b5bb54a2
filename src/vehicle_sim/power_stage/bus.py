"""The currents in parallel batteries behind switches, on a bus that a converter drives."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from vehicle_sim.numerics import solve_rising
from vehicle_sim.pack import SimulatedPack

_TOLERANCE_V = 2e-5  # of each cell
_PROBE_RATE = 0.05
_MOST_PASSES = 25


class Path(NamedTuple):
    """A battery's way to the bus. A precharge path limits its current, and burns the rest."""

    pack: SimulatedPack
    cable_ohm: float
    limit_a: float = inf


class Drive(NamedTuple):
    """The converter aims for a power into the bus, within currents and then within voltages."""

    power_w: float
    min_current_a: float
    max_current_a: float
    min_voltage_v: float
    max_voltage_v: float


class _Line:
    """A path's voltage against its current, as a secant through the last two points tried."""

    def __init__(self, path: Path, dt_s: float) -> None:
        self._path, self._dt_s = path, dt_s
        self.limit_a = path.limit_a
        self._at_a = path.pack.current_a
        self._at_v = self._voltage_v(self._at_a)
        probe_a = _PROBE_RATE * path.pack.pack.capacity_ah
        self.ohm = max(
            path.cable_ohm, (self._voltage_v(self._at_a + probe_a) - self._at_v) / probe_a
        )
        self.emf_v = self._at_v - self.ohm * self._at_a

    def current_a(self, bus_v: float) -> float:
        return max(-self.limit_a, min(self.limit_a, (bus_v - self.emf_v) / self.ohm))

    def refit(self, current_a: float) -> bool:
        """Go through the model's voltage at a current, and tell whether the line was right."""
        voltage_v = self._voltage_v(current_a)
        error_v = voltage_v - self.emf_v - self.ohm * current_a
        if abs(error_v) <= _TOLERANCE_V * self._path.pack.pack.series:
            return True
        self.ohm = max(self._path.cable_ohm, (voltage_v - self._at_v) / (current_a - self._at_a))
        self.emf_v = voltage_v - self.ohm * current_a
        self._at_a, self._at_v = current_a, voltage_v
        return False

    def _voltage_v(self, current_a: float) -> float:
        path = self._path
        return path.pack.voltage_after(current_a, self._dt_s) + path.cable_ohm * current_a


def solve_bus(paths: Sequence[Path], drive: Drive, dt_s: float) -> tuple[float, list[float]]:
    """Give the bus voltage at the end of a step, and the constant currents that lead to it.

    The step is implicit, so it is stable at any length. A step of zero gives the inrush.
    """
    lines = [_Line(path, dt_s) for path in paths]
    for _ in range(_MOST_PASSES):
        bus_v = _driven_voltage_v(lines, drive)
        currents_a = [line.current_a(bus_v) for line in lines]
        right = [line.refit(i) for line, i in zip(lines, currents_a, strict=True)]
        if all(right):
            break
    return bus_v, currents_a


def _driven_voltage_v(lines: list[_Line], drive: Drive) -> float:
    siemens = sum(1.0 / line.ohm for line in lines)
    emf_v = sum(line.emf_v / line.ohm for line in lines) / siemens
    limited = any(line.limit_a < inf for line in lines)

    def total_a(bus_v: float) -> float:
        return sum(line.current_a(bus_v) for line in lines)

    def voltage_v(current_a: float) -> float:
        if limited:
            return solve_rising(lambda v: total_a(v) - current_a, 0.5 * emf_v, 1.5 * emf_v)
        return emf_v + current_a / siemens

    low_a = min(0.0, total_a(drive.min_voltage_v))
    high_a = max(0.0, total_a(drive.max_voltage_v))
    bus_v = emf_v
    for _ in range(_MOST_PASSES):
        current_a = max(drive.min_current_a, min(drive.max_current_a, drive.power_w / bus_v))
        before_v, bus_v = bus_v, voltage_v(max(low_a, min(high_a, current_a)))
        if abs(bus_v - before_v) < _TOLERANCE_V:
            break
    return bus_v
