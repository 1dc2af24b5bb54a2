"""Simulated robots that turn back at `at_reserve`: who gets home, and with how much to spare.

    python benchmarks/get_home.py [--robots 1000] [--first 0]

Each robot has one cell, worn by up to 30 %, between 0 and 40 °C. It draws a power that changes
every half minute, and goes on so on the way home, which takes 10 to 30 % of the label's energy.
It is stranded if the cell meets its cut-off first. Otherwise it goes on to the cut-off, which shows
the energy that it left unused. Two in three robots are on their first run, so their estimator has
not seen the wear. The others have done one run and a whole charge. A robot that is at its reserve
on the dock is charged before it leaves.
"""

import argparse
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from power_common.cell import Pack, load_cell
from power_common.signals.battery import Battery, Estimate
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.circuit_cells import CircuitCells

TYPICAL = {"panasonic_18650pf": "li_ion", "a123_lfp": "lfp"}
STEP_S, CHARGE_STEP_S = 30.0, 60.0
cell_file = functools.cache(load_cell)


class Trip(NamedTuple):
    """Energies are in % of the label's."""

    kind: str
    waited: bool
    """Whether it was at its reserve on the dock, and was charged before it left."""
    unused: float
    """Under 0 for a robot that was stranded, and NaN for one that never left."""
    covered: bool
    """Whether, when it turned back, the energy left was within two standard deviations."""


class Robot:
    """A simulated cell, cheap sensors and an estimator."""

    def __init__(self, seed: int) -> None:
        random = self._random = np.random.default_rng(seed)
        real = list(TYPICAL)[seed % 2]
        cell, wear = cell_file(real), random.uniform(0.0, 0.3)
        typical = Pack(cell=TYPICAL[real], cell_capacity_ah=cell.capacity_ah)
        self.pack = typical if random.random() < 0.5 else Pack.of(cell)
        self.name = {"li_ion": "Li-ion", "lfp": "LFP"}[cell.chemistry]
        soc = 1.0 if random.random() < 0.5 else random.uniform(0.6, 1.0)
        condition = CellCondition(soc=soc, capacity_scale=1 - wear, resistance_scale=1 + 2 * wear)
        self._ambient_c = random.uniform(0.0, 40.0)
        self._cells = CircuitCells(cell, 1, condition, self._ambient_c, random)
        self._mean_w = random.uniform(0.2, 0.8) * self.pack.energy_wh
        self._offset_a = random.uniform(-0.01, 0.01) * cell.capacity_ah
        self._gain = random.uniform(0.99, 1.01)
        self.reserve_wh = random.uniform(0.1, 0.3) * self.pack.energy_wh
        self._estimator = Estimator(EstimatorSettings(reserve_wh=self.reserve_wh), self.pack)
        self._time_s = 0.0

    def _measure(self, current_a: float, step_s: float) -> Estimate:
        self._time_s += step_s
        voltage_v = float(self._cells.voltage_v[0] + self._random.normal(0.0, 0.002))
        current_a = self._gain * current_a + self._offset_a
        celsius = float(self._cells.temperature_c[0])
        return self._estimator.update(Battery(self._time_s, voltage_v, current_a, celsius))

    def hold(self, current_a: float, steps: int) -> Estimate:
        """Carry a current for some minutes."""
        for _ in range(steps):
            self._cells.step(current_a, CHARGE_STEP_S, self._ambient_c)
            estimate = self._measure(current_a, CHARGE_STEP_S)
        return estimate

    def charge(self) -> None:
        """Charge at 0.5 C and then at the full voltage, down to 0.04 C."""
        rate, one_c, full_v = 0.5, self.pack.capacity_ah, self.pack.model.limits.full_v
        while rate > 0.04:
            if self._cells.voltage_after(rate * one_c, CHARGE_STEP_S) > full_v:
                rate *= 0.93
            else:
                self.hold(rate * one_c, 1)

    def drive(self) -> Iterator[tuple[float, float]]:
        """Give the current and the energy of each step, until the cut-off."""
        cells, empty_v = self._cells, self.pack.model.limits.empty_v
        while True:
            power_w = self._random.uniform(0.2, 1.8) * self._mean_w
            current_a = -power_w / float(cells.voltage_v[0])
            cells.step(current_a, STEP_S, self._ambient_c)
            if cells.voltage_v[0] < empty_v:
                return
            yield current_a, -current_a * float(cells.voltage_v[0]) * STEP_S / 3600.0

    def go_out(self) -> Estimate | None:
        """Rest, and drive until it is time to turn back. Give None if it is from the start."""
        if (estimate := self.hold(0.0, 3)).at_reserve:
            return None
        for current_a, _ in self.drive():
            if (estimate := self._measure(current_a, STEP_S)).at_reserve:
                break
        return estimate

    def go_home(self) -> None:
        """Spend the reserve, and rest."""
        left_wh = self.reserve_wh
        for current_a, drawn_wh in self.drive():
            self._measure(current_a, STEP_S)
            if (left_wh := left_wh - drawn_wh) <= 0.0:
                break
        self.hold(0.0, 5)


def trip(seed: int) -> Trip:
    """Run one robot."""
    robot, has_run = Robot(seed), seed % 3 == 0
    if has_run:
        if robot.go_out():
            robot.go_home()
        robot.charge()
    kind = f"{robot.name}, {'second' if has_run else 'first'} run"
    if waited := (said := robot.go_out()) is None:
        robot.charge()
        said = robot.go_out()
    if said is None:
        return Trip(kind, waited, np.nan, True)
    left_wh = sum(drawn_wh for _, drawn_wh in robot.drive()) if said.at_reserve else 0.0
    covered = abs(said.usable_energy_wh - left_wh) <= 2.0 * said.usable_energy_std_wh
    return Trip(kind, waited, 100.0 * (left_wh - robot.reserve_wh) / robot.pack.energy_wh, covered)


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--robots", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    trips = {
        seed: trip(seed) for seed in range(arguments.first, arguments.first + arguments.robots)
    }
    print("| Robots | Count | Charged first | Never left | Stranded | Unused: least, median, 90 %")
    for kind in [*sorted({x.kind for x in trips.values()}), "All"]:
        chosen = [x for x in trips.values() if kind in (x.kind, "All")]
        unused = np.array([x.unused for x in chosen])
        counts = len(chosen), sum(x.waited for x in chosen), np.isnan(unused).sum(), sum(unused < 0)
        figures = (f"{x:.1f}" for x in np.nanpercentile(unused, (0, 50, 90)))
        print("", kind, *counts, *figures, "", sep=" | ")
    covered = np.mean([x.covered for x in trips.values() if not np.isnan(x.unused)])
    print(f"Within 2 sd on turning back: {covered:.0%}")
    print("Stranded:", [seed for seed, x in trips.items() if x.unused < 0.0] or "none")


if __name__ == "__main__":
    main()
