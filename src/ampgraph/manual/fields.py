"""The reference's table of a signal's fields. A field's meaning is its `#:` comment."""

import inspect
import json
import re
from collections.abc import Iterator
from typing import Any

from power_common.wire import layout_of, ranges_of, required_of

HEADER = ("Key", "Type", "Unit", "Range", "If left out", "Meaning")
_UNITS = {
    "_rad_s": "rad/s",
    "_mps": "m/s",
    "_ohm": "Ω",
    "_ah": "Ah",
    "_wh": "Wh",
    "_nm": "N m",
    "_a": "A",
    "_c": "°C",
    "_m": "m",
    "_s": "s",
    "_v": "V",
    "_w": "W",
}


def field_rows(kind: Any) -> Iterator[tuple[str, ...]]:
    """Give a row under `HEADER` for each key of a signal."""
    meanings = dict(re.findall(r"(?m)^    (\w+): .*  #: (.*)$", inspect.getsource(kind)))
    for name, (scalar, many) in layout_of(kind).items():
        unit = next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), "")
        if name in required_of(kind):
            default = "**required**"
        else:
            default = "none" if many else json.dumps(kind._field_defaults[name])
        limits = str(ranges_of(kind).get(name, "any" if scalar in (float, int) else ""))
        key = f"`{name}[i]`" if many else f"`{name}`"
        yield key, scalar.__name__, unit, limits, default, meanings.get(name, "")
