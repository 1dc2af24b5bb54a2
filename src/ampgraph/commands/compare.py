"""`ampgraph compare`."""

import argparse
import csv
import itertools
import math
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ampgraph.commands.common import add_force_argument, add_set_argument, files_read
from ampgraph.commands.simulated import add_rig_arguments, rig_to_run
from ampgraph.comparing import RUNS_PER_CORE, Outcome, Runs, running
from ampgraph.output.folder import REPORT
from ampgraph.output.tables import as_text
from ampgraph.output.writing import Draft, Kind
from ampgraph.rig import parse_changes
from ampgraph.wiring import lockstep
from power_common.errors import InputError, located
from power_common.libraries import needing

MAX_VARIANTS = 200
_REDRAW_S = 0.2
_KINDS = {
    "compare.csv": Kind("a comparison", rb"\A[^\n]*,sim_time_s,"),
    "compare.html": REPORT,
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add_rig_arguments(parser)
    parser.add_argument(
        "--vary",
        action="append",
        required=True,
        metavar="KEY=a,b,c",
        help="the values of a setting; given again, every combination runs",
    )
    add_set_argument(parser, "simulator.car.repeat=until_empty")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: out/NAME_compared")
    about = f"variants that run at once (default: {RUNS_PER_CORE} for each core)"
    parser.add_argument("--jobs", type=int, metavar="N", help=about)
    add_force_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Check every variant, run them all, and write the table and the plots."""
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"--jobs {arguments.jobs}: use 1 or more")
    variants, rigs = _variants(arguments.vary), []
    for variant in variants:
        words = [f"{key}={text}" for key, text in variant.items()]
        with located(f"--vary {' '.join(words)}"):
            rigs.append(rig_to_run(arguments, parse_changes([*arguments.set, *words])))
            lockstep(rigs[-1])
    if len(rigs) > 1 and all(rig == rigs[0] for rig in rigs):
        raise InputError("--vary: every variant is the same rig; check the values, and --cycle")
    out = arguments.out or Path("out") / f"{rigs[0].name}_compared"
    inputs = {path for rig in rigs for path in files_read(rig)}
    with Draft(out, _KINDS, inputs, arguments.force) as results:
        with running(rigs, arguments.jobs) as runs:
            with needing("matplotlib", "compare"):  # slow, and the runs need not wait for it
                from ampgraph.report.comparison import render  # noqa: PLC0415
            outcomes = _waited_for(runs)
        rows = [variant | each.figures for variant, each in zip(variants, outcomes, strict=True)]
        columns = list(dict.fromkeys(name for row in rows for name in row if name != "faults"))
        columns.append("faults")
        _write_csv(results.draft / "compare.csv", columns, rows)
        table = [[name, *(_shown(row.get(name)) for row in rows)] for name in columns]
        page = render(rigs[0], table, variants, outcomes)
        (results.draft / "compare.html").write_text(page, "utf-8", "replace")
        results.commit_to(out)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for name, *cells in table:
        print(name.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    print(f"Table: {out / 'compare.csv'}\nPlots: {out / 'compare.html'}")
    return 0


def _waited_for(runs: Runs) -> list[Outcome]:
    with tqdm(total=1.0, bar_format="{l_bar}{bar}| {elapsed}<{remaining}", disable=None) as bar:
        while not runs.wait(_REDRAW_S):
            bar.update(runs.progress - bar.n)
        bar.update(1.0 - bar.n)
    return runs.outcomes()


def _variants(options: list[str]) -> list[dict[str, str]]:
    """Give every combination, with each value as it was typed."""
    values: dict[str, list[str]] = {}
    for option in options:
        key, _, listed = option.partition("=")
        if not key.strip() or key.strip() in values or "" in (texts := _split(listed)):
            raise InputError(
                f"--vary {option:.60}: give each key once, with its values, like pack1.parallel=4,6"
            )
        values[key.strip()] = texts
    if (count := math.prod(map(len, values.values()))) > MAX_VARIANTS:
        raise InputError(
            f"--vary: {count} variants are over the limit of {MAX_VARIANTS}; use fewer"
        )
    return [dict(zip(values, each, strict=True)) for each in itertools.product(*values.values())]


def _split(listed: str) -> list[str]:
    """Split at the commas that are outside brackets."""
    texts, depth = [""], 0
    for letter in listed:
        depth += (letter in "[{") - (letter in "]}")
        if letter == "," and not depth:
            texts.append("")
        else:
            texts[-1] += letter
    return [text.strip() for text in texts]


def _write_csv(path: Path, columns: list[str], rows: list[dict[str, Any]]) -> None:
    def cell(value: Any) -> str:
        try:
            return f"{float(value):.7g}"
        except ValueError:
            return as_text(value)

    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, columns))
        writer.writerows([cell(row.get(name, "")) for name in columns] for row in rows)


def _shown(value: str | float | None) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    return f"{value:.0f}" if abs(value) >= 1000.0 else f"{round(value, 6) + 0.0:.4g}"
