"""Tables that hold several batteries, as flight controllers and fleet databases export them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from power_common.circuit import Array
from power_common.errors import InputError
from power_common.tables.table import Block, Cells, Table, table_of

_HEADING = re.compile(r"(bat\W)?inst(ance)?|(bat|batt|battery|pack|bms|channel)[\W_]?id")
_MOST_LISTED = 10
_UNUSED_V = 0.5


def one_battery(table: Table, instance: str | None) -> Table:
    """Keep the rows of the battery that `instance` names. With no name, there must be only one."""
    column = next((n for n, h in enumerate(table.headings) if _HEADING.fullmatch(h.lower())), None)
    if column is None:
        if instance is not None:
            raise InputError(
                f"{table.name}: no column such as 'instance' or 'battery_id' "
                f"({table.overview()}); leave out --instance"
            )
        return table

    def blocks(wanted: Sequence[int]) -> Iterator[Block]:
        seen: set[str] = set()
        for lines, (ids, *columns) in table.blocks([column, *wanted]):
            names = [_name(cell) for cell in ids]
            seen.update(filter(None, names))
            if instance is None and len(seen) > 1:
                raise refusal("tells several batteries apart", seen)
            rows = [
                n for n, name in enumerate(names) if instance is None or name == _name(instance)
            ]
            yield Block([lines[n] for n in rows], [_pick(cells, rows) for cells in columns])
        if instance is not None and _name(instance) not in seen:
            raise refusal(f"has no {instance!r}", seen)

    def refusal(problem: str, seen: set[str]) -> InputError:
        listed = ", ".join(repr(name[:40]) for name in sorted(seen)[:_MOST_LISTED])
        return InputError(
            f"{table.name}: {table.label(column)} {problem}; choose from {listed} with --instance"
        )

    if instance is not None:
        table.notes.append(f"only the rows that have {instance!r} in {table.label(column)}")
    return replace(table, blocks=blocks)


def stacked(name: str, batteries: Mapping[int, Mapping[str, Array]], voltage: str) -> Table:
    """Make one table of the columns of several batteries, leaving out unused inputs."""
    used = {n: each for n, each in batteries.items() if (each[voltage] > _UNUSED_V).any()}
    used = used or dict(batteries)
    blanks = {n: np.zeros(len(each[voltage])) for n, each in used.items()}
    columns = {"instance": np.concatenate([blank + n for n, blank in blanks.items()])}
    for heading in dict.fromkeys(heading for each in used.values() for heading in each):
        columns[heading] = np.concatenate(
            [each.get(heading, blanks[n]) for n, each in used.items()]
        )
    return table_of(name, list(columns.items()))


def _name(cell: object) -> str:
    return str(cell).strip().lower().removesuffix(".0")


def _pick(cells: Cells, rows: list[int]) -> Cells:
    return cells[rows] if isinstance(cells, np.ndarray) else [cells[n] for n in rows]
