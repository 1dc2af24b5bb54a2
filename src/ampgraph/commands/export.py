"""`ampgraph export`: write what an estimation node has learned as a cell file."""

import argparse
from pathlib import Path

from ampgraph.interface.estimating import PackEstimator
from power_common.cell import save_cell
from power_common.errors import InputError
from power_common.files import locate
from power_common.stored_state import StateFile


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the options."""
    add = parser.add_argument
    add("state", type=Path, metavar="STATE.json", help="like STATE_DIR/pack1_estimation.json")
    add("--cell", required=True, metavar="CELL", help="the cell that the node runs with")
    add("--out", required=True, type=Path, metavar="CELL.yaml", help="the cell file to write")
    add("--capacity", type=float, metavar="AH", help="the pack's cell_capacity_ah, if it has one")
    add("--series", type=int, default=1, metavar="N", help="cells in series")
    add("--parallel", type=int, default=1, metavar="N", help="cells in parallel")


def execute(arguments: argparse.Namespace) -> int:
    """Write the cell file. The state is only read, so its node may be running."""
    path, out = arguments.state, arguments.out
    check_output(out, arguments.cell, path)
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
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path}: this is not the state of an estimation node that has run, or it is damaged; "
            "give PACK_estimation.json from the rig's runtime.state_dir, or its .spare"
        ) from None
    try:
        estimator.restore(state)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"{path}: {error}; give --cell, --capacity, --series and --parallel as in the rig"
        ) from None
    cell = estimator.learned_cell()
    save_cell(cell, out)
    print(f"{cell.notes[-1]}\nWrote {out}. Use it without --capacity or cell_capacity_ah.")
    return 0


def check_output(out: Path, cell: str, *others: Path) -> None:
    """Refuse to write a learned cell over the file that it was learned from, or another in use."""
    if any(out.resolve() == path.resolve() for path in (locate("cell", cell), *others)):
        raise InputError(f"{out}: this file is in use here; give the learned cell another name")
