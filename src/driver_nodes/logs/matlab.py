"""MAT files: their vectors, at the top or in structs, are the columns of a table."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat

from power_common.errors import InputError
from power_common.tables.table import Block, Cells, Table


def read_mat(path: Path) -> Table:
    """Open a MAT file of version 7 or earlier."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            content = loadmat(file)
    except NotImplementedError:
        raise InputError(f"{path}: a version 7.3 MAT file; save it with -v7, or as CSV") from None
    except Exception:  # scipy passes on whatever zlib and its own parser raise
        raise InputError(f"{path}: the MAT file is damaged or cut off; copy it again") from None
    found = [pair for name, value in content.items() for pair in _vectors(name, value)]
    lengths = Counter(len(vector) for _, vector in found)
    if not lengths:
        raise InputError(
            f"{path}: no vectors of numbers; save time, voltage and current as vectors or as "
            "fields of one struct (for a MATLAB table, use writetable)"
        )
    length = max(lengths, key=lambda length: (lengths[length], length))
    found = [pair for pair in found if len(pair[1]) == length]

    def blocks(wanted: Sequence[int]) -> Iterator[Block]:
        yield Block(range(1, length + 1), [_cells(found[column][1]) for column in wanted])

    first_row = [str(_cells(vector[:1])[0]) for _, vector in found]
    return Table(str(path), [name for name, _ in found], first_row, blocks, ["a MAT file"])


def _vectors(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, np.ndarray) or name.startswith("__"):
        return
    if value.dtype.names:
        for field in value.dtype.names:
            if value.size == 1:
                yield from _vectors(field, value[field].item())
            elif all(np.size(item) == 1 for item in value[field].flat):  # a struct for each sample
                yield from _vectors(field, np.array([item.item() for item in value[field].flat]))
    elif value.size > 1 and value.dtype.kind in "biufUO":
        if value.size == max(value.shape):
            yield name, value.ravel()
        elif value.ndim == 2 and value.dtype.kind in "iuf" and min(value.shape) <= 1000:
            yield from (
                ("", column) for column in (value.T if len(value) > len(value.T) else value)
            )


def _cells(vector: Any) -> Cells:
    if vector.dtype.kind in "biuf":
        return np.array(vector, dtype=np.float64)
    return [str(np.ravel(item)[0]) if np.size(item) == 1 else "" for item in vector]
