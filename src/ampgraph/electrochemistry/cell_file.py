"""The cell file that follows from a BPX file."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ampgraph.electrochemistry import cycling, plating
from ampgraph.electrochemistry.bpx import read_bpx
from ampgraph.electrochemistry.parameters import Parameters
from ampgraph.fitting.records import Record
from ampgraph.fitting.regression import fit_circuit
from ampgraph.output.wording import readable
from power_common.cell import Cell
from power_common.cell.cell_file import CellLabel
from power_common.cell.limits import Limits, default_limits
from power_common.errors import InputError
from power_common.settings import as_data, parse

_TOP_RATE = 3.0  # of the nominal capacity
_HOTTEST_C = 45.0
_LFP_UNDER_V = 3.9
_LEAST_ERROR_V = 0.006  # a real cell is not its model


def cell_from(
    path: Path, chemistry: str, name: str, source: str, limits: Mapping[str, Any]
) -> tuple[Cell, list[Record]]:
    """Give the cell, and the simulated tests that its circuit is fitted to."""
    parameters = read_bpx(path)
    label = parse(
        CellLabel,
        {
            "name": name or readable(path.stem),
            "source": source
            or readable(f"{path.name}: {parameters.title:.300}".removesuffix(": ")),
            "chemistry": chemistry or ("lfp" if parameters.full_v < _LFP_UNDER_V else "li_ion"),
            "capacity_ah": float(f"{parameters.capacity_ah:.4g}"),
        },
    )
    if not label.profile.is_lithium:
        raise InputError(f"{path}: BPX describes a lithium cell; leave out the chemistry")
    ratings = _ratings(parameters, label).rated(limits)
    try:
        with np.errstate(all="ignore"):
            records = cycling.records(parameters)
            circuit = fit_circuit(records, label)
            top_rate = ratings.max_charge_a / label.capacity_ah
            charge_map = plating.charge_map(parameters, top_rate, ratings.charge_hot_c.derate)
    except ValueError as error:
        raise InputError(
            f"{path}: this cell cannot be simulated ({error}); check the units of its parameters"
        ) from None
    circuit = replace(
        circuit, error_v=plating.as_table(np.maximum(circuit.error_v, _LEAST_ERROR_V))
    )
    notes = (
        "the circuit and the charge map come from a simulation of the file, not from a real cell",
        f"the charge map keeps the anode {1e3 * plating.MARGIN_V:g} mV over lithium's potential",
        f"BPX gives no rated currents or temperatures; check {ratings.max_charge_a:g} A in, "
        f"{ratings.max_discharge_a:g} A out and {ratings.charge_hot_c.derate:g} °C against the "
        "data sheet (--set limits.KEY)",
        *parameters.notes,
    )
    parts = {"notes": list(notes), "limits": ratings, "charge_map": charge_map, "circuit": circuit}
    return parse(Cell, as_data(label) | parts), records


def _ratings(parameters: Parameters, label: CellLabel) -> Limits:
    """The map derates for cold and for heat, so the tiers begin only where it ends."""
    return default_limits(label.chemistry, label.capacity_ah).rated(
        {
            "full_v": parameters.full_v,
            "empty_v": parameters.empty_v,
            "max_charge_a": round(_TOP_RATE * parameters.nominal_ah, 4),
            "charge_hot_c": {"warn": _HOTTEST_C, "derate": _HOTTEST_C, "trip": 50.0},
            "charge_cold_c": {"warn": 2.0, "derate": 2.0, "trip": 0.0},
        }
    )
