"""What the filter has learned of a pack, and the cell file that follows from it."""

from dataclasses import replace
from math import sqrt
from typing import NamedTuple

import numpy as np

from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.layout import (
    GAIN,
    POLARISATION,
    RESISTANCE,
    SHAPE,
    SHAPE_SOC,
    WEAR,
)
from battery_nodes.estimation.filter.measurement import resistance_scales
from power_common.cell import Cell
from power_common.cell.cell_file import Spread
from power_common.circuit import Array

_LEAST_RISE_V = 1e-4


class Learned(NamedTuple):
    """How a pack is found to differ from its cell file, and how surely."""

    scales: list[float]
    """Of R0 and each branch."""
    scale_std: float
    shape_v: Array
    """Added to the OCV at each of SHAPE_SOC."""
    shape_std_v: Array


def learned_by(ekf: SocEkf) -> Learned:
    """Read the resistances and the curve from a filter's state."""
    x, stds = ekf.estimate.x, np.sqrt(np.maximum(ekf.estimate.P.diagonal(), 0.0))
    scales = resistance_scales(ekf.model, x.tolist())
    return Learned(scales, stds.item(RESISTANCE), x[SHAPE:].copy(), stds[SHAPE:])


def learned_cell(cell: Cell, mean: SocEkf) -> Cell:
    """Give the pack's mean cell, with the remaining uncertainty as its spread. The limits stay."""
    circuit, found, state = cell.circuit, learned_by(mean), mean.estimate
    curve_v = circuit.ocv_v + np.interp(circuit.soc, SHAPE_SOC, found.shape_v)
    least_v = _LEAST_RISE_V * np.arange(len(curve_v))
    curve_v = np.maximum.accumulate(curve_v - least_v) + least_v
    resistances_ohm = tuple(
        tuple(tuple(float(f"{scale * ohm:.3g}") for ohm in row) for row in table)
        for scale, table in zip(found.scales, circuit.resistances_ohm, strict=True)
    )
    gain_variance = state.P[np.ix_((GAIN, WEAR), (GAIN, WEAR))].sum()
    spread = Spread(
        capacity=round(min(sqrt(gain_variance) / state.gain, 0.3), 3),
        resistance=round(min(found.scale_std / found.scales[0], 2.0), 3),
        polarisation=round(min(sqrt(state.variance(POLARISATION)) / found.scales[-1], 5.0), 3),
        ocv_v=tuple(np.interp(circuit.soc, SHAPE_SOC, found.shape_std_v).round(4).tolist()),
    )
    note = (
        f"Learned in use, from {cell.name or 'a cell'} of {cell.capacity_ah:g} Ah: "
        f"{1.0 / state.gain:.0%} of its capacity and {found.scales[0]:.0%} of its resistance."
    )
    return replace(
        cell,
        notes=(*cell.notes, note),
        capacity_ah=float(f"{cell.capacity_ah / state.gain:.4g}"),
        circuit=replace(
            circuit, ocv_v=tuple(curve_v.round(5).tolist()), resistances_ohm=resistances_ohm
        ),
        spread=spread,
    )
