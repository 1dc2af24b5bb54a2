"""Measure ampgraph beside its peers, in one run: `make bench`, or name some tables or rows.

Each table that is measured whole is written into docs/results/speed.md, between its markers.
It needs no measured data. Run it on a quiet machine.
"""

import re
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))  # for starting node processes

from speed_rows import compute, kills, live, lockstep, vehicle
from speed_rows.row import heading

PAGE = Path(__file__).resolve().parents[1] / "docs/results/speed.md"
Measure = Callable[[Path], Iterable[object]]


class Table(NamedTuple):
    """A table of the page. Each measure takes an empty folder, and gives rows."""

    columns: tuple[str, ...]
    measures: dict[str, Measure]


TABLES = {
    "computing": Table(
        ("Work", "ampgraph", "Beside", "Ratio"),
        {
            "estimate": compute.estimate_command,
            "cells": compute.many_cells,
            "cell_step": compute.cell_step,
            "vehicle": vehicle.udds,
            "compare": vehicle.compare,
            "scaling": compute.scaling,
        },
    ),
    "graph": Table(
        ("Work", "ampgraph", "Bare, default", "Ratio", "Bare, events", "Ratio"),
        {"latency": live.latency, "tick": lockstep.tick, "footprint": live.footprint},
    ),
    "kills": Table(("Killed", "Zero command after"), {"kills": kills.kill_to_zero}),
    "sim_time": Table(
        ("Work", "With `use_sim_time`", "Without", "Ratio"), {"sim_time": live.sim_time}
    ),
    "limits": Table(
        ("Limit", "Measured"),
        {
            "rate": live.highest_rate,
            "packs": live.packs_on_one_machine,
            "week": lockstep.memory_over_a_week,
        },
    ),
    "studies": Table(("Study", "Wall time"), {"studies": compute.studies}),
}
ONLY_BY_NAME = {"studies"}  # minutes of both cores, with no peer and no place on the page


def run(name: str, measure: Measure) -> list[str] | None:
    """Print a measure's rows and give them, or None if it fails. The others still run."""
    started, lines = time.monotonic(), []
    try:
        with tempfile.TemporaryDirectory() as folder:
            for row in measure(Path(folder)):
                print(row, flush=True)
                lines.append(str(row))
    except Exception:
        traceback.print_exc()
        return None
    print(f"{name} took {time.monotonic() - started:.0f} s", file=sys.stderr)
    return lines


def place_of(name: str) -> re.Pattern[str]:
    """Give the pattern of what stands between a table's markers."""
    return re.compile(rf"(?<=<!-- bench: {name} -->\n).*?(?=<!-- bench: end -->)", re.DOTALL)


def main() -> int:
    """Print Markdown tables, and write those that are whole."""
    names = dict.fromkeys(x for name, table in TABLES.items() for x in (name, *table.measures))
    if strangers := set(sys.argv[1:]).difference(names):
        print(f"unknown rows {sorted(strangers)}; use some of: {', '.join(names)}", file=sys.stderr)
        return 2
    for name in TABLES.keys() - ONLY_BY_NAME:
        if not place_of(name).search(PAGE.read_text("utf-8")):
            print(f"{PAGE}: put back '<!-- bench: {name} -->' and its end", file=sys.stderr)
            return 2
    wanted, failed = set(sys.argv[1:]) or names.keys() - ONLY_BY_NAME, []
    for name, table in TABLES.items():
        if not (chosen := [x for x in table.measures if wanted & {name, x}]):
            continue
        print(f"\n{heading(table.columns)}")
        results = {x: run(x, table.measures[x]) for x in chosen}
        failed += [x for x, lines in results.items() if lines is None]
        if all(results.get(x) for x in table.measures):
            rows = (line for lines in results.values() for line in lines or ())
            text = "\n".join(["", heading(table.columns), *rows, "", ""])
            page = place_of(name).sub(lambda _, text=text: text, PAGE.read_text("utf-8"))
            PAGE.write_text(page, "utf-8")
    if failed:
        print(f"failed, so their tables are as they were: {', '.join(failed)}", file=sys.stderr)
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
