"""Compare staged charging with constant-current, constant-voltage and two-stage charging.

    python benchmarks/zte_study.py [--picture FILE.png]

Every method recharges the battery of the `zte_lead_acid` rig from the same depth of discharge,
through ideal sensors and with no protection, so that only the methods differ. The baselines are
given a perfect stop: all figures are taken when the true SOC reaches 99 %. A second table
leaves staged charging to stop by itself, through the whole graph.
"""

import argparse
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np

from ampgraph.engines.record import simulate
from ampgraph.report.parts import STYLE, new_figure
from ampgraph.rig import load_rig
from charger_nodes.zte.settings import StagedSettings
from charger_nodes.zte.staged import Sample, StagedCharge
from vehicle_sim.cells.lead_acid import LeadAcidCells
from vehicle_sim.numerics import solve_rising

START_SOC = 0.3
FULL_SOC = 0.99
STEP_S = 30.0
LONGEST_S = 48 * 3600.0
RECTIFIERS_A = 6 * 50.0 - 120.0
AMBIENTS_C = (25.0, 40.0)

Method = Callable[[Sample], tuple[float, float]]
"""Gives a current limit and a voltage ceiling."""


class Point(NamedTuple):
    """The battery after one step."""

    hours: float
    soc: float
    current_a: float
    temperature_c: float
    gassed_ah: float


def staged(**changes: float) -> Method:
    """Give the product's own state machine."""
    machine = StagedCharge(StagedSettings(**changes))

    def decide(sample: Sample) -> tuple[float, float]:
        request = machine.update(sample)
        return request.current_a, request.voltage_v

    return decide


def methods() -> dict[str, Method]:
    """Give a fresh one of each."""
    return {
        "Constant current, 50 A": lambda _: (50.0, np.inf),
        "Constant voltage, 56.4 V": lambda _: (RECTIFIERS_A, 56.4),
        "Two-stage, 75 A and 56.4 V": lambda _: (75.0, 56.4),
        "Staged": staged(),
        "Staged, -3 mV/K": staged(compensation_v_per_c=-0.003),
    }


def recharge(method: Method, ambient_c: float) -> list[Point]:
    """Charge until the battery is full."""
    simulator = next(n.settings for n in load_rig("zte_lead_acid").nodes if n.name == "simulator")
    pack = simulator.packs["pack1"]
    condition = dataclasses.replace(simulator.truth["pack1"], soc=START_SOC)
    cells = LeadAcidCells(pack.model, pack.series, condition, ambient_c, np.random.default_rng(1))

    def current_at(voltage_v: float, limit_a: float) -> float:
        return solve_rising(lambda i: cells.voltage_after(i, STEP_S) - voltage_v, 0.0, limit_a)

    points = [Point(0.0, START_SOC, 0.0, ambient_c, 0.0)]
    while (last := points[-1]).soc < FULL_SOC and last.hours * 3600.0 < LONGEST_S:
        time_s, voltage_v = last.hours * 3600.0, float(cells.voltage_v.sum())
        limit_a, ceiling_v = method(
            Sample(time_s, voltage_v, last.current_a, last.temperature_c, soc=last.soc)
        )
        cells.step(current_a := current_at(ceiling_v, limit_a), STEP_S, ambient_c)
        soc, temperature_c = float(cells.soc.mean()), float(cells.temperature_c[0])
        hours = (time_s + STEP_S) / 3600.0
        points.append(Point(hours, soc, current_a, temperature_c, cells.gassed_ah))
    return points


def study() -> dict[tuple[float, str], list[Point]]:
    """Run every method at every ambient temperature."""
    return {(c, name): recharge(m, c) for c in AMBIENTS_C for name, m in methods().items()}


def own_stop(ambient_c: float, compensation_v_per_c: float) -> str:
    """Give a table row for the rig's battery, charged by the whole graph for a day."""
    changes = {
        "simulator.ambient_c": ambient_c,
        "simulator.truth.pack1.soc": START_SOC,
        "simulator.site.outages.first.for_s": 0,
        "simulator.site.duration_s": 86_400,
        "charge_manager.compensation_v_per_c": compensation_v_per_c,
    }
    run = simulate("zte_lead_acid", changes)
    last, totals = run.spans()[-1], run.results["simulator"]["pack1"]
    reached = f"{last.start_s / 3600.0:.1f} h" if last.stage == "float" else "never"
    ending = "tail current" if "hold" in run.stages() else "time limit"
    return (
        f"| {ambient_c:.0f} °C | {1e3 * compensation_v_per_c:.0f} mV/K | {reached} | {ending} "
        f"| {totals['peak_temperature_c']:.1f} °C | {totals['gassed_ah']:.1f} Ah |"
    )


def draw(results: dict[tuple[float, str], list[Point]], path: Path) -> None:
    """Plot current, temperature and gas, with a row for each ambient temperature."""
    labels = ("Current (A)", "Temperature (°C)", "Gas (Ah)")
    with matplotlib.rc_context(STYLE):
        figure, axes = new_figure(len(AMBIENTS_C), 3, 2.3, share_x=True)
        for (ambient_c, name), points in results.items():
            hours, _, *columns = np.array(points).T
            row = axes[3 * AMBIENTS_C.index(ambient_c) :]
            for plot, values, label in zip(row, columns, labels, strict=False):
                plot.plot(hours, values, label=name)
                plot.set_title(f"{label}, room at {ambient_c:.0f} °C")
        for plot in axes[-3:]:
            plot.set_xlabel("Time (h)")
        figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
        figure.savefig(path, dpi=90)


def main() -> None:
    """Print the comparison as a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--picture", type=Path, help="where to save the curves")
    arguments = parser.parse_args()
    results = study()
    print("| Room | Method | To 90 % | To 99 % | Peak current | Peak temperature | Gas |")
    print("| --- " * 7 + "|")
    for (ambient_c, name), points in results.items():
        most_h = next(point.hours for point in points if point.soc >= 0.9)
        full = f"{points[-1].hours:.1f} h" if points[-1].soc >= FULL_SOC else "never"
        print(
            f"| {ambient_c:.0f} °C | {name} | {most_h:.1f} h | {full} "
            f"| {max(point.current_a for point in points):.0f} A "
            f"| {max(point.temperature_c for point in points):.1f} °C "
            f"| {points[-1].gassed_ah:.1f} Ah |"
        )
    print("\n| Room | Compensation | On float | Absorb ended by | Peak temperature | Gas in 24 h |")
    print("| --- " * 6 + "|")
    for ambient_c in AMBIENTS_C:
        print(own_stop(ambient_c, 0.0), own_stop(ambient_c, -0.003), sep="\n")
    if arguments.picture:
        draw(results, arguments.picture)


if __name__ == "__main__":
    main()
