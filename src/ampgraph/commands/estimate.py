"""`ampgraph estimate`: the estimation node's method, run over a log without ROS."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from ampgraph.commands.common import (
    add_empty_voltage_argument,
    add_force_argument,
    add_set_argument,
    output,
    warn,
)
from ampgraph.commands.log_options import add_log_arguments, log_from, pack_from
from ampgraph.output.writing import CELL, Kind
from ampgraph.rig import parse_changes
from battery_nodes.estimation.estimator import EstimatorSettings
from power_common import compiled
from power_common.cell import save_cell
from power_common.settings import parse

_TABLE = Kind("an earlier estimate", rb"\Atime_s,soc,soc_std,")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("log", metavar="LOG", help="a table or a bag")
    add("--cell", required=True, metavar="CELL", help="a shipped cell, or a cell file")
    add("--out", required=True, type=Path, metavar="FILE.csv", help="gets a row for each sample")
    add("--save-cell", type=Path, metavar="CELL.yaml", help="gets the cell as it was learned")
    add("--initial-soc", metavar="SOC", help="a guess from 0 to 1, which may be badly wrong")
    add_set_argument(parser, "capacity_std=0.1, of the estimator")
    add_empty_voltage_argument(parser)
    add_force_argument(parser)
    add_log_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Write the estimates, and report the samples that could not be used."""
    given = {"initial_soc": arguments.initial_soc, **parse_changes(arguments.set)}
    settings = parse(EstimatorSettings, given, "the command line")
    pipeline = compiled.module("ampgraph.interface.pipeline")
    out, problems = arguments.out, pipeline.Problems()
    with ExitStack() as stack:
        table = stack.enter_context(output(arguments, out, _TABLE))
        if learned := arguments.save_cell:
            learned = stack.enter_context(output(arguments, learned, CELL, out))
        log = log_from(arguments, arguments.log)
        pack = pack_from(arguments, log)
        estimator = pipeline.Estimator(settings, pack)
        with table.open("wb") as file:
            file.write(",".join(pipeline.COLUMNS).encode() + b"\n")
            for batch in pipeline.batches(log, pack, estimator, settings.initial_soc, problems):
                file.write(pipeline.table_rows(batch))
        if learned:
            save_cell(estimator.learned_cell(), learned)
    last = batch[-1]
    warn(log.name, problems.worded(len(log)))
    print(
        f"Wrote {len(log):,} rows to {out}. At the end, SOC is {100 * last.soc:.1f} ± "
        f"{200 * last.soc_std:.1f} % and state of health {100 * last.soh:.0f} ± "
        f"{200 * last.soh_std:.0f} %."
    )
    return 0
