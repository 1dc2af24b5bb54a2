"""A run's `trace.csv` and `summary.json`."""

import csv
import json
import math
from typing import IO, Any

from ampgraph.output.vehicle import vehicle_columns, vehicle_figures
from ampgraph.run import Run

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_PERMIT = {
    "charge_a": math.nan,
    "discharge_a": math.nan,
    "voltage_v": math.nan,
    "state": "",
    "reason": "",
}


def pack_columns(run: Run, pack: str) -> dict[str, list[float]]:
    """Give a pack's readings, estimate and, in simulation, true SOC at every tick."""
    origins = {
        "voltage_v": ("measured", "voltage_v"),
        "current_a": ("measured", "current_a"),
        "temperature_c": ("measured", "temperature_c"),
        "soc": ("estimate", "soc"),
        "soc_std": ("estimate", "soc_std"),
    }
    if f"{pack}/truth" in run.topics:
        origins |= {"true_soc": ("truth", "soc"), "true_current_a": ("truth", "current_a")}
    return {
        column: run.series(f"{pack}/{topic}", name).tolist()
        for column, (topic, name) in origins.items()
    }


def trace_columns(run: Run) -> dict[str, list[Any]]:
    """Give the trace, with a value for each tick."""
    columns: dict[str, list[Any]] = {"time_s": run.times_s, "stage": run.stages()}
    for pack in run.rig.packs:
        columns |= {f"{pack}.{name}": values for name, values in pack_columns(run, pack).items()}
    columns["reason"] = [x.reason if x else "" for x in run.values("charge/request")]
    for pack in run.rig.packs:
        if (permits := run.topics.get(f"{pack}/permit")) is not None:
            for name, blank in _PERMIT.items():
                columns[f"{pack}.permit_{name}"] = [getattr(p, name, blank) for p in permits]
    return columns | vehicle_columns(run)


def write_rows(run: Run, file: IO[str], *, header: bool = True) -> None:
    """Add a row for each tick to an open trace."""
    columns = trace_columns(run)
    for name, values in list(columns.items())[1:]:
        if values and isinstance(values[0], str):
            # With no comma in a cell, readers that ignore quotes, as NumPy's does, can split a row.
            safe = {text: as_text(text).replace(",", ";") for text in set(values)}
            columns[name] = [safe[text] for text in values]
        else:
            columns[name] = [f"{value:.7g}" for value in values]
    writer = csv.writer(file)
    if header:
        writer.writerow(columns)
    writer.writerows(zip(*columns.values(), strict=True))


def as_text(text: str) -> str:
    """Keep a spreadsheet from running a cell as a formula."""
    return "'" + text if text.lstrip(" ").startswith(_FORMULA_STARTS) else text


def summarise(run: Run) -> dict[str, Any]:
    """Give the content of `summary.json`."""
    return {
        "format": 1,
        "rig": run.rig.name,
        "engine": run.engine,
        "nodes": [node.name for node in run.rig.nodes],
        "ended_by": run.ended_by,
        "ticks": len(run.times_s) + run.dropped_ticks,
        "sim_time_s": run.duration_s,
        "wall_time_s": run.wall_time_s,
        "faults": [fault._asdict() for fault in run.faults],
        "unlisted_faults": run.unlisted_faults,
        "stages": [span._asdict() for span in run.spans()],
        "packs": {
            pack: {name: values[-1] for name, values in pack_columns(run, pack).items() if values}
            for pack in run.rig.packs
        },
        **({"vehicle": vehicle} if (vehicle := vehicle_figures(run)) else {}),
        "results": run.results,
    }


def to_json(data: Any) -> str:
    """Give valid JSON, in which NaN and the infinities are null."""
    return json.dumps(_plain(data), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        value = value._asdict()
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
