"""Parquet files, read batch by batch."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow.parquet import ParquetFile

from power_common.errors import InputError, located
from power_common.tables.table import MAX_ROWS, Block, Cells, Table, check_width, counted, too_large

_BATCH_ROWS = 50_000
_FIRST_ROWS = 1000
_MOST_ITEMS = 1000
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_DAMAGE = (pa.ArrowException, OSError, ValueError, LookupError, OverflowError)


class _Leaf(NamedTuple):
    """One column of the table: a field, and the way into its structs and lists."""

    field: str
    steps: tuple[str | int, ...] = ()

    def pick(self, batch: Any) -> Any:
        array = batch.column(self.field)
        for step in self.steps:
            if isinstance(step, str):
                array = pc.struct_field(array, step)
            else:
                long_enough = pc.greater(pc.list_value_length(array), step)
                array = pc.list_element(pc.if_else(long_enough, array, None), step)
        return array


def read_parquet(path: Path) -> Table:
    """Open a Parquet file. Of a damaged one, the table holds the row groups that are whole."""
    try:
        with ParquetFile(path) as file:
            if (rows := file.metadata.num_rows) > MAX_ROWS:
                raise too_large(path)
            with located(path):
                check_width(file.metadata.num_columns)
            first = next(_batches(path, None, _FIRST_ROWS, []), None)
        if first is None:
            raise InputError(
                f"{path}: the Parquet file has no rows that can be read; save it again"
            )
        leaves = [leaf for name in first.schema.names for leaf in _leaves(_Leaf(name), first)]
        headings = [_heading(leaf, leaf.pick(first).type) for leaf in leaves]
        first_row = [str(_cells(leaf.pick(first).drop_null()[:1], [""])[0]) for leaf in leaves]
    except InputError:
        raise
    except _DAMAGE as error:
        raise _refusal(path, error) from None
    warnings: list[str] = []

    def blocks(wanted: Sequence[int]) -> Iterator[Block]:
        done, lost = 0, list[int]()
        try:
            for batch in _batches(path, {leaves[n].field for n in wanted}, _BATCH_ROWS, lost):
                lines = range(done + 1, (done := done + len(batch)) + 1)
                yield Block(lines, [_cells(leaves[n].pick(batch), []) for n in wanted])
        except _DAMAGE as error:
            raise _refusal(path, error) from None
        if lost:
            warnings.append(f"the file is damaged; left out {counted(len(lost), 'row group')}")

    return Table(str(path), headings, first_row, blocks, ["a Parquet file"], warnings, rows)


def _refusal(path: Path, error: Exception) -> InputError:
    cause = " ".join(str(error).split())[:60]
    return InputError(f"{path}: the Parquet file is damaged or cut off ({cause!r}); copy it again")


def _batches(path: Path, fields: set[str] | None, rows: int, lost: list[int]) -> Iterator[Any]:
    with ParquetFile(path, page_checksum_verification=True) as file:
        for group in range(file.num_row_groups):
            try:
                for batch in file.iter_batches(rows, [group], fields and sorted(fields)):
                    batch.validate(full=True)
                    yield batch
            except _DAMAGE:
                lost.append(group)


def _leaves(leaf: _Leaf, batch: Any) -> Iterator[_Leaf]:
    array = leaf.pick(batch)
    steps: Sequence[str | int]
    if pa.types.is_struct(array.type):
        steps = [field.name for field in array.type]
    elif isinstance(array, pa.ListArray | pa.LargeListArray | pa.FixedSizeListArray):
        count = 0 if pa.types.is_map(array.type) else pc.max(pc.list_value_length(array)).as_py()
        steps = range(count if count and count <= _MOST_ITEMS else 0)
    else:
        yield leaf
        return
    for step in steps:
        yield from _leaves(_Leaf(leaf.field, (*leaf.steps, step)), batch)


def _heading(leaf: _Leaf, kind: Any) -> str:
    path = "".join(f".{step}" if isinstance(step, str) else f"[{step}]" for step in leaf.steps)
    return f"{leaf.field}{path}{' [s]' if _is_time(kind) else ''}"


def _is_time(kind: Any) -> bool:
    return bool(pa.types.is_timestamp(kind) or pa.types.is_duration(kind))


def _cells(array: Any, if_empty: list[str]) -> Cells:
    kind = array.type
    if not len(array):
        return if_empty
    if _is_time(kind):
        array = pc.divide(
            array.cast(pa.int64()).cast(pa.float64(), safe=False), _PER_SECOND[kind.unit]
        )
    elif not (pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)):
        return ["" if item is None else str(item).replace("\n", " ") for item in array.to_pylist()]
    values = array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    cells: Cells = np.ma.masked_array(values, array.is_null().to_numpy(zero_copy_only=False))
    return cells
