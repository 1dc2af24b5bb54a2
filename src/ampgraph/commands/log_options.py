"""The options that every command which reads a log shares."""

import argparse
import dataclasses
from pathlib import Path

from ampgraph.commands.common import warn
from ampgraph.commands.progress import showing_progress
from ampgraph.interface.estimating import check_pack
from ampgraph.onboarding.pack_limits import with_cut_off
from driver_nodes.logs import Log, LogOptions, read_log
from power_common.cell import Pack
from power_common.tables.clocks import DATE_ORDERS

_COLUMNS = {
    "time": "elapsed time, a time of day or a date with time",
    "voltage": "the pack's voltage",
    "current": "the pack's current",
    "temperature": "the pack's temperature",
    "plate": "the positive plate's potential",
    "mode": "says charge or discharge, where the current has no sign",
    "counter": "the tester's Ah count",
}
_UNITS = {
    "time": "s, ms, us, ns, min, h or d",
    "voltage": "V or mV",
    "current": "A, mA or uA",
    "temperature": "C, K or F",
}


def add_log_arguments(parser: argparse.ArgumentParser, usual_series: str = "1") -> None:
    """Add the options about the pack and the file. The command adds LOG and `--cell` itself."""
    add = parser.add_argument_group("the pack").add_argument
    add("--series", type=int, metavar="N", help=f"cells in series (default: {usual_series})")
    add("--parallel", type=int, default=1, metavar="N", help="cells in parallel (default: 1)")
    add("--capacity", type=float, metavar="AH", help="the pack's Ah; with --parallel, one cell's")
    add = parser.add_argument_group(
        "reading the log",
        "Needed only where the file does not say. COLUMN is a heading, a number from 1, or none.",
    ).add_argument
    add("--discharge-positive", action="store_true", help="the log counts discharge as positive")
    add("--charge-positive", action="store_true", help="it does not, whatever tool wrote it")
    add("--topic", metavar="NAME", help="which BatteryState topic of a bag, or namespace")
    for role in ("voltage", "current", "temperature"):
        add(f"--{role}-topic", metavar="NAME", help=f"the Float32 or Float64 topic of the {role}")
    add("--dbc", metavar="FILE", help="a DBC file or preset, for a log of CAN frames")
    add("--sheet", metavar="NAME", help="which sheet of a workbook, or struct of a MAT file")
    add("--instance", metavar="ID", help="which battery of a log that holds several")
    for role, meaning in _COLUMNS.items():
        add(f"--{role}-column", metavar="COLUMN", help=meaning)
    for role, symbols in _UNITS.items():
        add(f"--{role}-unit", metavar="UNIT", help=symbols)
    add("--decimal", choices=("point", "comma"), help="the decimal mark")
    add("--date-order", choices=DATE_ORDERS, help="the order of day, month and year")


def options_from(arguments: argparse.Namespace) -> LogOptions:
    """Gather what the options say about reading a log."""
    names = (field.name for field in dataclasses.fields(LogOptions))
    return LogOptions(**{name: getattr(arguments, name) for name in names if name in arguments})


def log_from(arguments: argparse.Namespace, path: str | Path) -> Log:
    """Read a log as the options say, and print its warnings."""
    with showing_progress(path):
        log = read_log(path, options_from(arguments))
    warn(log.name, log.warnings)
    return log


def pack_from(arguments: argparse.Namespace, log: Log | None = None) -> Pack:
    """Build the pack of `--cell`. Given the log, refuse a pack that its voltage contradicts."""
    pack = Pack(
        cell=arguments.cell,
        series=1 if arguments.series is None else arguments.series,
        parallel=arguments.parallel,
        cell_capacity_ah=arguments.capacity,
    ).sized()
    pack = with_cut_off(pack, getattr(arguments, "empty_voltage", None))
    if log is not None:
        warnings = check_pack(log, pack)
        log.warnings.extend(warnings)
        warn(log.name, warnings)
    return pack
