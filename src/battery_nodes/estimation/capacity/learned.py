"""What the filter has learned of a pack, as a cell file."""

from dataclasses import replace
from math import sqrt

import numpy as np

from battery_nodes.estimation.beliefs import GAIN, POLARISATION, SHAPE_SOC, WEAR
from battery_nodes.estimation.soc_filter import SocFilter
from power_common.cell import Cell, Spread

_LEAST_RISE_V = 1e-4


def learned_cell(cell: Cell, mean: SocFilter) -> Cell:
    """Give the pack's mean cell, with the doubt that is left as its spread. The limits stay."""
    circuit, found = cell.circuit, mean.learned()
    curve_v = circuit.ocv_v + np.interp(circuit.soc, SHAPE_SOC, found.shape_v)
    least_v = _LEAST_RISE_V * np.arange(len(curve_v))
    curve_v = np.maximum.accumulate(curve_v - least_v) + least_v
    resistances_ohm = tuple(
        tuple(tuple(float(f"{scale * ohm:.3g}") for ohm in row) for row in table)
        for scale, table in zip(found.scales, circuit.resistances_ohm, strict=True)
    )
    gain_variance = mean.covariance[np.ix_((GAIN, WEAR), (GAIN, WEAR))].sum()
    spread = Spread(
        capacity=round(min(sqrt(gain_variance) / mean.gain, 0.3), 3),
        resistance=round(min(found.scale_std / found.scales[0], 2.0), 3),
        polarisation=round(min(sqrt(mean.variance(POLARISATION)) / found.scales[-1], 5.0), 3),
        ocv_v=tuple(np.interp(circuit.soc, SHAPE_SOC, found.shape_std_v).round(4).tolist()),
    )
    note = (
        f"Learned in use, from {cell.name or 'a cell'} of {cell.capacity_ah:g} Ah: "
        f"{1.0 / mean.gain:.0%} of its capacity and {found.scales[0]:.0%} of its resistance."
    )
    return replace(
        cell,
        notes=(*cell.notes, note),
        capacity_ah=float(f"{cell.capacity_ah / mean.gain:.4g}"),
        circuit=replace(
            circuit, ocv_v=tuple(curve_v.round(5).tolist()), resistances_ohm=resistances_ohm
        ),
        spread=spread,
    )
