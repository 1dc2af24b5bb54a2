"""`ampgraph export`: write what an estimation node has learned as a cell file."""

import argparse
from pathlib import Path

from ampgraph.commands.common import add_force_argument, output
from ampgraph.interface.estimating import PackEstimator
from ampgraph.output.writing import CELL
from power_common.cell import Cell, save_cell
from power_common.errors import InputError
from power_common.state.state_file import StateFile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("state", type=Path, metavar="STATE.json", help="like STATE_DIR/pack1_estimation.json")
    add("--cell", required=True, metavar="CELL", help="the cell that the node runs with")
    add("--out", required=True, type=Path, metavar="CELL.yaml", help="the cell file to write")
    add("--capacity", type=float, metavar="AH", help="the pack's cell_capacity_ah, if it has one")
    add("--series", type=int, default=1, metavar="N", help="cells in series")
    add("--parallel", type=int, default=1, metavar="N", help="cells in parallel")
    add_force_argument(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Write the cell file. The state is only read, so its node may be running."""
    with output(arguments, arguments.out, CELL, arguments.state) as draft:
        save_cell(cell := _learned_cell(arguments), draft)
    print(cell.notes[-1])
    print(f"Wrote {arguments.out}. Use it without --capacity or cell_capacity_ah.")
    return 0


def _learned_cell(arguments: argparse.Namespace) -> Cell:
    path = arguments.state
    estimator = PackEstimator(
        arguments.cell,
        series=arguments.series,
        parallel=arguments.parallel,
        capacity_ah=arguments.capacity,
    )
    try:
        state = StateFile.read(path)
        state["covariance"]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path}: this is not the state of an estimation node that has run, or it is damaged; "
            "give PACK_estimation.json from the rig's runtime.state_dir, or its .spare"
        ) from None
    try:
        state.pop("series", None)  # one cell is exported, so --series is needed only with cell taps
        estimator.restore(state)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: {error}; give --cell, --capacity, --series and --parallel as in the rig"
        ) from None
    return estimator.learned_cell()
