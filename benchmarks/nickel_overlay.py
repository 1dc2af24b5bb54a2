"""Set the simulated nickel cells against measured charges, discharges and published figures.

    python benchmarks/nickel_overlay.py [--fit] [--picture FILE.png]

The logs are GNU DataExplorer's samples (W. Bruegmann and contributors). They do not say what the
cells were, so each log gets its own capacity, resistance, starting SOC and thermal constants; the
chemistry is the shipped one. `--fit` finds the chemistries' constants again, and prints them. The
minimum is shallow, so they are near the shipped ones and not equal to them. The logged packs pass
Honda's 1.48 V sooner than 97 %, which the fit mostly puts down to their higher resistance.
"""

import argparse
import dataclasses
from pathlib import Path
from typing import NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import least_squares

from ampgraph.report.parts import COLOURS, STYLE, new_figure
from driver_nodes.logs import LogOptions, read_log
from measured_data import DATA, require
from power_common.cell import load_cell
from power_common.circuit import Array
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.nickel import NickelCells
from vehicle_sim.cells.nickel_plate import CHEMISTRIES, NickelChemistry, resting_plate, step_plate

CELL = load_cell("nimh_5ah")
STEP_S = 60.0
# Cells in series, and which of the three fitted batteries it is; None is kept out of the fit.
LOGS = {
    "nimh_4s_ultraduo60_set5": (4, 0),
    "nimh_4s_ultraduo60_set4": (4, 0),
    "nimh_aa_mc3000_refresh_set5": (1, 1),
    "nimh_aa_mc3000_refresh_set3": (1, 1),
    "nimh_5s_polaronpro_set3": (5, 2),
    "nimh_4s_estation_set2": (4, None),
    "nimh_4s_ultramat_set7": (4, None),
    "nimh_4s_worn_polaron_set6": (4, None),
    "nicd_4s_akkumatik_set4": (4, None),
}
NREL_MODULE_V = (7.237, 7.405, 7.511, 7.587, 7.646, 7.691, 7.729, 7.767, 7.808, 7.914, 8.365)
CEA_HOURS = (5, 10, 20, 40, 60)
BOUNDS = {
    "middle_v": (0.0, 1.0),
    "slope_v": (-0.1, 1.0),
    "tail_v": (0.0, 1.0),
    "tail_soc": (0.02, 0.3),
    "hysteresis_v": (0.01, 0.1),
    "hysteresis_soc": (0.02, 0.2),
    "kinetic_v": (0.012, 0.06),
    "exchange_rate": (0.003, 3.0),
    "oxygen_v": (0.2, 0.5),
    "tafel_v": (0.015, 0.06),
}


class Trace(NamedTuple):
    """One cell of a log, a minute at a time. The voltage is the median, which skips pauses."""

    current_a: Array
    voltage_v: Array
    temperature_c: Array


def load(name: str) -> Trace:
    """Read a log."""
    log = read_log(DATA / "nickel" / f"{name}.csv", LogOptions())
    each = round(STEP_S / float(np.median(np.diff(log.time_s))))

    def minutes(values: Array) -> Array:
        return values[: len(values) // each * each].reshape(-1, each)

    temperature_c = np.nan * log.time_s if log.temperature_c is None else log.temperature_c
    voltage_v = np.median(minutes(log.voltage_v), axis=1) / LOGS[name][0]
    return Trace(
        minutes(log.current_a).mean(axis=1), voltage_v, minutes(temperature_c).mean(axis=1)
    )


def new_cell(chemistry: str, capacity_ah: float, start_c: float, **condition: float) -> NickelCells:
    """Make one simulated cell."""
    cell = dataclasses.replace(CELL, chemistry=chemistry, capacity_ah=capacity_ah)
    state = CellCondition(capacity_scale=1.0, **{"resistance_scale": 1.0, **condition})
    return NickelCells(cell, 1, state, start_c, np.random.default_rng(0))


def follow(name: str, trace: Trace) -> Trace:
    """Drive the whole model with a log's current, choosing the battery that suits the log best."""
    start_c = float(np.nan_to_num(trace.temperature_c[0], nan=25.0))
    moved_ah = abs(float(trace.current_a.sum())) * STEP_S / 3600.0
    charging = trace.current_a.mean() > 0.0
    ambient_c = start_c if charging else float(trace.temperature_c[-1])

    def run(x: Array) -> Trace:
        size, resistance, soc, heat, cooling = x
        cells = new_cell(
            name[:4],
            size * moved_ah,
            start_c,
            soc=soc if charging else 1.0,
            resistance_scale=resistance,
            heat_capacity_j_per_k_ah=heat,
            cooling_time_s=cooling,
        )
        if not charging:  # it comes straight from its charge
            cells.step(0.3 * moved_ah, 3600.0, start_c - 30.0)
        rows = []
        for current_a in trace.current_a.tolist():
            cells.step(current_a, STEP_S, ambient_c)
            rows.append((cells.voltage_v[0], cells.temperature_c[0]))
        return Trace(trace.current_a, *np.array(rows).T)

    def misfit(x: Array) -> Array:
        model = run(x)
        warmth = np.nan_to_num(model.temperature_c - trace.temperature_c)
        return np.concatenate([model.voltage_v - trace.voltage_v, 0.005 * warmth])

    start = np.array([0.92 if charging else 1.05, 3.0, 0.02, 20.0, 2000.0])
    bounds = ((0.5, 0.5, 0.0, 10.0, 200.0), (3.0, 20.0, 0.8, 80.0, 6000.0))
    return run(least_squares(misfit, start, bounds=bounds, x_scale=start, max_nfev=25).x)


def plate_curve(
    c: NickelChemistry, rates: Array, hours: float, temperatures_c: Array, soc: float | None = None
) -> tuple[Array, Array]:
    """Give SOC and potential along a charge from empty, or a discharge from full."""
    branch = -1.0 if rates.mean() > 0.0 else 1.0
    plate = resting_plate(soc or 0.5 + 0.498 * branch)._replace(branch=branch)
    rows = []
    for rate, temperature_c in zip(rates.tolist(), temperatures_c.tolist(), strict=True):
        plate = step_plate(c, plate, rate, hours, temperature_c, 0.0)
        rows.append((plate.soc, plate.potential_v))
    return np.array(rows)[:, 0], np.array(rows)[:, 1]


def cea_curves(c: NickelChemistry, direction: str) -> tuple[Array, Array, Array]:
    """Give a CEA table, the model's potentials at its rows, and the SOC at each run's end."""
    table = np.loadtxt(DATA / "cea" / f"{direction}.csv", delimiter=",", skiprows=1)
    sign, steps = (1, 145) if direction == "charge" else (-1, 99)
    columns, ends = [], []
    for hours in CEA_HOURS:
        rates = np.full(steps, sign / hours)
        soc, potential_v = plate_curve(c, rates, hours / 100.0, np.full(steps, 22.0))
        scale = np.maximum.accumulate(soc) / soc.max() if sign > 0 else soc[::-1]
        potential_v = potential_v[::sign] + c.plate_v_per_rate * rates[0]
        columns.append(np.interp(table[:, 0] / 100.0, scale, potential_v))
        ends.append(soc[-1])
    return table, np.array(columns).T, np.array(ends)


def fit(traces: dict[str, Trace]) -> None:
    """Find both chemistries' constants by least squares, from the shipped ones."""

    def nicd(c: NickelChemistry, _: Array) -> Array:
        (up, up_v, ends), (down, down_v, _) = (cea_curves(c, d) for d in ("charge", "discharge"))
        misses = (up_v - up[:, 1:], down_v - down[:, 1:], 3.0 * (ends - 1.0))  # 145 % fills it
        return np.concatenate([miss.ravel() for miss in misses])

    def nimh(c: NickelChemistry, batteries: Array) -> Array:
        misses = []
        for name, (_, battery) in LOGS.items():
            if battery is None:
                continue
            capacity_ah, ohmic = batteries[2 * battery : 2 * battery + 2]
            rates, voltage_v = traces[name].current_a / capacity_ah, traces[name].voltage_v
            _, plate_v = plate_curve(c, rates, STEP_S / 3600.0, traces[name].temperature_c)
            miss = np.clip(plate_v - c.negative_v + ohmic * rates - voltage_v, -0.1, 0.1)
            misses.append(miss[3:-5])
            if rates.mean() > 0.0:  # the knee and the fall from the peak matter most
                misses += [1.7 * miss[-25:], 8.0 * (miss[-8:] - miss[-8])]
        # Honda's figure: 1.48 V at 0.32 C and 25 C marks about 97 %.
        warming_c = np.interp(range(180), (0, 60, 140, 160, 180), (27, 28, 30, 33, 42))
        soc, plate_v = plate_curve(c, np.full(180, 0.32), STEP_S / 3600.0, warming_c, 0.2)
        cell_v = np.interp(0.965, soc, plate_v) - c.negative_v + 0.32 * c.ohmic_v_per_rate
        return np.concatenate([*misses, [10.0 * (cell_v - 1.48)]])

    for name, misfit, extra, batteries in (
        ("nicd", nicd, {"plate_v_per_rate": (0.0, 0.3), "slope_v": (0.0, 1.0)}, []),
        ("nimh", nimh, {"oxygen_v_per_k": (-0.005, 0.0)}, [4.6, 0.12, 1.8, 0.03, 1.8, 0.11]),
    ):
        free, shipped = BOUNDS | extra, CHEMISTRIES[name]
        start = np.array([getattr(shipped, key) for key in free] + batteries)
        bounds = np.array([*free.values(), *[(0.02, 6.0)] * len(batteries)]).T

        def residuals(x: Array, free=free, shipped=shipped, misfit=misfit) -> Array:  # noqa: ANN001
            return misfit(shipped._replace(**dict(zip(free, x, strict=False))), x[len(free) :])

        found = least_squares(residuals, start, bounds=bounds, x_scale="jac", max_nfev=25).x
        print(name, {key: round(float(x), 5) for key, x in zip(free, found, strict=False)})


def rms(values: Array) -> float:
    """Give the root mean square."""
    return float(np.sqrt(np.mean(values**2)))


def show_log(axes: Axes, name: str, trace: Trace) -> None:
    """Draw and print one log beside the model."""
    model, minutes = follow(name, trace), np.arange(len(trace.voltage_v))
    use = "held out" if LOGS[name][1] is None else "fitted"
    axes.plot(minutes, trace.voltage_v, color="#999999", linewidth=3.0, label="measured")
    axes.plot(minutes, model.voltage_v, color=COLOURS[0], label="model")
    axes.set(title=f"{name}, {use}", xlabel="Minutes", ylabel="Cell (V)")
    error_c = rms(model.temperature_c - trace.temperature_c)
    if np.isfinite(error_c):
        heat = axes.twinx()
        heat.plot(minutes, trace.temperature_c, color="#f0c0a0", linewidth=3.0)
        heat.plot(minutes, model.temperature_c, color=COLOURS[1])
        heat.set_ylim(15.0, 90.0)
        heat.set_yticks((20, 35, 50), ("20", "35", "50 °C"), color=COLOURS[1])
        heat.grid(False)
    error_mv = 1000.0 * rms(model.voltage_v - trace.voltage_v)
    print(f"{name:30}{use:10}{error_mv:5.0f} mV RMS {error_c:5.1f} C RMS")


def show_nrel(axes: Axes) -> None:
    """Draw and print the rested voltage, the resistance and the efficiency beside NREL's."""
    socs, nrel_v = np.linspace(0.0, 1.0, 11), np.array(NREL_MODULE_V) / 6.0
    axes.plot(socs, nrel_v, "o", color="#999999", label="NREL")
    for sign, label in ((1.0, "after charge"), (-1.0, "after discharge")):
        cells, rows = new_cell("nimh", 6.0, 25.0, soc=0.5 - 0.5 * sign), []
        for _ in range(49):
            cells.step(sign * 6.0, 72.0, 25.0)
            rest_v = cells.voltage_after(0.0, 300.0)
            ohm = (cells.voltage_after(sign * 30.0, 10.0) - rest_v) / (sign * 30.0)
            rows.append((cells.soc[0], rest_v, ohm))
        soc, rest_v, ohm = np.array(sorted(rows)).T
        axes.plot(soc, rest_v, label=label)
        miss_mv = 1000.0 * (np.interp(socs, soc, rest_v) - nrel_v)[1:-1]
        print(
            f"NREL, {label}: {miss_mv.min():+.0f} to {miss_mv.max():+.0f} mV from 10 to 90 %; "
            f"module resistance at 5 C {6000.0 * ohm[24]:.0f} mOhm"
        )
    cells, charged_ah = new_cell("nimh", 6.0, 25.0, soc=0.0), 0.0
    while cells.voltage_after(3.0, 60.0) >= cells.voltage_v[0]:
        cells.step(3.0, 60.0, 25.0)
        charged_ah += 0.05
    print(
        f"Coulombic efficiency of a 0.5 C charge to the peak: {6 * cells.soc[0] / charged_ah:.3f}"
    )
    axes.set(title="Rested Ni-MH cell", xlabel="SOC", ylabel="Cell (V)")
    axes.legend()


def show_cea(axes: Axes, direction: str) -> None:
    """Draw and print one of CEA's tables beside the Ni-Cd model."""
    table, model_v, _ = cea_curves(CHEMISTRIES["nicd"], direction)
    for column in (0, 2, 4):
        colour, label = COLOURS[column // 2], f"{CEA_HOURS[column]} h"
        axes.plot(table[:, 0], table[:, column + 1], ".", color=colour)
        axes.plot(table[:, 0], model_v[:, column], color=colour, label=label)
    axes.set(title=f"Ni-Cd plate, CEA's {direction} table", xlabel="SOC (%)", ylabel="Plate (V)")
    axes.legend()
    print(f"CEA {direction} table: {1000.0 * rms(model_v - table[:, 1:]):.0f} mV RMS")


def main() -> None:
    """Print the errors, and draw the overlay."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fit", action="store_true", help="find the chemistries' constants")
    parser.add_argument("--picture", type=Path, help="where to save the overlay")
    arguments = parser.parse_args()
    require(DATA / "nickel")
    traces = {name: load(name) for name in LOGS}
    if arguments.fit:
        fit(traces)
        return
    with matplotlib.rc_context({**STYLE, "font.size": 8, "axes.titlesize": 8}):
        figure, axes = new_figure(4, 3, 2.2)
        for panel, (name, trace) in zip(axes, traces.items(), strict=False):
            show_log(panel, name, trace)
        axes[0].legend(loc="upper left")
        show_nrel(axes[9])
        show_cea(axes[10], "charge")
        show_cea(axes[11], "discharge")
        if arguments.picture:
            figure.savefig(arguments.picture, dpi=76)


if __name__ == "__main__":
    main()
