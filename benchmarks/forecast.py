"""Energy left, time to full and current limits, on measured cells.

    python benchmarks/forecast.py [--each] [--on fit] [energy] [charge] [power]

The estimator is given a shipped cell file. The typical ones were made from the fit/ logs, and owe
nothing to the cells of ageing/. Choose settings with `--on fit`.
"""

import argparse
import csv
import functools
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import accuracy
from ampgraph.interface.estimating import Problems, estimates
from battery_nodes.estimation.estimator import EstimatorSettings
from battery_nodes.estimation.forecast.reserve import SURE_STDS
from driver_nodes.logs import Log, read_log
from gauge import PANASONIC, drives, ends_at_cut_off
from measured_cells import CELLS, read
from measured_data import DATA, require
from power_common.cell import Pack
from power_common.circuit import Array
from power_common.signals.battery import Estimate

END_RATE, SETTLED_S, RESERVE = 0.05, 300.0, 0.15
FITTED = Pack(cell="panasonic_18650pf")
Scores = Iterator[tuple[str, str, list[float]]]
"""A row of the table, the run's name, and its figures."""


def typical(cell: str, capacity_ah: float, empty_v: float) -> Pack:
    """Give a cell of which only the data sheet is known."""
    return Pack(cell=cell, cell_capacity_ah=capacity_ah, empty_voltage_v=empty_v)


def run(pack: Pack, log: Log) -> tuple[Array, Estimate]:
    """Give the times of a log's one-second averages, and an estimate whose fields are arrays."""
    columns = (log.time_s, log.voltage_v, log.current_a, log.temperature_c)
    seen = Log(log.name, *(accuracy.per_second(log.time_s, column) for column in columns))
    found = estimates(seen, pack, EstimatorSettings(), Problems())
    return seen.time_s, Estimate(*map(np.array, zip(*found, strict=True)))


def spells(time_s: Array, flows: Array, least_s: float) -> list[slice]:
    """Give the stretches of rows in which a current flows for at least so long."""
    edges = np.flatnonzero(np.diff(flows.astype(int), prepend=0, append=0))
    return [slice(a, b) for a, b in edges.reshape(-1, 2) if time_s[b - 1] - time_s[a] >= least_s]


def _aged() -> Iterator[tuple[str, str, Pack, Array, Estimate]]:
    """Run the whole cycles of the ageing cells."""
    with (require(DATA / "ageing") / "index.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["protocol"] == "full"]
    for row in rows:
        pack = typical(row["cell"], float(row["rated_ah"]), float(row["empty_v"]))
        title = {"li_ion": "NASA Li-ion", "lfp": "A123 LFP"}[row["cell"]]
        yield title, row["file"], pack, *run(pack, read_log(DATA / "ageing" / row["file"]))


aged = functools.cache(lambda: list(_aged()))


def energy_scores(time_s: Array, said: Estimate, rows: slice) -> list[float]:
    """Give the RMS error, the share within 2 sd, the energy to spare, and whether it gets home.

    Energies are in % of the run's, of which the way home takes `RESERVE`.
    """
    steps_wh = -said.voltage_v * said.current_a * np.diff(time_s, prepend=time_s[0]) / 3600.0
    whole_wh = steps_wh[rows].sum()
    left_wh = whole_wh - np.cumsum(steps_wh[rows])
    usable_wh, std_wh = said.usable_energy_wh[rows], said.usable_energy_std_wh[rows]
    scored = left_wh < 0.9 * whole_wh
    errors_wh = (usable_wh - left_wh)[scored]
    turned = np.argmax(np.append(usable_wh - SURE_STDS * std_wh <= RESERVE * whole_wh, True))
    spare = np.append(left_wh, 0.0)[turned] / whole_wh - RESERVE
    return [
        100.0 * np.sqrt(np.mean(errors_wh**2)) / whole_wh,
        100.0 * np.mean(np.abs(errors_wh) <= 2.0 * std_wh[scored]),
        100.0 * spare,
        100.0 * (spare >= 0.0),
    ]


def energy(folder: str) -> Scores:
    """Score the discharges that end at the cut-off."""
    for name, measured in CELLS.items():
        packs = {
            "Typical cell": typical(measured.chemistry, measured.capacity_ah, measured.empty_v)
        }
        packs |= {"Panasonic, fitted": FITTED} if name == PANASONIC else {}
        for log in (log for log in drives(measured, folder) if ends_at_cut_off(name, log)):
            for title, pack in packs.items():
                time_s, said = run(pack, log)
                last = np.flatnonzero(said.current_a < -0.02 * pack.capacity_ah)[-1] + 1
                yield title, log.name, energy_scores(time_s, said, slice(last))
    for title, name, pack, time_s, said in aged():
        for k, rows in enumerate(spells(time_s, said.current_a < -0.5 * pack.capacity_ah, 900.0)):
            row = f"{title}, {'later discharges' if k else 'first discharge'}"
            yield row, name, energy_scores(time_s, said, rows)


def charge(_folder: str) -> Scores:
    """Score CC-CV charges down to C/20, from five minutes in.

    The figures are the RMS error in minutes, the share within 2 sd, and the charge's minutes.
    """
    log = read(DATA / "panasonic_18650pf/fit/25degC_1c_charge.mat")
    for title, name, pack, time_s, said in [
        ("Panasonic", log.name, FITTED, *run(FITTED, log)),
        *aged(),
    ]:
        charges = spells(time_s, said.current_a > END_RATE * pack.capacity_ah, 1500.0)
        for k, rows in enumerate(charges):
            times_s = time_s[rows]
            scored = times_s > times_s[0] + SETTLED_S
            errors_s = (said.time_to_full_s[rows] - (times_s[-1] - times_s))[scored]
            covered = np.abs(errors_s) <= 2.0 * said.time_to_full_std_s[rows][scored]
            figures = np.sqrt(np.mean(errors_s**2)) / 60, 100 * covered.mean(), np.ptp(times_s) / 60
            yield f"{title}, {'later charges' if k else 'first charge'}", name, list(figures)


def near_pulses(log: Log) -> Log:
    """Thin the long rests of a pulse test to a sample a minute."""
    pulses_s = log.time_s[log.current_a < -1.0]
    after = np.searchsorted(pulses_s, log.time_s - 30.0).clip(max=len(pulses_s) - 1)
    kept = np.abs(pulses_s[after] - log.time_s) <= 30.0
    kept |= np.diff(log.time_s // 60.0, prepend=-1.0) > 0.0
    columns = (log.time_s, log.voltage_v, log.current_a, log.temperature_c)
    return Log(log.name, *(column[kept] for column in columns))


def power(_folder: str) -> Scores:
    """Judge the limits before each 10 s pulse of the Panasonic's tests by what the cell then did.

    The figures are the shares of the pulses that the 10 s and the continuous limit allowed.
    """
    for path in CELLS[PANASONIC].paths("fit/*hppc*"):
        log = read(path)
        seen = near_pulses(log)
        for title, pack in (("Fitted", FITTED), ("Typical", typical("li_ion", 2.9, 2.5))):
            time_s, said = run(pack, seen)
            for rows in spells(log.time_s, log.current_a < -1.0, 0.0):
                if (pulse_a := -log.current_a[rows].min()) < pack.ratings.discharge_a:
                    before = np.searchsorted(time_s, log.time_s[rows.start] - 1.0) - 1
                    held = np.ptp(log.time_s[rows]) > 9.5
                    limits_a = said.max_discharge_a[before], said.continuous_discharge_a[before]
                    row = f"{title}, pulses that {'held' if held else 'met the cut-off'}"
                    yield row, path.name, [100.0 * (pulse_a <= limit_a) for limit_a in limits_a]


def main() -> None:
    """Print each figure's mean and range."""
    studies = {study.__name__: study for study in (energy, charge, power)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", default=list(studies), help="; ".join(studies))
    parser.add_argument("--on", choices=("check", "fit"), default="check")
    parser.add_argument("--each", action="store_true", help="also print each run's figures")
    arguments = parser.parse_args()
    for study in map(studies.__getitem__, arguments.studies):
        table = defaultdict(list)
        for row, name, figures in study(arguments.on):
            table[row].append(figures)
            if arguments.each:
                print(row, name, *(f"{figure:.1f}" for figure in figures))
        print(study.__name__)
        for row, runs in sorted(table.items()):
            cells = (f"{x.mean():.1f} ({x.min():.1f} to {x.max():.1f})" for x in np.transpose(runs))
            print("", row, len(runs), *cells, "", sep=" | ")


if __name__ == "__main__":
    main()
