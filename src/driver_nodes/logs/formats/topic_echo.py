"""The output of `ros2 topic echo --csv`, which has no header: the message fixes its columns."""

import re
from dataclasses import replace

from driver_nodes.logs.checks.plausibility import HIGHEST_CELL_V
from power_common.tables.numbers import is_number
from power_common.tables.table import Table

_FIELDS = (
    *("header.stamp.sec", "header.stamp.nanosec", "header.frame_id"),
    *("voltage", "temperature", "current", "charge", "capacity", "design_capacity", "percentage"),
    *("power_supply_status", "power_supply_health", "power_supply_technology", "present"),
)
_SHAPE = re.compile(r"(\d[\d., \xa0]*\n){2}(.*\n){8}(\d([.,]0)?\n){3}(true|false)")
_TEXTS_AT_THE_END = 2  # location and serial_number


def with_echo_headings(table: Table) -> Table:
    """Head the columns of a table without a header, if its rows are BatteryState messages."""
    row = [cell.strip().lower() for cell in table.first_row]
    if any(table.headings) or not _SHAPE.fullmatch("\n".join(row[: len(_FIELDS)])):
        return table
    # The two arrays stand one after the other, and an empty one leaves one empty cell.
    arrays = row[len(_FIELDS) : -_TEXTS_AT_THE_END]
    ends = (n for n, cell in enumerate(arrays) if not cell or (n and _is_warm(cell)))
    count = next(ends, len(arrays) // 2)
    headings = [*_FIELDS, *(f"cell_voltage[{n}]" for n in range(count))]
    headings += [f"cell_temperature[{n}]" for n in range(len(arrays) - count)]
    headings += ["location", "serial_number"]
    return replace(table, headings=(headings + [""] * len(row))[: len(row)])


def _is_warm(cell: str) -> bool:
    """Tell a number that is no cell's voltage, and so is where the temperatures begin."""
    whole = re.match(r"-?\d+", cell)
    return bool(whole and is_number(cell) and not 0 <= int(whole[0]) < HIGHEST_CELL_V)
