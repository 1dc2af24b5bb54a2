"""From `power_common.wire` and `power_common.cdr`."""

from collections.abc import Iterator, Sequence
from typing import Any

from power_common import cdr
from power_common.wire import to_pairs


def to_columns(signals: Sequence[Any]) -> list[tuple[str, list[str]]] | None:
    """Give each key of `to_pairs` with its value in every signal; None if their keys differ."""
    rows = [dict(to_pairs(signal)) for signal in signals]
    if any(row.keys() != rows[0].keys() for row in rows):
        return None
    return [(key, [row[key] for row in rows]) for key in rows[0]]


def statuses_of(signals: Sequence[Any]) -> Iterator[bytes]:
    """Give a status for each of some signals."""
    return (cdr.status(0, type(signal).__name__, "", "", to_pairs(signal)) for signal in signals)
