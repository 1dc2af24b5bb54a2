"""Rows of numbers as CSV text: what `%` gives, made a column at a time and several times faster.

A cell is put together from groups of four characters, which are looked up. Blanks are zero bytes,
and are dropped at the end. A value whose text is not certain by that route is left to `%` itself.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from power_common.circuit import Array

Groups: TypeAlias = list[NDArray[np.uint32]]

_GROUP, _MOST_DECIMALS = 10_000, 8
_POWERS = 10.0 ** np.arange(_MOST_DECIMALS + 1)
_REPR_DECIMALS = 4
_ROUNDING = 1e-15


def _spelled() -> NDArray[np.uint32]:
    """Give 0000 to 9999 in full, then without leading zeros, and then without trailing ones."""
    digits = np.indices((10,) * 4, np.uint8).reshape(4, -1).T
    begun = np.logical_or.accumulate(digits, axis=1)
    unfinished = np.logical_or.accumulate(digits[:, ::-1], axis=1)[:, ::-1]
    text = digits + np.uint8(ord("0"))
    return np.concatenate([text, text * begun, text * unfinished]).copy().view(np.uint32).ravel()


_TEXT = _spelled()
_COMMA, _LINE_END, _MINUS, _POINT, _ZERO, _POINT_ZERO, _NAN = np.array(
    [b",", b"\n", b"-", b".", b"0", b".0", b"nan"], "S4"
).view(np.uint32)
_KEEP_FIRST = np.array([b"\xff" * count for count in range(5)], "S4").view(np.uint32)


def csv_rows(formats: Sequence[str], columns: Sequence[Array] | Array) -> bytes:
    """Give a line for each row. A format is %r or %d, or like %.3f or %.5g with up to 8 digits."""
    groups: list[Any] = []
    with np.errstate(all="ignore"):
        for spec, values in zip(formats, columns, strict=True):
            groups += [*_cells(spec, np.ascontiguousarray(values)), _COMMA]
    table = np.empty((len(groups), len(columns[0])), np.uint32)
    for row, group in zip(table, [*groups[:-1], _LINE_END], strict=True):
        row[:] = group
    return table.T.tobytes().translate(None, b"\0")


def _cells(spec: str, values: Array) -> Groups:
    sizes, kind, digits = np.abs(values), spec[-1], int(spec[2:-1] or 0)
    decimals: Any = _REPR_DECIMALS if kind == "r" else digits
    if kind == "g":
        exponents = np.searchsorted(10.0 ** np.arange(digits - 1 - _MOST_DECIMALS, digits), sizes)
        decimals = np.clip(_MOST_DECIMALS + 1 - exponents, 0, _MOST_DECIMALS)
    scale = _POWERS[decimals]
    scaled = sizes * scale
    rounded = np.rint(scaled)
    is_sure = np.abs(scaled - rounded) < 0.5 - _ROUNDING * scaled  # so it has 15 digits at most
    if kind == "g":  # which is otherwise written with an exponent
        is_sure &= ((sizes >= 1e-4) & (scaled >= 10 ** (digits - 1)) | (sizes == 0.0)) & (
            sizes < 10**digits - 0.5
        )
    elif kind != "f":
        is_sure &= rounded / scale == sizes
    rounded[~is_sure] = 0.0
    wholes = np.floor(rounded / scale)
    groups = _whole_part(wholes.astype(np.int64))
    if most := int(np.max(decimals * (rounded > 0.0) if kind == "g" else decimals)):
        fractions = (rounded - wholes * scale) * _POWERS[_MOST_DECIMALS - decimals]
        groups += _fraction(fractions.astype(np.int64), most, kind)
    if (is_negative := np.signbit(values) & (kind != "d" or sizes > 0.0)).any():
        groups.insert(0, is_negative * _MINUS)
    return groups if is_sure.all() else _with_others(groups, spec, values, is_sure)


def _whole_part(numbers: NDArray[np.int64]) -> Groups:
    groups, rest = list[NDArray[np.uint32]](), numbers
    while not groups or rest.any():
        higher = rest // _GROUP
        groups.insert(0, _TEXT[rest - _GROUP * (higher - (higher == 0))])
        rest = higher
    groups[-1] += (numbers == 0) * _ZERO
    return groups


def _fraction(numbers: NDArray[np.int64], decimals: int, kind: str) -> Groups:
    """Give the point, and the first so many of `_MOST_DECIMALS` digits."""
    high = numbers // _GROUP
    low = numbers - high * _GROUP
    if kind == "f":
        point = np.full(len(numbers), _POINT)
        first = _TEXT[high] & _KEEP_FIRST[min(decimals, 4)]
        second = _TEXT[low] & _KEEP_FIRST[max(decimals - 4, 0)]
    else:
        point = np.where(numbers > 0, _POINT, _POINT_ZERO * (kind == "r"))
        first, second = _TEXT[high + 2 * _GROUP * (low == 0)], _TEXT[low + 2 * _GROUP]
    return [point, first, second] if decimals > 4 else [point, first]


def _with_others(groups: Groups, spec: str, values: Array, is_sure: NDArray[np.bool_]) -> Groups:
    is_nan = np.isnan(values) & (spec != "%d")
    groups = [group * is_sure for group in groups]
    groups[0] += is_nan * _NAN
    if (others := ~(is_sure | is_nan)).any():
        texts = np.array([spec % value for value in values[others].tolist()], "S")
        width = -(-texts.itemsize // 4)
        groups += [np.zeros_like(groups[0]) for _ in range(width - len(groups))]
        parts = texts.astype(f"S{4 * width}").view(np.uint32).reshape(-1, width).T
        for group, part in zip(groups, parts, strict=False):
            group[others] = part
    return groups
