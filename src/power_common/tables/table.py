"""A table whose headings are known and whose rows are still in the file."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from power_common.circuit import Array
from power_common.errors import InputError, located

MAX_ROWS = 100_000_000
MAX_COLUMNS = 10_000
MAX_BYTES = 16 << 30

Cells: TypeAlias = Sequence[str] | Array
Mask: TypeAlias = NDArray[np.bool_]
Lines: TypeAlias = NDArray[np.int32]


class Block(NamedTuple):
    """Some rows of some columns, and the line of the file that each row is on."""

    lines: Sequence[int]
    columns: list[Cells]


@dataclass(frozen=True)
class Table:
    """Headings are empty when the file has no header. `blocks` reads the columns asked for."""

    name: str
    headings: list[str]
    first_row: list[str]
    blocks: Callable[[Sequence[int]], Iterator[Block]]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    expected_rows: int | None = None
    """About how many rows it has, for showing progress."""
    origin_s: float = 0.0
    """The Unix time from which its time column counts, if that was made from dates."""

    def __post_init__(self) -> None:
        with located(self.name):
            check_width(len(self.headings))

    def label(self, column: int) -> str:
        """Name a column in a message."""
        heading = self.headings[column]
        return f"column {column + 1}" + (f" {heading[:60]!r}" if heading else "")

    def overview(self) -> str:
        """List the columns by number, with their headings or else their first values."""
        cells = self.headings if any(self.headings) else self.first_row
        shown = [f"{n}: {cell.strip()[:40]!r}" for n, cell in enumerate(cells, 1) if cell.strip()]
        what = "the columns are" if any(self.headings) else "the first row is"
        return f"{what} {', '.join(shown[:30])}{', ...' if len(shown) > 30 else ''}"


def table_of(name: str, columns: Sequence[tuple[str, Cells]]) -> Table:
    """Make a table of headed columns that are in memory."""

    def blocks(wanted: Sequence[int]) -> Iterator[Block]:
        yield Block(range(1, len(columns[0][1]) + 1), [columns[n][1] for n in wanted])

    first_row = [str(cells[0]) if len(cells) else "" for _, cells in columns]
    return Table(name, [heading for heading, _ in columns], first_row, blocks)


def check_width(columns: int) -> None:
    """Refuse a table that has too many columns."""
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{columns:,} columns are over the limit of {MAX_COLUMNS:,}; export only the battery's"
        )


def too_large(name: object) -> InputError:
    """Word the refusal of a file that is past the limits."""
    return InputError(
        f"{name}: over the limit of {MAX_ROWS:,} samples or {MAX_BYTES >> 30} GiB; split the file"
    )


def counted(count: int, noun: str) -> str:
    """Put a number before a noun."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
