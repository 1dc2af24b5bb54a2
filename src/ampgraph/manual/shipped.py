"""The page of shipped rigs and cells, a cell file's keys, and the simulator's faults."""

import inspect
import re
from typing import Any

from ampgraph.manual.tables import markdown_table, settings_table
from ampgraph.rig import load_rig
from power_common.cell import TYPICAL_CELLS, Cell, load_cell
from power_common.files import shipped
from vehicle_sim.faults import Fault

_INTRODUCTION = """# Rigs, cells and injected faults

Generated from the code by `make reference`.

## Shipped rigs

A command takes any of these by name, and each has a launch file of its name. The files are in
`config/rigs/`. [Write your own](how-to/rigs.md) by extending one.
"""
_CELLS = """## Shipped cells

The files are in `config/cells/`. A typical cell stands for any cell of its chemistry, and needs
your capacity.
"""
_KINDS = """## Faults that the simulator can inject

These are the values of `kind` when you [inject a fault](how-to/testing.md#inject-a-fault). A fault
of one cell or tap also takes its `position`.
"""


def shipped_page() -> str:
    """Give the page."""
    rigs = [(f"`{name}`", load_rig(name).description) for name in shipped("rig")]
    keys = settings_table(Cell, noun="Key")
    kinds = re.findall(r'(?m)^ +"(\w+)",(?:  #: (.*))?$', inspect.getsource(Fault))
    return "\n".join(
        (
            _INTRODUCTION,
            markdown_table(("Rig", "What it is"), rigs),
            _CELLS,
            markdown_table(
                ("Cell", "Chemistry", "Capacity", "Source"), map(_cell, shipped("cell"))
            ),
            "## Keys of a cell file\n",
            re.sub(r"(`limits\S+ . )required", r"\1the chemistry's", keys),
            _KINDS,
            markdown_table(("Kind", "What happens", "Default size"), [_kind(*x) for x in kinds]),
        )
    )


def _cell(name: str) -> tuple[str, ...]:
    cell = load_cell(name)
    capacity = "typical" if name in TYPICAL_CELLS else f"{cell.capacity_ah:g} Ah"
    return f"`{name}`", cell.chemistry, capacity, cell.source


def _kind(kind: Any, meaning: str) -> tuple[str, ...]:
    size = Fault(kind=kind).amount
    return f"`{kind}`", meaning, f"{size:g}" if size else ""
