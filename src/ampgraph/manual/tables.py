"""Markdown tables, and the rows of a settings class."""

import dataclasses
import json
import math
import typing
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from power_common.cell import Pack
from power_common.settings import (
    REQUIRED,
    Settings,
    Spec,
    as_data,
    default_of,
    describe_range,
    field_types,
    without_none,
)


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Give a table, or nothing where there are no rows."""
    body = [[cell.replace("|", "\\|") for cell in row] for row in rows]
    lines = (header, ["---"] * len(header), *body)
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) if body else ""


def settings_table(cls: type[Settings], prefix: str = "", noun: str = "Parameter") -> str:
    """Give a row for each setting of a class, and of the sections in it."""
    return markdown_table((noun, "Default", "Range", "Meaning"), _rows(cls, prefix))


def _rows(cls: type[Settings], prefix: str = "", base: Any = None) -> Iterator[tuple[str, ...]]:
    hints = field_types(cls)
    for field in dataclasses.fields(cls):
        spec, hint = field.metadata["spec"], without_none(hints[field.name])
        default = getattr(base, field.name) if isinstance(base, cls) else default_of(field)
        name = prefix + field.name
        if typing.get_origin(hint) is dict:
            name, hint = f"{name}.NAME", typing.get_args(hint)[1]
        if hint is Pack:
            continue
        if typing.get_origin(hint) is None and issubclass(hint, Settings):
            yield f"**`{name}`**", "unset" if default is None else "", "", spec.doc
            yield from _rows(hint, f"{name}.", default)
        else:
            live = " (*live*)" if spec.live else ""
            yield f"`{name}`", _shown(default), _range(hint, spec), spec.doc + live


def _shown(default: Any) -> str:
    if default is REQUIRED or default is None:
        return "unset" if default is None else "required"
    return f"{default:g}" if isinstance(default, float) else json.dumps(as_data(default))


def _range(hint: Any, spec: Spec) -> str:
    if typing.get_origin(hint) is tuple:
        hint = typing.get_args(hint)[0]
    if typing.get_origin(hint) is typing.Literal:
        return ", ".join(typing.get_args(hint))
    return describe_range(spec) if math.isfinite(spec.low) or math.isfinite(spec.high) else ""
