"""How fast a typical cell learns a worn pack, on the simulator.

    python benchmarks/learning.py

The estimator is told only the chemistry and the new capacity. Each cycle is a rough drive down to
10 %, a rest, a whole charge and a rest. Lead-acid works a quarter as hard, and stops at 25 %, just
over its cut-off. Resistance has grown by twice what capacity has lost, and the current sensor has
an offset of a hundredth of the heaviest load. A score is the RMS error over one cycle, in points.
The last rows show a chemistry that the typical cell does not cover.
"""

from collections.abc import Iterator

import numpy as np

from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from power_common.cell import Pack, load_cell
from power_common.signals.battery import Battery
from vehicle_sim.cells.base import CellCondition, Cells
from vehicle_sim.cells.circuit_cells import CircuitCells
from vehicle_sim.numerics import solve_rising
from vehicle_sim.pack import MODELS

PAIRS = (
    ("panasonic_18650pf", "li_ion"),
    ("a123_lfp", "lfp"),
    ("nimh_5ah", "nimh"),
    ("lead_acid_500ah", "lead_acid"),
)
UNLIKE, RUN_DOWN = ("leaf_lmo", "li_ion"), 0.005
STEP_S, OFFSET = 10.0, 0.01


def _taper(cells: Cells, voltage_v: float, most: float, least: float) -> Iterator[float]:
    rate, capacity_ah = most, cells.cell.capacity_ah
    while rate > least:
        rate = solve_rising(
            lambda r: cells.voltage_after(r * capacity_ah, STEP_S) - voltage_v, 0.0, most
        )
        yield rate


def _to_the_peak(cells: Cells) -> Iterator[float]:
    peak_v = 0.0
    while cells.voltage_v[0] > peak_v - 0.005:
        yield 0.5
        peak_v = max(peak_v, cells.voltage_v[0])


def _rates(
    cells: Cells, duty: float, lowest: float, random: np.random.Generator
) -> Iterator[float]:
    """Give the current for each step of one cycle, in units of 1C."""
    while cells.soc[0] > lowest:
        yield from [-random.uniform(0.0, duty)] * 3
    yield from [0.0] * 60
    if cells.cell.chemistry == "nimh":
        yield from _to_the_peak(cells)
    elif cells.cell.chemistry == "lead_acid":
        yield from _taper(cells, 2.4, 0.15, 0.008)
    else:
        yield from _taper(cells, cells.cell.limits.full_v, 0.5, 0.04)
    yield from [0.0] * 60


def errors(
    real: str, typical: str, wear: float, cycles: int = 4, first: float = 1.0
) -> list[float]:
    """Give the score of each cycle. The pack is found at 80 %; `first` deepens its first drive."""
    cell, random = load_cell(real), np.random.default_rng(1)
    pack = Pack(cell=typical, cell_capacity_ah=cell.capacity_ah)
    condition = CellCondition(soc=0.8, capacity_scale=1.0 - wear, resistance_scale=1.0 + 2.0 * wear)
    cells = MODELS.get(cell.chemistry, CircuitCells)(cell, 1, condition, 25.0, random)
    duty, lowest = (0.25, 0.25) if cell.chemistry == "lead_acid" else (1.0, 0.1)
    estimator, time_s, scores = Estimator(EstimatorSettings(), pack), 0.0, []
    for cycle in range(cycles):
        missed = []
        for rate in _rates(cells, duty, lowest if cycle else min(lowest, first), random):
            cells.step(rate * pack.capacity_ah, STEP_S, 25.0)
            time_s += STEP_S
            voltage_v = float(cells.voltage_v[0] + random.normal(0.0, 0.001))
            current_a = float(rate + duty * random.normal(OFFSET, 0.001)) * pack.capacity_ah
            sample = Battery(time_s, voltage_v, current_a, float(cells.temperature_c[0]))
            missed.append(estimator.update(sample).soc - min(cells.soc[0], 1.0))
        scores.append(100.0 * float(np.sqrt(np.mean(np.square(missed)))))
    return scores


def main() -> None:
    """Print the table."""
    print("| Simulated cell | Told | Worn by | Cycle 1 | 2 | 3 | 4 |\n|" + " --- |" * 7)
    for real, typical, first in [*((*pair, 1.0) for pair in (*PAIRS, UNLIKE)), (*UNLIKE, RUN_DOWN)]:
        name = f"`{real}`" + ", run down once" * (first == RUN_DOWN)
        for wear in (0.0, 0.15, 0.3):
            scores = " | ".join(f"{s:.1f}" for s in errors(real, typical, wear, first=first))
            print(f"| {name} | `{typical}` | {100 * wear:.0f} % | {scores} |", flush=True)


if __name__ == "__main__":
    main()
