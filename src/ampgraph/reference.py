"""Generates docs/reference.md from the components: `python -m ampgraph.reference`."""

import dataclasses
import inspect
import json
import math
import re
import typing
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ampgraph import field_reference
from ampgraph.catalog import NODES, component_class
from ampgraph.launch_plan import ARGUMENTS, PREFIX
from ampgraph.rig import load_rig
from power_common.cell import Pack
from power_common.component import Component
from power_common.files import shipped
from power_common.plain import MAINS_TOPIC, OUTPUTS
from power_common.runtime import RuntimeSettings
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
from power_common.signals.battery import Battery

_INTRODUCTION = """# Topics, services and parameters

Generated from the code by `make reference`.

Names are relative, and `PACK` stands for a pack's name. A `Battery` signal is a
`sensor_msgs/BatteryState`. Every other signal is a `diagnostic_msgs/DiagnosticArray` with one
status, whose keys are the signal's fields; a list `x` is `x[0]`, `x[1]` and so on. Services are
`std_srvs/Trigger`. Every node also publishes on `/diagnostics` and
[`events`](how-to/launch.md#diagnostics-and-events), and a simulator on `clock`.
`charger_control.nav2` adds [two topics](how-to/hardware.md#nav2).

A parameter has the same name in a rig file, after `--set NODE.` and in ROS. Those marked *live*
can be changed while the node runs; the others are read-only.
"""
_FIELDS = """## Fields of the signals

Each value is text: a number as Python writes it, `nan` where it is unknown, or `true` or `false`.
The stamp is the header's, and an unknown key is ignored. A node refuses a message that lacks a
required key or has a value of another type, and an `Estimate` with a value out of its range.
"""
_HEADER = ("Parameter", "Default", "Range", "Meaning")


def reference() -> str:
    """Give the page. Topics are those that the shipped rigs use."""
    built: dict[str, list[Component[Any]]] = {kind: [] for kind in NODES}
    for rig in shipped("rig"):
        for node in load_rig(rig).nodes:
            built[node.kind].append(node.build())
    arguments = [(f"`{name}`", default, doc) for name, (default, doc) in ARGUMENTS.items()]
    parts = [
        _INTRODUCTION,
        "## Launch arguments\n",
        markdown_table(("Argument", "Default", "Meaning"), arguments),
        f"Each is also taken as `{PREFIX}NAME`, which wins over a parent launch file's `NAME`.\n",
        *_topics(built),
        "## Parameters of every node\n",
        markdown_table(_HEADER, _rows(RuntimeSettings, "runtime.")),
        "A rig fills in each node's `pack.*` or `packs.NAME.*` from its `packs` section:\n",
        markdown_table(_HEADER, _rows(Pack, "pack.")),
    ]
    for kind, components in built.items():
        cls = component_class(kind)
        lifecycle = " A lifecycle node." if cls.commands_power else ""
        parts += [f"## `{kind}`\n", f"{_first_line(cls)}{lifecycle}\n"]
        services = {n: handler for c in components for n, handler in c.services.items()}
        rows = [(f"`~/{name}`", _first_line(handler)) for name, handler in services.items()]
        parts += [
            markdown_table(("Service", "Meaning"), rows),
            markdown_table(_HEADER, _rows(cls.settings_class())),
        ]
    return "\n".join(filter(None, parts))


def _topics(built: dict[str, list[Component[Any]]]) -> Iterator[str]:
    topics: dict[str, tuple[Any, dict[str, None], dict[str, None]]] = {}
    for kind, components in built.items():
        for component in components:
            for side, ports in ((1, component.outputs), (2, component.inputs)):
                for port in ports:
                    name = _generic(port.topic)
                    topics.setdefault(name, (port.kind, {}, {}))[side][kind] = None
    yield "## Topics\n"
    yield markdown_table(
        ("Topic", "Signal", "From", "To"),
        [
            (f"`{name}`", f"`{signal.__name__}`", ", ".join(writers), ", ".join(readers))
            for name, (signal, writers, readers) in sorted(topics.items())
        ],
    )
    yield "A live graph also has these, as `std_msgs`:\n"
    plain = [
        (f"`{output.topic}`", f"`{output.message}`", f"Out, with `{source}`", output.doc)
        for source, outputs in OUTPUTS.items()
        for output in outputs
    ]
    listened = dict.fromkeys(
        (f"`{_generic(topic)}`", f"`{message}`", f"In, to {kind}", _first_line(take))
        for kind, components in built.items()
        for component in components
        for topic, message, take, *_ in component.listeners.values()
    )
    mains = (f"`{MAINS_TOPIC}`", "`Bool`", "In, as `charger/state`", "The charger has power")
    yield markdown_table(("Topic", "Type", "Direction", "Meaning"), [*plain, mains, *listened])
    signals = {signal.__name__: signal for signal, _, _ in topics.values() if signal is not Battery}
    yield markdown_table(
        ("Signal", "Meaning", "Fields"),
        [
            (f"`{name}`", _all_lines(signal), ", ".join(f"`{f}`" for f in signal._fields[1:]))
            for name, signal in sorted(signals.items())
        ],
    )
    yield _FIELDS
    for name, signal in sorted(signals.items()):
        yield f"### `{name}`\n"
        yield markdown_table(field_reference.HEADER, field_reference.field_rows(signal))


def _generic(topic: str) -> str:
    return re.sub(r"^pack\d+/", "PACK/", topic)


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


def _first_line(thing: object) -> str:
    return (inspect.getdoc(thing) or "").partition("\n")[0]


def _all_lines(thing: object) -> str:
    return " ".join((inspect.getdoc(thing) or "").split())


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Give a table, or nothing where there are no rows."""
    body = [[cell.replace("|", "\\|") for cell in row] for row in rows]
    lines = (header, ["---"] * len(header), *body)
    return "".join(f"| {' | '.join(line)} |\n" for line in lines) if body else ""


if __name__ == "__main__":
    print(reference(), end="")
