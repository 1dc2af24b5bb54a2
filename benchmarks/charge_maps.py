"""Give the shipped lithium cells their charge maps, from PyBaMM's parameter sets.

python benchmarks/charge_maps.py
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from ampgraph.electrochemistry import plating
from ampgraph.electrochemistry.bpx import read_bpx
from power_common.cell import load_cell, save_cell
from power_common.cell.charge_map import ChargeMap
from power_common.circuit import Array
from pybamm_cases import cell_named, write_bpx

FOLDER = Path(__file__).resolve().parents[1] / "config" / "cells"
SETS = ("Chen2020", "OKane2022", "Ecker2015", "Prada2013")
CELSIUS = np.array([0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 35.0])
SOC = np.linspace(0.0, 1.0, 11).round(1)
SOC_MARGIN = 0.03
# Four cells cannot show all the spread, which is widest in the cold. These shares are a judgement.
SHARE = np.array([0.6, 0.7, 0.8, 0.9, 0.9, 0.9, 0.9])[:, None]
# Prada2013, the one LFP cell, is made for power. So it stands alone only where it is warm.
SHARE_OF_LFP, LFP_WEIGHT = 0.7, np.array([0.0, 0.0, 0.0, 0.5, 1.0, 1.0, 1.0])[:, None]
TOP_RATE, TOP_PULSE_RATE = 1.0, 3.0


def tables(name: str, folder: Path) -> Array:
    """Give one set's continuous and pulse rates."""
    cell = read_bpx(write_bpx(cell_named(name), folder / f"{name}.json"))
    grid = cell, CELSIUS, SOC + SOC_MARGIN
    return np.array([plating.continuous_rates(*grid, 2.0), plating.pulse_rates(*grid, 5.0)])


def typical(rates: Array) -> ChargeMap:
    """Hold a pair of tables to what a typical cell is rated for."""
    return ChargeMap(
        soc=tuple(SOC.tolist()),
        temperatures_c=tuple(CELSIUS.tolist()),
        rates=plating.as_table(np.minimum(rates[0], TOP_RATE)),
        pulse_rates=plating.as_table(np.minimum(rates.max(axis=0), TOP_PULSE_RATE)),
        typical=True,
    )


def main() -> None:
    """Write the maps into the cell files."""
    with tempfile.TemporaryDirectory() as folder:
        found = {name: tables(name, Path(folder)) for name in SETS}
    least = SHARE * np.min(list(found.values()), axis=0)
    lfp = typical(least + LFP_WEIGHT * (SHARE_OF_LFP * found["Prada2013"] - least))
    for name in ("li_ion", "lipo", "lfp", "panasonic_18650pf", "a123_lfp", "leaf_lmo"):
        cell = load_cell(name)
        charge_map = lfp if cell.chemistry == "lfp" else typical(least)
        if not cell.spread:
            charge_map = charge_map.with_stated(cell.limits.max_charge_a / cell.capacity_ah)
        save_cell(replace(cell, charge_map=charge_map), FOLDER / f"{name}.yaml")


if __name__ == "__main__":
    main()
