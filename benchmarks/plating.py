"""Charge PyBaMM's cells from 10 to 80 % through the nodes, and watch their anodes.

python benchmarks/plating.py [SET ...]
"""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from ampgraph import fit_bpx
from pybamm_cases import TOP_RATE, PybammRobot, cell_named, pybamm, shortest_s, write_bpx

SETS = ("Chen2020", "Ecker2015", "Prada2013")
CELSIUS = (3.0, 10.0, 25.0, 40.0)
HOT_C = 45.0
LONGEST_S = 8 * 3600.0
ANODE = "Negative electrode surface potential difference at separator interface [V]"


def through_the_nodes(name: str, celsius: float, step_s: float, settings: dict[str, Any]) -> str:
    """Give the minutes, and the lowest anode potential."""
    robot = PybammRobot(
        name, soc=0.1, ambient_c=celsius, docked=True, step_s=step_s, settings=settings
    )
    robot.run(LONGEST_S, lambda r: r.true_soc > 0.8)
    return f"{robot.time_s / 60:.0f} min, {1e3 * robot.lowest_anode_v:.0f} mV"


def best_constant_s(name: str, celsius: float) -> float:
    """Bisect for the fastest one current that passes no limit of anode, voltage or temperature."""
    cell = cell_named(name)
    start, full_v = cell.at_rest(0.1, celsius), cell.parameters["Upper voltage cut-off [V]"]
    low_a, high_a, needed_as = 0.0, TOP_RATE * cell.capacity_ah, 0.7 * 3600.0 * cell.true_ah
    for _ in range(9):
        current_a = (low_a + high_a) / 2.0
        inputs = {**cell.start, "current": current_a, "air": celsius + 273.15}
        times_s = np.linspace(0.0, needed_as / current_a, 100)
        try:
            run = cell.solver.step(
                start.solution, cell.model, times_s[-1], inputs=inputs, save=False, t_interp=times_s
            )
            is_safe = (
                run.termination == "final time"
                and run[ANODE].entries.min() >= 0.0
                and run["Voltage [V]"].entries.max() <= full_v
                and run["Volume-averaged cell temperature [C]"].entries.max() <= HOT_C
            )
        except pybamm.SolverError:  # a particle's surface is full
            is_safe = False
        low_a, high_a = (current_a, high_a) if is_safe else (low_a, current_a)
    return needed_as / low_a


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", default=SETS)
    parser.add_argument("--celsius", type=float, nargs="+", default=CELSIUS)
    arguments = parser.parse_args()
    print(
        "| Set | °C | Typical cell | BPX cell | Best constant current | Limit |\n"
        + "| --- " * 6
        + "|"
    )
    for name in arguments.sets:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "cell.yaml"
            fit_bpx(write_bpx(cell_named(name), file.with_suffix(".json"))).save(file)
            typical = {"charge_manager.charge_rate": TOP_RATE}
            known = typical | {"pack1.cell": str(file), "pack1.cell_capacity_ah": None}
            for celsius in arguments.celsius:
                row = (
                    through_the_nodes(name, celsius, 20.0, typical),
                    through_the_nodes(name, celsius, 10.0, known),
                    f"{best_constant_s(name, celsius) / 60:.0f} min",
                    f"{shortest_s(cell_named(name), celsius) / 60:.0f} min",
                )
                print("", name, f"{celsius:g}", *row, "", sep=" | ", flush=True)


if __name__ == "__main__":
    main()
