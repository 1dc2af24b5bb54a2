"""The range gauge of `electric_vehicle` against the real end of a drive until empty.

    python benchmarks/range_gauge.py

A first drive starts with no knowledge of the consumption, and a second with that of the first.
"""

from typing import Any

from ampgraph.engines.record import simulate
from ampgraph.output.vehicle import vehicle_figures
from measured_data import DATA


def drive(cycle: str, trips: int) -> dict[str, Any]:
    """Give the figures of the last of some drives."""
    car = {
        "repeat": "until_empty",
        "trips": trips,
        "plug_in": trips > 1,
        "charge_step_s": 30,
        "cycle_file": str(DATA / "vehicle" / f"{cycle}.csv"),
    }
    return vehicle_figures(simulate("electric_vehicle", {"simulator.car": car}))


def main() -> None:
    """Print the manual's table."""
    for cycle in ("udds", "hwfet", "us06", "wltc_3b"):
        for trips in (1, 2) if cycle == "wltc_3b" else (1,):
            last = drive(cycle, trips)
            error = f"{100 * last['range_gauge_error']:+.1f} %"
            print(f"{cycle}, drive {trips}: {last['range_km']:.0f} km, {error}", flush=True)


if __name__ == "__main__":
    main()
