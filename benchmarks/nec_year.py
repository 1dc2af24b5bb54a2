"""A year in a solar house: plain parallel, sequencing alone, and sequencing with fallbacks.

Usage: python benchmarks/nec_year.py [--days N] [--variant NAME]... [--set KEY=VALUE]...
"""

import argparse
import time
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

from ampgraph.engines.direct import DirectEngine
from ampgraph.rig import load_rig, parse_changes
from ampgraph.wiring import lockstep

VARIANTS: dict[str, dict[str, Any]] = {
    "parallel": {"charge_manager.detector": "none", "charge_manager.fallbacks": "none"},
    "sequencing": {"charge_manager.fallbacks": "none"},
    "fallbacks": {},
}
PACKS = ("pack1", "pack2", "pack3", "pack4")
HEADER = (
    "Variant",
    "Rest in band (battery h)",
    "Longest rest (min)",
    "In band at all (battery h)",
    "Grid import (kWh)",
    "Grid to batteries (kWh)",
    "Heater and outside battery (kWh)",
    "Switch operations",
    "Assumed loss (%)",
    "Ticks",
    "CPU (s)",
)


def run_year(
    variant: str = "fallbacks", days: float = 365.0, changes: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Give the simulator's summary, with `ticks` and `cpu_s`."""
    year = {
        "simulator.house.script": None,
        "simulator.house.seasons.days": days,
        "simulator.house.max_step_s": 900.0,
        **{f"simulator.truth.{name}.sensors.cell_taps": False for name in PACKS},
        **{f"{name}.full_voltage_v": 58.8 for name in PACKS},  # the label stands in for the taps
    }
    started_s = time.process_time()
    rig = load_rig("nec_lmo_bank", {**year, **VARIANTS[variant], **(changes or {})})
    engine = DirectEngine(lockstep(rig))
    ticks = sum(1 for _ in engine.ticks())
    return {**engine.source.summary(), "ticks": ticks, "cpu_s": time.process_time() - started_s}


def row(variant: str, result: Mapping[str, Any]) -> tuple[str, ...]:
    """Format one variant's results under `HEADER`."""
    bank, energy = result["bank"], result["energy"]
    packs = bank["packs"].values()
    return (
        variant,
        f"{bank['rest_in_band_h']:.1f}",
        f"{bank['longest_rest_in_band_s'] / 60.0:.1f}",
        f"{sum(pack['in_band_h'] for pack in packs):.0f}",
        f"{energy['grid_import_wh'] / 1e3:.1f}",
        f"{energy['grid_to_batteries_wh'] / 1e3:.1f}",
        f"{energy['commanded_wh'] / 1e3:.1f}",
        str(bank["switch_operations"]),
        f"{100.0 * sum(pack['assumed_capacity_loss'] for pack in packs) / len(packs):.2f}",
        str(result["ticks"]),
        f"{result['cpu_s']:.0f}",
    )


def main() -> None:
    """Print the comparison as a Markdown table."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=float, default=365.0)
    parser.add_argument("--variant", action="append", choices=VARIANTS, help="default: all")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    arguments = parser.parse_args()
    for cells in (HEADER, ("---",) * len(HEADER)):
        print(f"| {' | '.join(cells)} |")
    variants = arguments.variant or list(VARIANTS)
    year = partial(run_year, days=arguments.days, changes=parse_changes(arguments.set))
    with ProcessPoolExecutor() as pool:
        for variant, result in zip(variants, pool.map(year, variants), strict=True):
            print(f"| {' | '.join(row(variant, result))} |", flush=True)


if __name__ == "__main__":
    main()
