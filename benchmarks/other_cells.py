"""Accuracy on measured LFP, manganese, lead-acid and Ni-MH cells.

python benchmarks/other_cells.py
"""

import tempfile
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import accuracy
from ampgraph.fitting.records import Conditions, Record, make_record
from ampgraph.fitting.regression import fit_circuit, predict
from ampgraph.interface.estimating import Problems, estimates
from battery_nodes.estimation.estimator import EstimatorSettings
from driver_nodes.logs import Log, LogOptions, read_log
from driver_nodes.logs.log import charge_steps_ah
from measured_data import DATA, require
from power_common.cell import Cell, Pack, save_cell
from power_common.cell.cell_file import CellLabel
from power_common.cell.limits import default_limits
from power_common.circuit import Array

DISCHARGE_POSITIVE = LogOptions(discharge_positive=True)
LEAD_ACID_FITTED_S = 4.9 * 86400.0


class Run(NamedTuple):
    """An estimate beside the counted SOC, in points."""

    counted: Array
    soc: Array
    std: Array

    def rms(self, rows: slice = slice(None)) -> float:
        """Give the RMS error."""
        return float(np.sqrt(np.mean((self.soc - self.counted)[rows] ** 2)))

    @property
    def covered(self) -> float:
        """The share of samples with the count within two reported deviations."""
        return float(np.mean(np.abs(self.soc - self.counted) <= 2.0 * self.std))


class Discharge(NamedTuple):
    """One discharge of the lead-acid battery to its cut-off."""

    current_a: float
    errors_v: Array
    last_soc: float


def fitted(records: Iterable[Record], label: CellLabel, folder: Path, series: int = 1) -> Pack:
    """Fit a cell, and pass it through a file as `ampgraph fit` does."""
    limits = default_limits(label.chemistry, label.capacity_ah)
    cell = Cell(**vars(label), limits=limits, circuit=fit_circuit(list(records), label))
    save_cell(cell, path := folder / f"{label.chemistry}.yaml")
    return Pack(cell=str(path), series=series)


def run(pack: Pack, log: Log, first_soc: float, guess: float | None = None, start: int = 0) -> Run:
    """Estimate from the sample `start` on. `first_soc` is the truth at the log's own start."""
    counted = first_soc + np.cumsum(charge_steps_ah(log.time_s, log.current_a)) / pack.capacity_ah
    columns = (log.time_s, log.voltage_v, log.current_a, log.temperature_c)
    seen = Log(log.name, *(column[start:] for column in columns))
    found = estimates(seen, pack, EstimatorSettings(initial_soc=guess), Problems())
    soc, std = np.array([(e.soc, e.soc_std) for e in found]).T
    return Run(100.0 * counted[start:].clip(0.0, 1.0), 100.0 * soc, 100.0 * std)


def lfp(data: Path, folder: Path) -> tuple[Run, list[Run]]:
    """Fit the slow tests and half the dynamic file. Run it whole, and from wrong starts at 60 %."""
    label = CellLabel(chemistry="lfp", capacity_ah=2.06)
    log = read_log(data / "a123_lfp" / "25degC_dynamic.csv", DISCHARGE_POSITIVE)
    slow = [make_record(read_log(p), label) for p in sorted(data.glob("a123_lfp/*_slow_*"))]
    half = make_record(log, label, Conditions(first_s=np.ptp(log.time_s) / 2.0))
    pack = fitted([*slow, half], label, folder)
    whole = run(pack, log, 1.0)
    start = int(np.argmax(whole.counted < 60.0))
    return whole, [run(pack, log, 1.0, guess, start) for guess in (0.3, 0.9)]


def manganese(data: Path) -> dict[str, accuracy.Trial]:
    """Run cases A and B over the Leaf cell's first 1C discharge. `lmo` is made from its pulses."""
    path, capacity_ah = data / "leaf_lmo" / "1c_cycles_no_header.csv", 30.5
    time_s, current_a, voltage_v = np.loadtxt(path, delimiter=",", usecols=(1, 8, 9)).T
    first = int(np.argmax(current_a < -1.0))
    rows = slice(first - 1, first + int(np.argmax(current_a[first:] > -1.0)))
    time_s, current_a, voltage_v = time_s[rows], current_a[rows], voltage_v[rows]
    counter_ah = np.cumsum(current_a * np.diff(time_s, prepend=time_s[0])) / 3600.0
    celsius = np.full(len(time_s), 25.0)
    log = Log(path.name, time_s, voltage_v, current_a, celsius, counter_ah=counter_ah)
    packs = {cell: Pack(cell=cell, cell_capacity_ah=capacity_ah) for cell in ("lmo", "li_ion")}
    return {
        f"{cell}, {x}": accuracy.ours(pack, log, x) for cell, pack in packs.items() for x in "AB"
    }


def lead_acid(data: Path, folder: Path) -> list[Discharge]:
    """Fit the first days, and give each later discharge, with the whole battery's voltage error."""
    label = CellLabel(chemistry="lead_acid", capacity_ah=19.7)
    log = read_log(data / "lead_acid" / "12v_17ah_ten_days.csv", DISCHARGE_POSITIVE)
    known = Conditions(series=6, first_s=LEAD_ACID_FITTED_S)
    pack = fitted([make_record(log, label, known)], label, folder, known.series)
    whole = make_record(log, label, replace(known, first_s=None))
    errors_v = known.series * (whole.voltage_v - predict(pack.model.circuit, whole))
    socs = np.interp(whole.time_s, log.time_s - log.time_s[0], run(pack, log, 1.0).soc)
    drawing = whole.usable & (whole.current_a < -0.2) & (whole.time_s > LEAD_ACID_FITTED_S)
    rows = np.flatnonzero(drawing)
    return [
        Discharge(float(np.median(whole.current_a[part])), errors_v[part], socs[part[-1]])
        for part in np.split(rows, 1 + np.flatnonzero(np.diff(whole.time_s[rows]) > 3600.0))
    ]


def nimh(data: Path, folder: Path) -> dict[str, Run]:
    """Fit a 4.5 Ah pack, and estimate it and, with the same file resized, an AA cell."""
    label = CellLabel(chemistry="nimh", capacity_ah=4.5)
    own, other = (
        [read_log(path) for path in sorted(data.glob(f"nickel/{name}*"))]
        for name in ("nimh_4s_ultraduo60", "nimh_aa_mc3000")
    )
    pack = fitted((make_record(log, label, Conditions(series=4)) for log in own), label, folder, 4)
    single = Pack(cell=pack.cell, cell_capacity_ah=1.85)
    return {
        "the fitted pack, discharge": run(pack, own[0], 1.0),
        "the fitted pack, charge": run(pack, own[1], 0.0),
        "the fitted pack, found on charge": run(pack, own[1], 0.0, start=20),
        "an AA cell, discharge": run(single, other[0], 1.0),
        "an AA cell, charge": run(single, other[1], 0.0),
    }


def main() -> None:
    """Print the figures."""
    require(DATA)
    with tempfile.TemporaryDirectory() as name:
        whole, wrong = lfp(DATA, Path(name))
        discharges, nickel = lead_acid(DATA, Path(name)), nimh(DATA, Path(name))
    print(f"LFP from full, second half: {whole.rms(slice(len(whole.soc) // 2, None)):.2f} RMS")
    for told, r in zip((30, 90), wrong, strict=True):
        print(
            f"LFP at 60 %, told {told} %: {r.rms():.1f} RMS, {r.covered:.0%} within 2 sd; "
            f"sd {r.std[600]:.1f} after ten minutes; ends {r.soc[-1] - r.counted[-1]:+.1f} off"
        )
    for title, trial in manganese(DATA).items():
        print(f"Manganese as {title}: {trial.rms:.1f} RMS, {trial.covered.mean():.0%} within 2 sd")
    for current_a, errors_v, last_soc in discharges:
        print(
            f"Lead-acid at {-current_a:.1f} A: {1e3 * np.sqrt(np.mean(errors_v**2)):.0f} mV RMS; "
            f"{last_soc:.1f} % at the cut-off"
        )
    for title, r in nickel.items():
        print(f"Ni-MH, {title}: {r.rms():.1f} RMS, {r.covered:.0%} within 2 sd")


if __name__ == "__main__":
    main()
