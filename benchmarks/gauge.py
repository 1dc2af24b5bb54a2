"""The gauge on five makers' cells: with no test at all, with two logs, and fully fitted.

    python benchmarks/gauge.py [--each]       score check/
    python benchmarks/gauge.py --on fit       score fit/; choose settings here

A typical cell is made anew for each scored cell, from the others of its chemistry. Cases A and B
are those of accuracy.py, with an offset of C/58. The energy left is scored from full with no
handicap, on logs that end at the cut-off: the RMS error over the last nine tenths of the run, as a
percentage of the run's energy.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import accuracy
from ampgraph.interface.estimating import Problems, estimates
from battery_nodes.estimation.estimator import EstimatorSettings
from driver_nodes.logs import Log
from measured_cells import CELLS, Measured, read
from power_common.cell import Cell, Pack
from typical_cells import blend

PANASONIC = "Panasonic 18650PF"
_NO_DRIVES = ("hppc", "c20", "1c_charge", "aged")
_CHEMISTRIES = {"li_ion": "Li-ion", "lfp": "LFP"}
_NEAR_ROOM = ("15", "25", "35", "cell")
_PANASONIC_ROWS = {"0": "0 to 25 °C", "10": "0 to 25 °C", "25": "0 to 25 °C", "n10": "-10 °C"}


def drives(measured: Measured, folder: str) -> list[Log]:
    """Give the logs of a folder that discharge the cell in one go."""
    paths = measured.paths(f"{folder}/*")
    return [read(path) for path in paths if not any(word in path.name for word in _NO_DRIVES)]


def unfitted(name: str, fitted: dict[str, Cell]) -> Cell:
    """Give a typical cell that owes nothing to this one but its data sheet."""
    own = fitted[name]
    others = [c for key, c in fitted.items() if key != name and c.chemistry == own.chemistry]
    return replace(blend(others).resized(own.capacity_ah), limits=own.limits)


def energy_error(pack: Pack, log: Log) -> float:
    """Score `usable_energy_wh` against what the log goes on to deliver."""
    columns = (log.time_s, log.voltage_v, log.current_a, log.temperature_c)
    time_s, voltage_v, current_a, celsius = (accuracy.per_second(log.time_s, c) for c in columns)
    last = np.flatnonzero(current_a < -0.02 * pack.capacity_ah)[-1] + 1
    seen = Log(log.name, time_s[:last], voltage_v[:last], current_a[:last], celsius[:last])
    drawn_wh = np.cumsum(-voltage_v * current_a * np.diff(time_s, prepend=time_s[0]))[:last] / 3600
    said_wh = [e.usable_energy_wh for e in estimates(seen, pack, EstimatorSettings(), Problems())]
    errors = (said_wh + drawn_wh) / drawn_wh[-1] - 1.0
    scored = seen.time_s >= time_s[0] + 0.1 * np.ptp(seen.time_s)
    return 100.0 * float(np.sqrt(np.mean(errors[scored] ** 2)))


def ends_at_cut_off(name: str, log: Log) -> bool:
    """Tell the logs that the voltage ended from those that a set charge did."""
    return log.name.startswith(("10", "25")) if name == PANASONIC else name != "A123"


def rows_for(name: str, log: Log) -> Iterator[tuple[str, str]]:
    """Give each row of the table that a log counts in, and the cell that it is run with."""
    chemistry, celsius = _CHEMISTRIES[CELLS[name].chemistry], log.name.partition("degC")[0]
    yield f"{chemistry}, given only chemistry and capacity", "typical"
    if log.name.startswith(_NEAR_ROOM):
        yield f"{chemistry}, fitted on two logs at 25 °C; 15 to 35 °C", "pair"
    if name == PANASONIC:
        yield f"Panasonic, fully fitted; {_PANASONIC_ROWS.get(celsius, '-20 °C')}", "full"


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--on", choices=("check", "fit"), default="check")
    parser.add_argument("--each", action="store_true", help="also print each log's scores")
    arguments = parser.parse_args()
    fitted = {name: measured.fitted() for name, measured in CELLS.items()}
    trials, energies = defaultdict(list), defaultdict(list)
    for name, measured in CELLS.items():
        pair = fitted[name] if measured.pair == ("fit/*",) else measured.fitted(*measured.pair)
        cells = {"typical": unfitted(name, fitted), "pair": pair, "full": fitted[name]}
        for log in drives(measured, arguments.on):
            for row, kind in rows_for(name, log):
                found = [accuracy.ours(Pack.of(cells[kind]), log, case) for case in "AB"]
                trials[row] += (found := [trial for trial in found if trial.scored.any()])
                if arguments.each:
                    print(name, log.name, kind, *(f"{trial.rms:.2f}" for trial in found))
            for kind in ("full", "typical") if ends_at_cut_off(name, log) else ():
                energies[kind].append(energy_error(Pack.of(cells[kind]), log))
                if arguments.each:
                    print(name, log.name, kind, f"energy {energies[kind][-1]:.1f}")

    print("| SOC, in points | Runs | Mean | Worst | Within 2 sd |\n|" + " --- |" * 5)
    for row, found in sorted(trials.items()):
        scores, share = [t.rms for t in found], np.mean([t.covered.mean() for t in found])
        print(f"| {row} | {len(found)} | {np.mean(scores):.2f} | {max(scores):.2f} | {share:.0%} |")
    for kind, title in (("full", "fully fitted"), ("typical", "typical cell")):
        errors = energies[kind]
        print(f"| Energy left, %, {title} | {len(errors)} |", end=" ")
        print(f"{np.mean(errors):.1f} | {max(errors):.1f} | |")


if __name__ == "__main__":
    main()
