"""Set the simulated lead-acid cell against a measured battery and published capacities.

    python benchmarks/lead_acid_model.py [--fit] [--picture FILE.png]

The log is a 12 V, 17 Ah battery's, by V. Sulzer et al. (arXiv:1902.01774). That battery loses
capacity as the test goes on, so each cycle starts full, with the 20-hour capacity that its own
discharge implies. The model follows the logged current, or the logged voltage while the charger
holds one. `--fit` finds the constants from the first three cycles; the others are a check.
"""

import argparse
import dataclasses
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from scipy.optimize import least_squares

from ampgraph.report.parts import STYLE, new_figure
from driver_nodes.logs import LogOptions, read_log
from measured_data import DATA, require
from power_common.cell import Cell, load_cell
from power_common.circuit import Array, Circuit
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.lead_acid import Constants, LeadAcidCells
from vehicle_sim.numerics import solve_rising

LOG = DATA / "lead_acid" / "12v_17ah_ten_days.csv"
SERIES = 6
STEP_S = 240.0
FITTED_CYCLES = 3
# Hours, share of the 20-hour capacity (NREL SAM's AGM defaults), and the usual end voltage.
PUBLISHED = ((20.0, 1.0, 1.75), (10.0, 0.932, 1.75), (1.0, 0.5812, 1.6))
FIRST_GUESS = Constants(0.085, 1.5, 1.3, 0.04, 0.013, 0.3, 0.02, 0.00015, 0.04, 3.0, 6.0)
FITTED = [name for name in Constants._fields if name != "gas_rate"]
LOGGED = CellCondition(soc=1.0, capacity_scale=1.0, resistance_scale=1.0, wear=1.0)


class Trace(NamedTuple):
    """One discharge to the cut-off, and what follows it, at steps of STEP_S."""

    voltage_v: Array
    current_a: Array
    temperature_c: Array

    @property
    def held(self) -> Array:
        """Where the charger holds a voltage."""
        reached = np.maximum.accumulate(self.voltage_v) > 14.3
        return reached & (self.voltage_v > 13.5) & (self.current_a > 0.03)


def read_cycles(path: Path) -> list[Trace]:
    """Cut the log into cycles, leaving out the discharge that was broken off."""
    log = read_log(path, LogOptions(discharge_positive=True))

    def at(times_s: Array, values: Array) -> Array:
        known = np.isfinite(values)
        return np.interp(times_s, log.time_s[known], values[known])

    seconds = np.arange(log.time_s[0], log.time_s[-1], 10.0)
    per_step = round(STEP_S / 10.0)
    blocks = seconds[: len(seconds) // per_step * per_step].reshape(-1, per_step)
    current_a = at(blocks, log.current_a).mean(axis=1)
    columns = (at(blocks[:, -1], log.voltage_v), current_a, at(blocks[:, -1], log.temperature_c))
    starts = np.flatnonzero((current_a[1:] < -0.3) & (current_a[:-1] >= -0.3)) + 1
    starts = starts[columns[0][starts - 2] > 13.0] - 1
    cycles = map(Trace, *(np.split(column, starts)[1:] for column in columns))
    return [cycle for cycle in cycles if cycle.voltage_v.min() < 11.0]


def capacity_ah(cycle: Trace, k: Constants) -> float:
    """Give the 20-hour capacity of a battery that lasts as long as this one did."""

    def share(hours: float) -> float:
        return 1.0 / (1.0 - k.depletion_h * np.expm1(-hours / k.diffusion_h) / hours)

    drawn_a = cycle.current_a[cycle.current_a < -0.1]
    return -drawn_a.sum() * STEP_S / 3600.0 * share(20.0) / share(len(drawn_a) * STEP_S / 3600.0)


def _cells(cell: Cell, k: Constants, size_ah: float, start_c: float) -> LeadAcidCells:
    condition = dataclasses.replace(LOGGED, capacity_scale=size_ah / cell.capacity_ah)
    cells = LeadAcidCells(cell, 1, condition, start_c, np.random.default_rng(0))
    cells.constants = k
    return cells


def follow(cycle: Trace, cell: Cell, k: Constants) -> Trace:
    """Put the cell, scaled to the logged battery, through one cycle in a steady room."""
    scale = cell.capacity_ah / capacity_ah(cycle, k)
    cells = _cells(cell, k, cell.capacity_ah, cycle.temperature_c[0])
    room_c = float(np.median(cycle.temperature_c[cycle.current_a < 0.03]))
    rows = []
    for voltage_v, current_a, held in zip(
        (cycle.voltage_v / SERIES).tolist(),
        (cycle.current_a * scale).tolist(),
        cycle.held,
        strict=True,
    ):
        driven_a = _current_at(cells, voltage_v) if held else current_a
        cells.step(driven_a, STEP_S, room_c)
        rows.append((cells.voltage_v[0] * SERIES, driven_a / scale, cells.temperature_c[0]))
    return Trace(*np.array(rows).T)


def _current_at(cells: LeadAcidCells, voltage_v: float) -> float:
    most_a = 0.2 * cells.cell.capacity_ah
    return solve_rising(lambda i: cells.voltage_after(i, STEP_S) - voltage_v, 0.0, most_a)


def delivered(cell: Cell, k: Constants, rate: float, end_v: float) -> float:
    """Give the share of its capacity that a full cell delivers at a rate, held at 25 °C."""
    cells = _cells(cell, k, cell.capacity_ah, 25.0)
    cells.condition = dataclasses.replace(cells.condition, cooling_time_s=1.0)
    current_a, step_s, drawn = -rate * cell.capacity_ah, 36.0 / rate, 0.0
    while cells.voltage_after(current_a, step_s) > end_v:
        cells.step(current_a, step_s, 25.0)
        drawn += 0.01
    rest_s = solve_rising(lambda s: end_v - cells.voltage_after(current_a, s), 0.0, step_s)
    return drawn + 0.01 * rest_s / step_s


def errors(cycle: Trace, model: Trace) -> tuple[Array, Array, Array]:
    """Give the errors in voltage, in current while the voltage is held, and in temperature."""
    voltage_v, current_a, temperature_c = np.array(model) - np.array(cycle)
    return voltage_v[~cycle.held], current_a[cycle.held], temperature_c


def fit(cycles: list[Trace], cell: Cell) -> tuple[Cell, Constants]:
    """Find the constants, a parabola for the OCV, and R0."""
    soc = np.linspace(-0.1, 1.0, 12)

    def unpack(x: Array) -> tuple[Cell, Constants]:
        *constants, over_2_v, slope_v, bend_v, ohm = np.exp(x).tolist()
        ocv_v = 2.0 + over_2_v - slope_v * (1.0 - soc) - bend_v * (1.0 - soc) ** 2
        circuit = Circuit(
            soc=tuple(soc), ocv_v=tuple(ocv_v.tolist()), resistances_ohm=(((ohm,) * len(soc),),)
        )
        found = Constants(**dict(zip(FITTED, constants, strict=True)))
        return dataclasses.replace(cell, circuit=circuit), found

    def residuals(x: Array) -> Array:
        trial, k = unpack(x)
        parts = [[10_000.0 * (delivered(trial, k, q / h, v) - q) for h, q, v in PUBLISHED]]
        for cycle in cycles:
            voltage_v, current_a, temperature_c = errors(cycle, follow(cycle, trial, k))
            parts += [voltage_v / 0.1, current_a / 0.1, temperature_c / 1.0]
        return np.concatenate(parts)

    start = np.log([*(getattr(FIRST_GUESS, name) for name in FITTED), 0.18, 0.2, 0.08, 0.0002])
    bounds = (start - 2.5, start + 2.5)
    found = least_squares(
        residuals, start, bounds=bounds, loss="soft_l1", x_scale="jac", ftol=1e-3, max_nfev=25
    )
    return unpack(found.x)


def draw(cycles: list[Trace], models: list[Trace], path: Path) -> None:
    """Overlay the first cycle, which was fitted, and the first two that were not."""
    with matplotlib.rc_context(STYLE):
        figure, axes = new_figure(3, 3, 1.8)
        for column, index in enumerate((0, FITTED_CYCLES, FITTED_CYCLES + 1)):
            hours = np.arange(len(cycles[index].voltage_v)) * STEP_S / 3600.0
            for row, label in enumerate(("Voltage (V)", "Current (A)", "Temperature (°C)")):
                axes[3 * row + column].plot(hours, cycles[index][row], label="measured")
                axes[3 * row + column].plot(hours, models[index][row], label="simulated")
                axes[3 * row].set_ylabel(label)
            axes[column].set_title(f"Cycle {index + 1}, {'not ' if column else ''}fitted")
            axes[6 + column].set_xlabel("Time (h)")
        axes[0].legend()
        figure.savefig(path, dpi=90)


def main() -> None:
    """Print the errors of each cycle, and the capacity at each published rate."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fit", action="store_true", help="find the constants anew")
    parser.add_argument("--picture", type=Path, help="where to save the overlay")
    arguments = parser.parse_args()
    require(LOG)
    cycles, cell, k = read_cycles(LOG), load_cell("lead_acid_500ah"), Constants()
    if arguments.fit:
        cell, k = fit(cycles[:FITTED_CYCLES], cell)
        print(k, np.round(cell.circuit.ocv_v, 3), cell.circuit.resistances(0.5, 25.0), sep="\n")
    models = [follow(cycle, cell, k) for cycle in cycles]
    print("Cycle  Discharge  20-hour capacity  RMS: voltage  held current  temperature")
    for number, (cycle, model) in enumerate(zip(cycles, models, strict=True), 1):
        volts, amperes, kelvins = (
            np.sqrt(np.mean(e**2)) if len(e) else np.nan for e in errors(cycle, model)
        )
        print(
            f"{number:5} {-cycle.current_a[5]:8.1f} A {capacity_ah(cycle, k):14.1f} Ah"
            f"{1e3 * volts:11.0f} mV {amperes:11.2f} A {kelvins:10.1f} K"
        )
    for hours, share, end_v in PUBLISHED:
        found = delivered(cell, k, share / hours, end_v)
        print(f"{hours:2.0f}-hour rate: {found:.1%} of the capacity; published {share:.1%}")
    if arguments.picture:
        draw(cycles, models, arguments.picture)


if __name__ == "__main__":
    main()
