"""The measured lithium cells, and the logs of each to fit on and to score."""

import functools
import gzip
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ampgraph.fitting.records import Record, make_record
from ampgraph.fitting.regression import fit_circuit
from driver_nodes.logs import Log, read_log
from measured_data import DATA, require
from power_common.cell import Cell
from power_common.cell.cell_file import CellLabel
from power_common.cell.limits import Chemistry, default_limits


class Measured(NamedTuple):
    """One maker's cell. Logs are named by patterns under DATA."""

    chemistry: Chemistry
    capacity_ah: float
    empty_v: float
    source: str
    folder: str
    pair: tuple[str, ...]
    """One slow test, if there is one, and one drive or steady load."""
    more: tuple[str, ...] = ()
    """What may be fitted on besides fit/."""

    @property
    def label(self) -> CellLabel:
        """What a data sheet says of the cell."""
        return CellLabel(chemistry=self.chemistry, capacity_ah=self.capacity_ah)

    def paths(self, *patterns: str) -> list[Path]:
        """List the logs that match."""
        folder = require(DATA / self.folder)
        return [p for pattern in patterns for p in sorted(folder.glob(pattern))]

    def records(self, *patterns: str) -> list[Record]:
        """Prepare logs for a fit; by default, all that may be fitted on."""
        paths = self.paths(*patterns or ("fit/*", *self.more))
        return [make_record(read(path), self.label) for path in paths]

    def fitted(self, *patterns: str) -> Cell:
        """Fit the cell as `ampgraph fit` does."""
        typical = default_limits(self.label.chemistry, self.label.capacity_ah)
        limits = typical.rated({"empty_v": self.empty_v})
        circuit = fit_circuit(self.records(*patterns), self.label)
        return Cell(**vars(self.label), limits=limits, circuit=circuit)


_A123_AT_25C = ("../../a123_lfp/*.csv",)
CELLS = {
    "Panasonic 18650PF": Measured(
        "li_ion",
        2.9,
        2.5,
        "P. Kollmeyer, doi:10.17632/wykht8y7tg.1, CC BY 4.0",
        "panasonic_18650pf",
        ("fit/25degC_c20*", "fit/25degC_cycle1*"),
    ),
    "Samsung 20R": Measured(
        "li_ion", 2.0, 2.5, "CALCE, University of Maryland", "cells/samsung_20r_nmc", ("fit/25*",)
    ),
    "Samsung 30Q": Measured(
        "li_ion", 3.0, 2.5, "ARTS-Lab, CC BY-SA 4.0", "cells/samsung_30q", ("fit/*",)
    ),
    "A123": Measured(
        "lfp",
        2.06,
        2.0,
        "G. Plett, University of Colorado Colorado Springs",
        "cells/a123_lfp",
        _A123_AT_25C,
        _A123_AT_25C,
    ),
    "About:Energy 18650": Measured(
        "lfp", 2.0, 2.0, "About:Energy Limited, CC BY-SA 4.0", "cells/ae_18650_lfp", ("fit/*",)
    ),
}


@functools.cache
def read(path: Path) -> Log:
    """Read a log with its tester's count. A temperature that it lacks is in its name."""
    if path.suffix != ".gz":
        return read_log(path)
    with gzip.open(path, "rt") as file:
        names = file.readline().strip().split(",")
        columns = dict(zip(names, np.loadtxt(file, delimiter=",").T, strict=True))
    if named := re.match(r"(n?\d+)degC", path.name):
        celsius = np.full(len(columns["ah"]), float(named[1].replace("n", "-")))
        columns.setdefault("temperature_c", celsius)
    return Log(path.name, counter_ah=columns.pop("ah"), **columns)
