"""Making a cell from logs, or from a BPX file."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ampgraph.fitting.records import Conditions, Record, make_record
from ampgraph.interface.columns import Columns, LogLike, as_log
from power_common.cell import Cell, save_cell
from power_common.cell.cell_file import CellLabel, typical_charge_map
from power_common.cell.limits import default_limits
from power_common.errors import InputError
from power_common.libraries import needing
from power_common.settings import as_data, parse

PerLog = float | Sequence[float | None] | None
"""One value for all logs, or one for each. None is the default."""


@dataclass(frozen=True)
class Fit:
    """A fitted `cell`, and its `errors`. `cell.notes` says what was assumed or not covered."""

    cell: Cell
    errors: Columns
    """The voltage error on each log: `log`, `rms_v` and `median_v`."""
    records: list[Record]
    simulated: bool = False
    """Whether the records are a model's, as with BPX."""

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the cell file."""
        save_cell(self.cell, Path(path))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the fit beside the logs, as PNG, SVG or PDF."""
        with needing("matplotlib", "plotting a fit"):
            from ampgraph.fitting.picture import plot  # noqa: PLC0415
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        plot(self.cell, self.records, Path(path), simulated=self.simulated)


def fit_cell(
    logs: LogLike | Sequence[LogLike],
    chemistry: str,
    capacity_ah: float,
    *,
    name: str = "",
    source: str = "",
    series: int = 1,
    parallel: int = 1,
    initial_soc: PerLog = None,
    temperature_c: PerLog = None,
    first_s: PerLog = None,
    limits: Mapping[str, Any] | None = None,
) -> Fit:
    """Fit one cell type to slow tests, pulse tests or drives. `limits` are the data sheet's."""
    with needing("scipy", "fitting a cell"):
        from ampgraph.fitting.regression import fit_circuit  # noqa: PLC0415
        from ampgraph.fitting.review import assumptions, omissions  # noqa: PLC0415
    label = parse(CellLabel, {"name": name, "chemistry": chemistry, "capacity_ah": capacity_ah})
    ratings = default_limits(label.chemistry, label.capacity_ah).rated(limits or {})
    sources: Any = logs if isinstance(logs, list | tuple) else [logs]
    if not sources:
        raise InputError("give one or more logs to fit")
    given = {"initial_soc": initial_soc, "temperature_c": temperature_c, "first_s": first_s}
    conditions = _conditions(len(sources), series, parallel, given)
    records = [
        make_record(as_log(log), label, known, ratings)
        for log, known in zip(sources, conditions, strict=True)
    ]
    circuit = fit_circuit(records, label)
    notes = [*assumptions(records), *omissions(circuit, records, label)]
    typical = "the other limits are" if limits else "the limits are"
    notes.append(f"{typical} typical of {label.chemistry}; check them against the data sheet")
    names = [Path(record.name).name for record in records]
    found = {"source": source or f"Fitted to {', '.join(names)}", "notes": notes}
    if (charge_map := typical_charge_map(label)) and "max_charge_a" in (limits or {}):
        charge_map = charge_map.with_stated(ratings.max_charge_a / label.capacity_ah)
    parts = {"limits": ratings, "charge_map": charge_map, "circuit": circuit}
    cell = parse(Cell, as_data(label) | found | parts)
    return _fit_of(cell, records)


def fit_bpx(
    path: str | os.PathLike[str],
    *,
    chemistry: str = "",
    name: str = "",
    source: str = "",
    limits: Mapping[str, Any] | None = None,
) -> Fit:
    """Make a cell, with its own circuit and charge map, from the parameters in a BPX file."""
    with needing("scipy", "fitting a cell"):
        from ampgraph.electrochemistry.cell_file import cell_from  # noqa: PLC0415
    fit = _fit_of(*cell_from(Path(path), chemistry, name, source, limits or {}))
    return replace(fit, simulated=True)


def _fit_of(cell: Cell, records: list[Record]) -> Fit:
    from ampgraph.fitting.review import misfit  # noqa: PLC0415

    names = [Path(record.name).name for record in records]
    rms_v, median_v = np.array([misfit(cell.circuit, record) for record in records]).T
    return Fit(cell, {"log": np.array(names), "rms_v": rms_v, "median_v": median_v}, records)


def _conditions(
    count: int, series: int, parallel: int, given: Mapping[str, PerLog]
) -> list[Conditions]:
    each: list[dict[str, Any]] = [{"series": series, "parallel": parallel} for _ in range(count)]
    for key, value in given.items():
        values = np.atleast_1d(np.array(value, dtype=object)).tolist()
        if len(values) not in (1, count):
            raise InputError(f"{key} has {len(values)} values; give one, or one for each log")
        for index, known in enumerate(each):
            if (chosen := values[index % len(values)]) is not None:
                known[key] = chosen
    return [parse(Conditions, known) for known in each]
