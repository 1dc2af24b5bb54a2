"""CPU time of a simulated cell's step."""

import time

import numpy as np

from power_common.cell import load_cell
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.circuit_cells import CircuitCells


def cell_step_s(series: int, steps: int = 2000) -> float:
    """Time a one-second step of a string of Panasonic cells, under a varying load near 1C."""
    cell, random = load_cell("panasonic_18650pf"), np.random.default_rng(1)
    cells = CircuitCells(cell, series, CellCondition(soc=0.95), 25.0, random)
    currents_a = random.normal(-2.5, 1.0, steps).tolist()
    started = time.process_time()
    for current_a in currents_a:
        cells.step(current_a, 1.0, 25.0)
    return (time.process_time() - started) / steps
