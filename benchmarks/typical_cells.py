"""Make the typical cells in config/cells from the measured ones.

python benchmarks/typical_cells.py
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from measured_cells import CELLS
from power_common.cell import Cell, load_cell, save_cell
from power_common.cell.cell_file import CellLabel, Spread, typical_charge_map
from power_common.cell.limits import default_limits
from power_common.circuit import Array, Circuit

FOLDER = Path(__file__).resolve().parents[1] / "config" / "cells"
SOC = np.r_[0, 0.01, 0.025:0.16:0.025, 0.2:0.91:0.05, 0.925, 0.95, 0.975, 0.99, 1].round(3)
SIZING = "Give the capacity of one cell as --capacity, or as a pack's cell_capacity_ah."
SPREAD = Spread(capacity=0.03, polarisation=2.0)
RESISTANCE_SPREAD = {"li_ion": 0.35, "lfp": 0.75}  # LFP is made both for power and for storage
# So few makers cannot show all the spread. LFP's flat is the material's, but not its ends.
LEAST_SPREAD_V = {
    "li_ion": ((0.0, 1.0), (0.03, 0.03)),
    "lfp": ((0.0, 0.05, 0.12, 0.2, 0.96, 1.0), (0.3, 0.12, 0.03, 0.012, 0.012, 0.1)),
}
LEAD_KNEE = 0.04  # of 1C; as in the simulated cell, the drop then grows with the logarithm
# The rest voltages that hobbyists tabulate for cobalt-oxide pouch cells, at SOC 0, 0.05, 0.1 to 1.
POUCH_SOC = np.r_[0, 0.05, 0.1:1.01:0.1]
POUCH_V = (3.27, 3.61, 3.69, 3.73, 3.77, 3.80, 3.84, 3.87, 3.95, 4.02, 4.11, 4.19)
MOST_RISE_V = 0.3  # a larger difference is in the place of the knee


def rounded(values: Array, digits: int = 3) -> tuple:
    """Give nested tuples of short numbers."""
    return tuple(rounded(v, digits) if np.ndim(v) else float(f"{v:.{digits}g}") for v in values)


def blend(cells: Sequence[Cell]) -> Cell:
    """Give the mean of some fitted cells, as a cell of 1 Ah."""
    circuits = [cell.resized(1.0).circuit for cell in cells]

    def mean(name: str) -> Array:
        tables = [
            np.apply_along_axis(lambda row, c=c: np.interp(SOC, c.soc, row), -1, getattr(c, name))
            for c in circuits
        ]
        return np.mean(tables, axis=0)

    first = circuits[0]
    circuit = replace(
        first,
        soc=tuple(SOC.tolist()),
        ocv_v=rounded(mean("ocv_v"), 5),
        hysteresis_v=rounded(mean("hysteresis_v"), 2),
        knees_a=rounded(first.knees_a),
        depletion_per_a=rounded(first.depletion_per_a),
        resistances_ohm=rounded(mean("resistances_ohm")),
        ocv_shift_v=rounded(mean("ocv_shift_v").round(4) + 0.0),
        error_v=rounded(mean("error_v"), 2),
    )
    curves_v = [c.ocv(SOC) for c in circuits]
    least_v = np.interp(SOC, *LEAST_SPREAD_V[cells[0].chemistry])
    spread_v = np.sqrt(1.5 * np.var(curves_v, axis=0, ddof=len(cells) > 1) + least_v**2)
    resistance = RESISTANCE_SPREAD[cells[0].chemistry]
    spread = replace(SPREAD, resistance=resistance, ocv_v=rounded(spread_v, 2))
    if cells[0].chemistry == "li_ion":  # many that are sold as such are cobalt or manganese cells
        rise_v = np.interp(SOC, POUCH_SOC, POUCH_V) - circuit.ocv_v
        spread = replace(spread, ocv_rise_v=rounded(rise_v.clip(0.0, MOST_RISE_V), 2))
    label = CellLabel(chemistry=cells[0].chemistry, capacity_ah=1.0)
    return Cell(
        **vars(label), limits=default_limits(label.chemistry, 1.0), circuit=circuit, spread=spread
    )


def pouch(li_ion: Cell) -> Cell:
    """Give a LiPo cell: the tabulated curve, with half the resistance of the round cells."""
    circuit = replace(
        li_ion.circuit,
        ocv_v=rounded(np.interp(SOC, POUCH_SOC, POUCH_V), 4),
        resistances_ohm=rounded(0.5 * np.array(li_ion.circuit.resistances_ohm)),
    )
    limits = default_limits(li_ion.chemistry, li_ion.capacity_ah).rated(
        {"empty_v": 3.0, "max_discharge_a": 10.0}
    )
    spread = replace(li_ion.spread, ocv_rise_v=())
    return replace(li_ion, technology="lipo", circuit=circuit, limits=limits, spread=spread)


def shrunk(name: str, spread_v: tuple[float, float], capacity: float) -> Cell:
    """Give a shipped cell at 1 Ah. One battery shows no spread, so that is a judgement.

    `spread_v` is the curve's at empty, and from half full on.
    """
    cell = load_cell(name)
    circuit: Circuit = cell.resized(1.0).circuit
    circuit = replace(circuit, resistances_ohm=rounded(circuit.resistances_ohm))
    limits = default_limits(cell.chemistry, 1.0)
    ocv_v = rounded(np.interp(circuit.soc, (0.0, 0.5), spread_v))
    spread = Spread(capacity=capacity, resistance=0.4, ocv_v=ocv_v)
    sized = replace(cell, capacity_ah=1.0, limits=limits, circuit=circuit)
    return replace(sized, spread=spread)


def saturating(cell: Cell) -> Cell:
    """Bend lead-acid's polarisation after Butler-Volmer, keeping it as it is at C/10."""
    series_ohm, branch_ohm = np.array(cell.circuit.resistances_ohm)
    branch_ohm *= 0.1 / (LEAD_KNEE * np.arcsinh(0.1 / LEAD_KNEE))
    resistances_ohm = rounded(np.array([series_ohm, branch_ohm]))
    circuit = replace(cell.circuit, knees_a=(LEAD_KNEE,), resistances_ohm=resistances_ohm)
    return replace(cell, circuit=circuit)


def main() -> None:
    """Write the six files."""
    cells = {}
    for chemistry in ("li_ion", "lfp"):
        known = {name: m for name, m in CELLS.items() if m.chemistry == chemistry}
        source = "The mean of " + "; ".join(f"{name} ({m.source})" for name, m in known.items())
        cells[chemistry] = replace(blend([m.fitted() for m in known.values()]), source=source)
    cells["lipo"] = pouch(cells["li_ion"])
    cells["lead_acid"] = saturating(shrunk("lead_acid_500ah", (0.05, 0.02), 0.15))
    cells["nimh"] = shrunk("nimh_5ah", (0.015, 0.015), 0.15)
    cells["lmo"] = shrunk("leaf_lmo", (0.2, 0.04), 0.03)
    for name, cell in cells.items():
        kept = {"name": name, "notes": (SIZING,), "charge_map": typical_charge_map(cell)}
        save_cell(replace(cell, **kept), FOLDER / f"{name}.yaml")


if __name__ == "__main__":
    main()
