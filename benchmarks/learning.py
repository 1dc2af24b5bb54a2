"""How fast a typical cell learns a worn pack, on the simulator.

    python benchmarks/learning.py

The estimator is told only the chemistry and the new capacity. Each cycle is a rough drive down to
10 %, a rest, a CC-CV charge and a rest. Resistance has grown by twice what capacity has lost, and
the current sensor has an offset of C/100. A score is the RMS error over one cycle, in points.
The last rows show a chemistry that the typical cell does not cover.
"""

from collections.abc import Iterator

import numpy as np

from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from power_common.cell import Pack, load_cell
from power_common.signals.battery import Battery
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.circuit_cells import CircuitCells
from vehicle_sim.pack import solve_rising

PAIRS = (("panasonic_18650pf", "li_ion"), ("a123_lfp", "lfp"), ("leaf_lmo", "li_ion"))
STEP_S, OFFSET_RATE = 10.0, 0.01


def _rates(cells: CircuitCells, pack: Pack, random: np.random.Generator) -> Iterator[float]:
    """Give the current for each step of one cycle, in units of 1C."""
    while cells.soc[0] > 0.1:
        yield from [-random.uniform(0.0, 1.0)] * 3
    yield from [0.0] * 60
    full_v, rate = pack.model.limits.full_v, 0.5
    while rate > 0.04:
        rate = solve_rising(
            lambda r: cells.voltage_after(r * pack.capacity_ah, STEP_S) - full_v, 0.0, 0.5
        )
        yield rate
    yield from [0.0] * 60


def errors(real: str, typical: str, wear: float, cycles: int = 4) -> list[float]:
    """Give the score of each cycle. The pack is found at 80 %."""
    cell, random = load_cell(real), np.random.default_rng(1)
    pack = Pack(cell=typical, cell_capacity_ah=cell.capacity_ah)
    condition = CellCondition(soc=0.8, capacity_scale=1.0 - wear, resistance_scale=1.0 + 2.0 * wear)
    cells = CircuitCells(cell, 1, condition, 25.0, random)
    estimator, time_s, scores = Estimator(EstimatorSettings(), pack), 0.0, []
    for _ in range(cycles):
        missed = []
        for rate in _rates(cells, pack, random):
            cells.step(rate * pack.capacity_ah, STEP_S, 25.0)
            time_s += STEP_S
            voltage_v = float(cells.voltage_v[0] + random.normal(0.0, 0.001))
            current_a = float(rate + OFFSET_RATE + random.normal(0.0, 0.001)) * pack.capacity_ah
            sample = Battery(time_s, voltage_v, current_a, float(cells.temperature_c[0]))
            missed.append(estimator.update(sample).soc - min(cells.soc[0], 1.0))
        scores.append(100.0 * float(np.sqrt(np.mean(np.square(missed)))))
    return scores


def main() -> None:
    """Print the table."""
    print("| Simulated cell | Told | Worn by | Cycle 1 | 2 | 3 | 4 |\n|" + " --- |" * 7)
    for real, typical in PAIRS:
        for wear in (0.0, 0.15, 0.3):
            scores = " | ".join(f"{score:.1f}" for score in errors(real, typical, wear))
            print(f"| `{real}` | `{typical}` | {100 * wear:.0f} % | {scores} |", flush=True)


if __name__ == "__main__":
    main()
