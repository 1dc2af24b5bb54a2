"""`ampgraph fit`: make a cell file from logs, or from a BPX file."""

import argparse
from pathlib import Path
from typing import Any

from ampgraph.commands.common import add_force_argument, add_set_argument, output
from ampgraph.commands.log_options import add_log_arguments, log_from
from ampgraph.electrochemistry.bpx import is_bpx
from ampgraph.interface.fitting import Fit, fit_bpx, fit_cell
from ampgraph.output.wording import readable
from ampgraph.output.writing import CELL, Kind
from ampgraph.rig import parse_changes
from power_common.cell import ROOM_C
from power_common.cell.chemistry import PROFILES
from power_common.errors import InputError
from power_common.settings import nest

_PER_LOG = "; give it once for all logs or once for each, with 'auto' for the default"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add(
        "logs",
        nargs="+",
        metavar="LOG",
        help="slow tests, pulse tests or drives of one cell type; or its BPX file",
    )
    add("--chemistry", metavar="NAME", help=f"{', '.join(PROFILES)}; needed with logs")
    add("--out", required=True, type=Path, metavar="CELL.yaml", help="the cell file to write")
    add("--plot", type=Path, metavar="FILE.png", help="the plot (default: beside the cell file)")
    add("--name", help="what to call the cell (default: the file's name)")
    add("--source", help="whose measurements these are (default: the logs' names)")
    for option, metavar, purpose in (
        ("--initial-soc", "SOC", "SOC at a log's start, 0 to 1 (default: full)"),
        ("--temperature", "C", f"of a log that has none (default {ROOM_C:g})"),
        ("--first", "SECONDS", "use only this much of a log"),
    ):
        add(option, action="append", metavar=metavar, help=purpose + _PER_LOG)
    add_set_argument(parser, "limits.max_discharge_a=10, from the data sheet")
    add_force_argument(parser)
    add_log_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Fit, write the cell file and the plot, and say what was assumed and how well it fits."""
    from_bpx = any(is_bpx(Path(path)) for path in arguments.logs)
    if not (from_bpx or arguments.chemistry):
        raise InputError(f"add --chemistry, one of {', '.join(PROFILES)}")
    if not from_bpx and arguments.capacity is None:
        raise InputError("add --capacity AH, the charge between full and empty of one cell")
    out = arguments.out
    picture = arguments.plot or out.with_name(f"{out.stem}.png")
    if picture.suffix.lower() not in (".png", ".svg", ".pdf") or picture == out:
        raise InputError(f"{picture}: give --plot a file of its own, ending in .png, .svg or .pdf")
    # Pictures of version 0.1.0 lack the title, but stand beside their cell.
    kind = Kind("the picture of a fit", b"ampgraph fit" + b"|Matplotlib" * out.exists())
    with output(arguments, out, CELL) as cell, output(arguments, picture, kind, out) as plot:
        fit = _fit_bpx(arguments) if from_bpx else _fit(arguments)
        fit.save(cell)
        fit.plot(plot)
    _describe(fit)
    print(f"\nWrote {out} and {picture}")
    return 0


def _fit(arguments: argparse.Namespace) -> Fit:
    return fit_cell(
        [log_from(arguments, path) for path in arguments.logs],
        arguments.chemistry,
        arguments.capacity,
        name=readable(arguments.name or arguments.out.stem),
        source=arguments.source or "",
        series=1 if arguments.series is None else arguments.series,
        parallel=arguments.parallel,
        initial_soc=_per_log(arguments, "initial_soc"),
        temperature_c=_per_log(arguments, "temperature"),
        first_s=_per_log(arguments, "first"),
        limits=_limits(arguments.set),
    )


def _fit_bpx(arguments: argparse.Namespace) -> Fit:
    if len(arguments.logs) > 1:
        raise InputError("give one BPX file, and no logs beside it")
    add_log_arguments(for_logs := argparse.ArgumentParser())
    unused = vars(for_logs.parse_args([])) | dict.fromkeys(("initial_soc", "temperature", "first"))
    for option, default in unused.items():
        if getattr(arguments, option) != default:
            raise InputError(f"--{option.replace('_', '-')} is for logs; leave it out with BPX")
    return fit_bpx(
        arguments.logs[0],
        chemistry=arguments.chemistry or "",
        name=readable(arguments.name or arguments.out.stem),
        source=arguments.source or "",
        limits=_limits(arguments.set),
    )


def _describe(fit: Fit) -> None:
    width = max(map(len, [*fit.errors["log"], "Voltage error"]))
    print(f"{'Voltage error':{width}}  {'RMS':>9}  {'median':>9}")
    for name, rms_v, median_v in zip(*fit.errors.values(), strict=True):
        print(f"{name:{width}}  {1e3 * rms_v:6.1f} mV  {1e3 * median_v:6.1f} mV")
    print("\nAssumed, and not covered:", *fit.cell.notes, sep="\n- ")


def _per_log(arguments: argparse.Namespace, option: str) -> list[Any]:
    values = getattr(arguments, option) or ["auto"]
    if len(values) not in (1, len(arguments.logs)):
        raise InputError(f"--{option.replace('_', '-')} is given {len(values)} times{_PER_LOG}")
    return [None if value == "auto" else value for value in values]


def _limits(assignments: list[str]) -> dict[str, Any]:
    changes = nest(parse_changes(assignments))
    if others := sorted(changes.keys() - {"limits"}):
        raise InputError(f"--set {others[0]}: only limits.KEY can be set here")
    if not isinstance(wanted := changes.get("limits", {}), dict):
        raise InputError("--set limits: name one of them, like limits.max_discharge_a=10")
    return wanted
