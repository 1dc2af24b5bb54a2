"""Measure ampgraph beside its peers, in one run: `make bench`, or name some rows to run only those.

It prints the tables of docs/results/speed.md and needs no measured data. Run it on a quiet machine.
"""

import sys
import tempfile
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))  # for starting node processes

from speed_rows import compute, live, lockstep
from speed_rows.row import heading

BESIDE = ("Work", "ampgraph", "Beside", "Ratio")
TABLES = [
    (
        BESIDE,
        {
            "estimate": compute.estimate_command,
            "cells": compute.many_cells,
            "cell_step": compute.cell_step,
            "vehicle": compute.vehicle,
            "scaling": compute.scaling,
        },
    ),
    (
        ("Work", "ampgraph", "Bare, default", "Ratio", "Bare, events", "Ratio"),
        {"latency": live.latency, "tick": lockstep.tick, "footprint": live.footprint},
    ),
    (("Work", "With `use_sim_time`", "Without", "Ratio"), {"sim_time": live.sim_time}),
    (
        ("Limit", "Measured"),
        {
            "rate": live.highest_rate,
            "packs": live.packs_on_one_machine,
            "week": lockstep.memory_over_a_week,
        },
    ),
    (("Study", "Wall time"), {"studies": compute.studies}),
]
ONLY_BY_NAME = {"studies"}  # minutes of both cores, with no peer


def main() -> int:
    """Print Markdown tables."""
    names = [name for _, rows in TABLES for name in rows]
    if strangers := set(sys.argv[1:]).difference(names):
        print(f"unknown rows {sorted(strangers)}; use some of: {', '.join(names)}", file=sys.stderr)
        return 2
    wanted = set(sys.argv[1:]) or set(names) - ONLY_BY_NAME
    for columns, rows in TABLES:
        if measures := [measure for name, measure in rows.items() if name in wanted]:
            print(heading(columns))
            for measure in measures:
                with tempfile.TemporaryDirectory() as folder:
                    for row in measure(Path(folder)):
                        print(row, flush=True)
            print()
    return 0


if __name__ == "__main__":
    sys.exit(main())
