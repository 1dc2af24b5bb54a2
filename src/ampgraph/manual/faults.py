"""The page of faults, from the fault table."""

import re

from ampgraph.manual.tables import markdown_table
from power_common.faults.row import Fault
from power_common.faults.table import SECTIONS

_INTRODUCTION = """# Faults

Generated from the table in `power_common/faults/` by `make reference`.

A program should match a fault's ID, never its message. Each node gives the IDs of its active faults
under the key `faults` on `/diagnostics`, and protection also in its permit. Raising and clearing
are published on `events`, with the time and the readings.

A fault is raised once it has lasted for its delay. A good sample counts that time down, and does
not reset it. Words in *italics* stand for readings. [Protection](how-it-works/protection.md) says
when a limit derates, opens the contactors or latches, and
[Extending](how-to/extending.md#add-a-fault) how to add a fault.
"""
_HEADER = ("ID", "Level", "What happened", "What is done", "What to do", "Delay", "Clears when")


def fault_page() -> str:
    """Give the page, with a section for each part of the graph."""
    sections = (
        f"## {title}\n\n{markdown_table(_HEADER, map(_row, rows))}"
        for title, rows in SECTIONS.items()
    )
    return "\n".join((_INTRODUCTION, *sections))


def _row(fault: Fault) -> tuple[str, ...]:
    texts = (fault.measured, fault.done or fault.reaction.value, fault.advice)
    recovery_s = fault.delay_s if fault.recovery_s is None else fault.recovery_s
    return (
        f"`{fault.id}`",
        fault.severity.name,
        *(re.sub(r"\{(\w+)[^}]*\}", r"*\1*", text) for text in texts),
        f"{fault.delay_s:g} s" if fault.delay_s else "",
        fault.clears + (f", for {recovery_s:g} s" if recovery_s else ""),
    )
