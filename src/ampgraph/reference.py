"""Generates docs/reference.md from the components: `python -m ampgraph.reference`."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

from ampgraph.catalog import NODES, component_class
from ampgraph.launch_plan import ARGUMENTS, PREFIX
from ampgraph.manual import fields
from ampgraph.manual.tables import markdown_table, settings_table
from ampgraph.rig import load_rig
from battery_nodes.recorder import metrics
from power_common.cell import Pack
from power_common.component import Component
from power_common.files import shipped
from power_common.plain import MAINS_TOPIC, OUTPUTS
from power_common.runtime import RuntimeSettings
from power_common.signals.battery import Battery

_INTRODUCTION = """# Topics, services and parameters

Generated from the code by `make reference`.

Names are relative, and `PACK` stands for a pack's name, such as `pack1`. A `Battery` signal is a
`sensor_msgs/BatteryState`. Every other signal is a `diagnostic_msgs/DiagnosticArray` with one
status, whose keys are the signal's fields; a list `x` is `x[0]`, `x[1]` and so on. Services are
`std_srvs/Trigger`. Every node also publishes on `/diagnostics` and
[`events`](how-to/launch.md#diagnostics-and-events), and a simulator on `clock`.
`charger_control.nav2` adds [two topics](how-to/fleet-managers.md#nav2).

A parameter has the same name in a rig file, after `--set NODE.` and in ROS. Those marked *live*
can be changed while the node runs; the others are read-only. The end of a name gives its unit, and
a `rate` is a current in C, which is amperes over the capacity in Ah.
"""
_FIELDS = """## Fields of the signals

Each value is text: a number as Python writes it, `nan` where it is unknown, or `true` or `false`.
The stamp is the header's, and an unknown key is ignored. A node refuses a message that lacks a
required key or has a value of another type, and an `Estimate` with a value out of its range.
"""
_METRICS = """## Metrics

The recorder serves these [to Prometheus](how-to/fleet.md). Each has the labels `pack` and `serial`.
"""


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
        settings_table(RuntimeSettings, "runtime."),
        "A rig fills in each node's `pack.*` or `packs.NAME.*` from its `packs` section:\n",
        settings_table(Pack, "pack."),
    ]
    for kind, components in built.items():
        cls = component_class(kind)
        lifecycle = " A lifecycle node." if cls.commands_power else ""
        parts += [f"## `{kind}`\n", f"{_first_line(cls)}{lifecycle}\n"]
        services = {n: handler for c in components for n, handler in c.services.items()}
        rows = [(f"`~/{name}`", _first_line(handler)) for name, handler in services.items()]
        parts += [
            markdown_table(("Service", "Meaning"), rows),
            settings_table(cls.settings_class()),
        ]
    meanings = [(f"`{metrics.PREFIX}{name}`", doc) for name, doc in metrics.MEANINGS.items()]
    parts += [_METRICS, markdown_table(("Metric", "Meaning"), meanings)]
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
    readers_of: dict[tuple[str, str, str], dict[str, None]] = {}
    for kind, components in built.items():
        for component in components:
            for topic, message, take, *_ in component.listeners.values():
                readers_of.setdefault((_generic(topic), message, _first_line(take)), {})[kind] = (
                    None
                )
    listened = [
        (f"`{topic}`", f"`{message}`", f"In, to {', '.join(kinds)}", doc)
        for (topic, message, doc), kinds in readers_of.items()
    ]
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
        yield markdown_table(fields.HEADER, fields.field_rows(signal))


def _generic(topic: str) -> str:
    return re.sub(r"^pack\d+/", "PACK/", topic)


def _first_line(thing: object) -> str:
    return (inspect.getdoc(thing) or "").partition("\n")[0]


def _all_lines(thing: object) -> str:
    return " ".join((inspect.getdoc(thing) or "").split())


if __name__ == "__main__":
    print(reference(), end="")
