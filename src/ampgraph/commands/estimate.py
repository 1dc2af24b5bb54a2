"""`ampgraph estimate`: the estimation node's method, run over a log without ROS."""

import argparse
from operator import itemgetter
from pathlib import Path

from ampgraph.commands.common import add_set_argument, warn
from ampgraph.commands.export import check_output
from ampgraph.commands.log_options import add_log_arguments, log_from, pack_from
from ampgraph.interface.estimating import Problems, batches
from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from power_common.cell import save_cell
from power_common.errors import InputError
from power_common.settings import parse
from power_common.signals.battery import Estimate

_FORMATS = {
    "time_s": "%r",
    "soc": "%.5f",
    "soc_std": "%.5f",
    "soh": "%.4f",
    "energy_wh": "%.5g",
    "max_charge_a": "%.4g",
    "max_discharge_a": "%.4g",
    "usable_energy_wh": "%.5g",
    "usable_soc": "%.5f",
    "time_to_empty_s": "%.0f",
}
_ROW = ",".join(_FORMATS.values()).encode() + b"\n"
_COLUMNS_OF = itemgetter(*map(Estimate._fields.index, _FORMATS))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("log", metavar="LOG", help="a table or a bag")
    add("--cell", required=True, metavar="CELL", help="a shipped cell, or a cell file")
    add("--out", required=True, type=Path, metavar="FILE.csv", help="gets a row for each sample")
    add("--save-cell", type=Path, metavar="CELL.yaml", help="gets the cell as it was learned")
    add("--initial-soc", metavar="SOC", help="a guess from 0 to 1, which may be badly wrong")
    add_set_argument(parser, "capacity_std=0.1, of the estimator")
    add_log_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Write the estimates, and report the samples that could not be used."""
    changes = dict(assignment.partition("=")[::2] for assignment in arguments.set)
    given = {"initial_soc": arguments.initial_soc, **changes}
    settings = parse(EstimatorSettings, given, "the command line")
    out = arguments.out
    if out.resolve().is_relative_to(Path(arguments.log).resolve()):
        raise InputError(f"{out}: this is the log, or part of it; give --out another name")
    if learned := arguments.save_cell:
        check_output(learned, arguments.cell, out, Path(arguments.log))
    log = log_from(arguments, arguments.log)
    pack, problems = pack_from(arguments, log), Problems()
    estimator = Estimator(settings, pack)
    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("wb") as file:
        file.write(",".join(_FORMATS).encode() + b"\n")
        for batch in batches(log, pack, estimator, settings.initial_soc, problems):
            file.write(b"".join([_ROW % row for row in map(_COLUMNS_OF, batch)]))
    last = batch[-1]
    if learned:
        save_cell(estimator.learned_cell(), learned)
    warn(log.name, problems.worded(len(log)))
    print(
        f"Wrote {len(log):,} rows to {out}. At the end, SOC is {100 * last.soc:.1f} ± "
        f"{200 * last.soc_std:.1f} % and state of health {100 * last.soh:.0f} %."
    )
    return 0
