"""`ampgraph calibrate`: make an alkaline cell's positive-plate tables."""

import argparse
import dataclasses
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import cast

from ampgraph.calibration.cycler import cycle_simulated_cell
from ampgraph.calibration.steps import find_procedure
from ampgraph.calibration.tables import calibrate
from ampgraph.commands.common import add_force_argument, output
from ampgraph.commands.log_options import add_log_arguments, log_from, pack_from
from ampgraph.output.wording import readable
from ampgraph.output.writing import CELL
from power_common.cell import Cell, save_cell
from power_common.cell.plate_tables import PlateTables
from power_common.errors import InputError, located


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    add = parser.add_argument
    add("logs", nargs="*", metavar="LOG", help="logs with positive_plate_v, in the order recorded")
    add("--cell", default="nicd_45ah", help="the cell file to start from (default %(default)s)")
    add("--out", required=True, type=Path, metavar="CELL.yaml", help="the cell file to write")
    add("--simulate", action="store_true", help="cycle the simulated cell, in place of logs")
    add(
        "--reference-temperature",
        type=_between(-20.0, 60.0),
        default=22.0,
        metavar="C",
        help="T0, the temperature of the tables (default 22)",
    )
    add(
        "--rates",
        type=_between(0.5, 200.0),
        nargs="+",
        default=[5.0, 10.0, 20.0, 40.0, 60.0],
        metavar="HOURS",
        help="with --simulate: capacity over current (default 5 10 20 40 60)",
    )
    add(
        "--temperatures",
        type=_between(-20.0, 60.0),
        nargs="+",
        default=[0.0, 50.0],
        metavar="C",
        help="with --simulate: the temperatures besides T0 (default 0 50)",
    )
    add_force_argument(parser)
    add_log_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Calibrate, and write the cell file with the new tables."""
    if arguments.simulate == bool(arguments.logs):
        raise InputError("give either logs or --simulate; see 'ampgraph calibrate --help'")
    with output(arguments, arguments.out, CELL) as draft:
        save_cell(cell := _calibrated(arguments), draft)
    print(*_description(cell), f"Wrote {arguments.out}", sep="\n")
    return 0


def _calibrated(arguments: argparse.Namespace) -> Cell:
    pack, reference_c = pack_from(arguments), arguments.reference_temperature
    cell = pack.model
    if arguments.simulate:
        logs = list(
            cycle_simulated_cell(cell, arguments.rates, arguments.temperatures, reference_c)
        )
        capacity_ah, source = cell.capacity_ah, "the simulated cell"
    else:
        logs = [log_from(arguments, path) for path in arguments.logs]
        capacity_ah, source = pack.capacity_ah, ", ".join(Path(p).name for p in arguments.logs)
    procedure = find_procedure(logs, capacity_ah, reference_c)
    with located(source):
        tables, notes = calibrate(procedure, reference_c)
    return dataclasses.replace(
        cell,
        name=readable(arguments.out.stem),
        source=f"Plate tables by ampgraph calibrate, from {readable(source)}",
        notes=(f"The circuit and the limits are those of {cell.name or 'the given cell'}.", *notes),
        plate=tables,
    )


def _between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= (value := float(text)) <= high:
            raise argparse.ArgumentTypeError(f"{text} is out of range; use {low:g} to {high:g}")
        return value

    return number


def _description(cell: Cell) -> Iterator[str]:
    tables, capacity_ah = cast("PlateTables", cell.plate), cell.capacity_ah
    yield f"Capacity at {tables.reference_c:g} °C: {tables.capacity_ratio * capacity_ah:.4g} Ah"
    for name, table in (("Discharge", tables.discharge), ("Charge", tables.charge)):
        pairs = zip(table.rates_h, table.k_v_per_c, strict=True)
        yield f"{name} k, mV/°C: " + ", ".join(f"{1e3 * k:+.2f} at {h:g} h" for h, k in pairs)
    for fit in tables.oxygen:
        yield f"Oxygen current at {fit.temperature_c:g} °C: from {fit.from_v} to {fit.to_v} V"
    if tables.drop_v:
        yield f"The plate's ohmic drop: {1e3 * tables.drop_v:.0f} mV at 1C"
    yield from cell.notes
