"""SOC accuracy on measured drives, beside charge counting and a filterpy EKF.

    python benchmarks/accuracy.py [--raw] [--picture FILE.png]    fit on fit/, score on check/
    python benchmarks/accuracy.py --cross-validate                within fit/; choose settings here
    python benchmarks/accuracy.py --one-drive                     one slow test and one drive

The cell is the Panasonic 18650PF of P. Kollmeyer, doi:10.17632/wykht8y7tg.1. The reference is the
tester's own count. In case A the estimator is told 50 % of a full cell, and 50 mA is added to the
current. In case B it starts in mid-drive at 65 %, is told 90 %, and 50 mA is taken off. A score is
the RMS error in points after the first 300 s, on one-second averages. `--cases` adds C, which
starts at 80 %, and D, which starts just after the drive's heaviest ten minutes.
"""

import argparse
import dataclasses
import itertools
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import matplotlib as mpl
import numpy as np

from ampgraph.fitting.records import Record, make_record
from ampgraph.fitting.regression import fit_circuit
from ampgraph.fitting.residuals import lag
from ampgraph.interface.estimating import Problems, estimates
from ampgraph.report.parts import STYLE, new_figure
from battery_nodes.estimation.estimator import EstimatorSettings
from driver_nodes.logs import Log, LogOptions, read_log
from measured_data import DATA, require
from power_common.cell import Pack, load_cell, save_cell
from power_common.circuit import Array

PANASONIC = DATA / "panasonic_18650pf"
CELL = "panasonic_18650pf"
CAPACITY_AH = 2.9
SETTLING_S = 300.0
CASES = {  # the SOC under which it starts, what it is told, and the added current
    "A": (2.0, 0.5, 0.05),
    "B": (0.65, 0.9, -0.05),
    "C": (0.8, 0.4, 0.05),
    "D": (None, 0.9, -0.05),
}


class Trial(NamedTuple):
    """One estimate over one case, in points."""

    time_s: Array
    error: Array
    std: Array

    @property
    def scored(self) -> Array:
        """Which samples count."""
        return self.time_s >= SETTLING_S

    @property
    def rms(self) -> float:
        """The score."""
        return float(np.sqrt(np.mean(self.error[self.scored] ** 2)))

    @property
    def covered(self) -> Array:
        """For each scored sample, whether the truth lies within two reported deviations."""
        return (np.abs(self.error) <= 2.0 * self.std)[self.scored]


def per_second(time_s: Array, values: Array) -> Array:
    """Average over each second in which there are samples."""
    starts = np.flatnonzero(np.diff(np.floor(time_s), prepend=-np.inf) > 0.0)
    return np.add.reduceat(values, starts) / np.diff(starts, append=len(values))


def handicapped(
    log: Log, case: str, *, raw: bool = False, capacity_ah: float = CAPACITY_AH
) -> tuple[Log, Array, float]:
    """Give what an estimator may see of a log, the reference SOC, and the SOC that it is told."""
    start_under, told, added_a = CASES[case]
    added_a *= capacity_ah / CAPACITY_AH
    reference = 1.0 + (log.counter_ah - log.counter_ah[0]) / capacity_ah
    columns = [log.time_s, log.voltage_v, log.current_a + added_a, log.temperature_c, reference]
    if start_under is None:
        load_a = lag(log.current_a, np.diff(log.time_s, prepend=log.time_s[0]), 600.0)
        first = np.argmin(load_a * ((reference > 0.5) & (reference < 0.85)))
    else:
        first = np.argmax(reference < start_under)
    columns = [column[first:] for column in columns]
    if not raw:
        columns = [per_second(columns[0], column) for column in columns]
    return Log(log.name, *columns[:-1]), columns[-1], told


def trial(log: Log, reference: Array, soc: Array, std: Array | float = np.nan) -> Trial:
    """Compare an estimate with the reference."""
    columns = (log.time_s - log.time_s[0], 100.0 * (soc - reference), 100.0 * (std + 0.0 * soc))
    return Trial(*(per_second(log.time_s, column) for column in columns))


def ours(pack: Pack, log: Log, case: str, *, raw: bool = False) -> Trial:
    """Run what `ampgraph estimate` runs."""
    seen, reference, told = handicapped(log, case, raw=raw, capacity_ah=pack.capacity_ah)
    found = estimates(seen, pack, EstimatorSettings(initial_soc=told), Problems())
    return trial(seen, reference, *np.array([(e.soc, e.soc_std) for e in found]).T)


def counting(log: Log, case: str) -> Trial:
    """Count charge from the true SOC, which the others are not told."""
    seen, reference, _ = handicapped(log, case)
    charge_ah = np.cumsum(seen.current_a * np.diff(seen.time_s, prepend=seen.time_s[0])) / 3600.0
    return trial(seen, reference, reference[0] + charge_ah / CAPACITY_AH)


def fitted(records: Iterable[Record], path: Path) -> Pack:
    """Fit a cell, and pass it through a file as `ampgraph fit` does."""
    cell = load_cell(CELL)
    save_cell(dataclasses.replace(cell, circuit=fit_circuit(list(records), cell)), path)
    return Pack(cell=str(path))


def splits(
    mode: str, logs: dict[str, Log], records: dict[str, Record]
) -> Iterator[tuple[list[Record], dict[str, Log]]]:
    """Give each set of records to fit on, with the drives to score."""
    if mode == "check":
        drives = sorted(p for p in (PANASONIC / "check").glob("*.mat") if "discharge" not in p.name)
        yield list(records.values()), {p.stem: read_log(p, LogOptions()) for p in drives}
        return
    for cycle in (f"cycle{number}" for number in range(1, 5)):
        if mode == "cross":
            kept = [record for name, record in records.items() if cycle not in name]
            yield kept, {name: log for name, log in logs.items() if cycle in name}
        else:
            others = [name for name in logs if "25degC_cycle" in name and cycle not in name]
            pair = [records["25degC_c20"], records[f"25degC_{cycle}"]]
            yield pair, {f"{name} from {cycle}": logs[name] for name in others}


def summarise(rows: dict[tuple[str, str], list[Trial]]) -> Iterator[Sequence[object]]:
    """Give the lines for each range of temperature."""
    for title, prefixes, pick in (
        ("0 to 25 °C, mean", ("0", "10", "25"), np.mean),
        ("0 to 25 °C, worst", ("0", "10", "25"), np.max),
        ("-10 °C, worst", ("n10",), np.max),
        ("-20 °C, worst", ("n20",), np.max),
    ):
        if group := [row for (name, _), row in rows.items() if name.startswith(prefixes)]:
            scores = pick([[t.rms for t in row] for row in group], axis=0)
            yield title, *scores, *honesty([row[-1] for row in group])


def honesty(trials: Sequence[Trial]) -> tuple[str, float]:
    """Give the share of samples within two deviations, and the median deviation."""
    share = np.concatenate([t.covered for t in trials]).mean()
    return f"{share:.1%}", float(np.median(np.concatenate([t.std[t.scored] for t in trials])))


def draw(rows: dict[tuple[str, str], list[Trial]], path: Path) -> None:
    """Plot the error of each drive in case B, with the reported band."""
    shown = {name: row for (name, case), row in rows.items() if case == "B"}
    with mpl.rc_context(STYLE):
        figure, panels = new_figure(-(-len(shown) // 3), 3, 2.2)
        for axes, (name, (_, peer, *_, own)) in zip(panels, shown.items(), strict=False):
            minutes = own.time_s / 60.0
            axes.plot(minutes, own.error, label="ampgraph")
            axes.fill_between(minutes, -2 * own.std, 2 * own.std, alpha=0.15, label="its ±2 sd")
            axes.plot(peer.time_s / 60.0, peer.error, label="plain EKF")
            axes.set(title=name, xlabel="Time (min)", ylabel="SOC error (points)", ylim=(-9, 9))
        panels[0].legend(ncols=2)
        figure.savefig(path, dpi=90)


def main() -> None:
    """Print the table."""
    from plain_ekf import fit_two_rc, run_ekf  # noqa: PLC0415 - only this needs filterpy

    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cross-validate", dest="mode", action="store_const", const="cross")
    parser.add_argument("--one-drive", dest="mode", action="store_const", const="one")
    parser.add_argument("--raw", action="store_true", help="also feed the 10 Hz samples")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=["A", "B"])
    parser.add_argument("--picture", type=Path)
    arguments = parser.parse_args()
    require(PANASONIC)
    logs = {p.stem: read_log(p, LogOptions()) for p in sorted((PANASONIC / "fit").glob("*.mat"))}
    cell = load_cell(CELL)
    records = {name: make_record(log, cell) for name, log in logs.items()}

    rows: dict[tuple[str, str], list[Trial]] = {}
    with tempfile.TemporaryDirectory() as folder:
        for known, drives in splits(arguments.mode or "check", logs, records):
            pack = fitted(known, Path(folder, "cell.yaml"))
            peer = fit_two_rc([record for record in known if "cycle" in record.name], CAPACITY_AH)
            for (name, log), case in itertools.product(drives.items(), arguments.cases):
                seen, reference, told = handicapped(log, case)
                row = [counting(log, case), trial(seen, reference, run_ekf(peer, seen, told))]
                raw = [ours(pack, log, case, raw=True)] if arguments.raw else []
                rows[name, case] = [*row, *raw, ours(pack, log, case)]

    header = ["RMS error, points", "counting", "plain EKF", *["at 10 Hz"] * arguments.raw]
    lines = [
        (f"{name} {case}", *(t.rms for t in row), *honesty(row[-1:]))
        for (name, case), row in sorted(rows.items())
    ]
    for first, *rest in (
        [*header, "ampgraph", "within 2 sd", "median sd"],
        *lines,
        *summarise(rows),
    ):
        print(f"{first:28}", *(f"{x:>11}" if isinstance(x, str) else f"{x:11.2f}" for x in rest))
    if arguments.picture:
        draw(rows, arguments.picture)


if __name__ == "__main__":
    main()
