"""CPU time of a simulated cell's step, and of the car alone over UDDS.

Run `python benchmarks/simulator_speed.py`. Each figure is the best of several runs.
"""

import sys
import time
from pathlib import Path

import numpy as np

from measured_data import DATA, require
from power_common.cell import Pack, load_cell
from power_common.signals.battery import Permit
from power_common.signals.vehicle import ConverterCommand
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.circuit_cells import CircuitCells
from vehicle_sim.simulator_node import Simulator, SimulatorSettings
from vehicle_sim.worlds.car import CarSettings

UDDS = DATA / "vehicle" / "udds.csv"
RUNS = 7


def cell_step_s(series: int, steps: int = 2000) -> float:
    """Time a one-second step of a string of Panasonic cells, under a varying load near 1C."""
    cell, random = load_cell("panasonic_18650pf"), np.random.default_rng(1)
    cells = CircuitCells(cell, series, CellCondition(soc=0.95), 25.0, random)
    currents_a = random.normal(-2.5, 1.0, steps).tolist()
    started = time.process_time()
    for current_a in currents_a:
        cells.step(current_a, 1.0, 25.0)
    return (time.process_time() - started) / steps


def car_alone_s(cycle: Path) -> float:
    """Time the car and a pack of 96 cells over a trace, with one converter holding the bus."""
    car = CarSettings(cycle_file=str(cycle), plug_in=False, start_s=0.0, park_s=0.0)
    simulator = Simulator(SimulatorSettings(packs={"pack1": Pack(series=96, parallel=53)}, car=car))
    bounds = ((0.0,), (-400.0,), (150.0,), (240.0,), (403.0,))
    given = {
        Permit: Permit(0.0, negative_closed=True, positive_closed=True),
        ConverterCommand: ConverterCommand(0.0, "", "", 500.0, (True,), *bounds, (1.0,), (0.7,)),
    }
    for port in simulator.inputs:
        port.value = given.get(port.kind)
    simulator.step(0.0)
    steps = len(cycle.read_text().splitlines()) - 2
    started = time.process_time()
    for time_s in range(steps):
        simulator.world.advance(time_s, 1.0)
    spent_s = time.process_time() - started
    results = simulator.summary()
    if not (results["drive"]["trace_held"] and results["energy"]["closes"]):
        raise RuntimeError(f"the timed drive failed its checks: {results}")
    return spent_s


def main() -> int:
    """Print the figures."""
    for series in (1, 96):
        step_s = min(cell_step_s(series) for _ in range(RUNS))
        print(f"One step of {series} in series: {1e6 * step_s:.1f} us")
    require(UDDS)
    print(f"The car alone over UDDS: {1e3 * min(car_alone_s(UDDS) for _ in range(RUNS)):.0f} ms")
    return 0


if __name__ == "__main__":
    sys.exit(main())
