"""Working out how a rig's nodes connect, and the order of a lockstep tick."""

import dataclasses
import graphlib
from typing import Any

from ampgraph.rig import NodeSpec, Rig
from power_common.component import Component, Source, Timing
from power_common.errors import InputError
from power_common.plain import SampleInput
from power_common.signals.battery import Battery

_REQUESTS = ("charge/request", "bank/request")


def lockstep(rig: Rig, *, partial: bool = False) -> list[NodeSpec]:
    """Order the nodes, source first, and tell each what to wait for in a tick.

    An input that nobody publishes is an error, unless it is optional, or the graph is `partial`
    and something else paces that node. A rig with an external node is refused.
    """
    if rig.external:
        raise InputError(
            f"rig {rig.name}: {rig.external[0].name} is external, and cannot join a private run; "
            "use 'ros2 launch' or 'ampgraph serve --lockstep', and start that node beside it"
        )
    return _in_lockstep(rig, partial=partial)


def _in_lockstep(rig: Rig, *, partial: bool = False) -> list[NodeSpec]:
    """An external node is waited for on the topics that others read. It acknowledges nothing."""
    nodes = {node.name: node for node in (*rig.nodes, *rig.external)}
    components = {name: node.build() for name, node in nodes.items()}
    sources = [name for name, component in components.items() if isinstance(component, Source)]
    if len(sources) != 1 or not nodes[sources[0]].simulated:
        raise InputError(
            f"rig {rig.name} needs one simulator and no driver to run in lockstep; "
            "start a rig for real hardware with 'ampgraph serve' or 'ros2 launch'"
        )
    publishers = _publishers(rig, components)
    order = graphlib.TopologicalSorter({name: set(sources) - {name} for name in nodes})
    absent: dict[str, list[str]] = {name: [] for name in nodes}
    awaited = set(sources)
    for name, component in components.items():
        fed = any(i.topic in publishers for i in component.inputs if i.timing is Timing.PACING)
        for port in component.inputs:
            if (publisher := publishers.get(port.topic)) is None:
                spared = partial and (fed or port.timing is not Timing.PACING)
                if not (spared or port.timing.is_optional):
                    raise InputError(
                        f"rig {rig.name}: {name} needs {port.topic}; add the node that publishes it"
                    )
                absent[name].append(port.topic)
            elif port.timing.is_feedback:
                order.add(publisher, *([] if publisher in sources else [name]))
                awaited.update([publisher] if name in sources else [])
            else:
                order.add(name, publisher)
                awaited.update([] if nodes[name].external else [publisher])
    try:
        everyone = list(order.static_order())
    except graphlib.CycleError as error:
        loop = " -> ".join(error.args[1])
        raise InputError(f"rig {rig.name}: {loop} wait for each other; remove one") from None
    names = [name for name in everyone if not nodes[name].external]
    read = {port.topic for component in components.values() for port in component.inputs}
    tick_topics = tuple(
        port.topic
        for name in everyone[1:]
        for port in components[name].outputs
        if port.topic in read
    )
    followers = tuple(name for name in names if name not in awaited)
    return [
        _with_runtime(
            _apart(nodes[name]),
            lockstep=True,
            absent=tuple(absent[name]),
            tick_topics=tick_topics if name in sources else (),
            followers=followers if name in sources else (),
            acknowledge=name in followers,
        )
        for name in names
    ]


def is_driven_live(rig: Rig) -> bool:
    """Tell whether a simulator takes its motion from a topic, and so must run in real time."""
    return any(getattr(node.settings, "real_time", False) for node in rig.nodes)


def graph_nodes(rig: Rig, *, simulator: bool = True, in_lockstep: bool = True) -> list[NodeSpec]:
    """Give the nodes to start as processes. Without a simulator they are always live."""
    nodes = [node for node in rig.nodes if simulator or not node.simulated]
    if any(node.simulated for node in nodes):
        if in_lockstep and not is_driven_live(rig):
            return _in_lockstep(rig)
        nodes = list(map(_apart, nodes))
    watched = _watched(rig, {node.name: node.build() for node in (*nodes, *rig.external)})
    return [_with_runtime(node, watched=tuple(watched[node.name])) for node in nodes]


def _watched(rig: Rig, components: dict[str, Component[Any]]) -> dict[str, list[str]]:
    """Have each command that only hardware reads watched by the node that requests it.

    Without that, nobody would say why the current has stopped when a controller dies.
    """
    publishers = _publishers(rig, components)
    nodes = [component for component in components.values() if not isinstance(component, Source)]
    subscribed = {port.topic for component in nodes for port in component.inputs}
    watched: dict[str, list[str]] = {name: [] for name in components}
    for component in nodes:
        for request in (port.topic for port in component.inputs if port.topic in _REQUESTS):
            if request in publishers and component.commands_power:
                commands = [port.topic for port in component.outputs if port.kind is not Battery]
                watched[publishers[request]] += [x for x in commands if x not in subscribed]
    return watched


def _publishers(rig: Rig, components: dict[str, Component[Any]]) -> dict[str, str]:
    publishers: dict[str, str] = {}
    for name, component in components.items():
        for port in component.outputs:
            if (other := publishers.setdefault(port.topic, name)) != name:
                raise InputError(
                    f"rig {rig.name}: {other} and {name} both publish {port.topic}; remove one"
                )
    drivers = (
        port for x in components.values() for port in x.inputs if isinstance(port, SampleInput)
    )
    for sample in drivers:
        own = publishers.get(sample.topic.lstrip("/"))
        if own and not isinstance(components[own], Source):
            raise InputError(
                f"rig {rig.name}: {own} publishes {sample.topic}, as the battery driver does; "
                "remap the driver's topic to another name, and give that as sensing.topic"
            )
    return publishers


def _apart(node: NodeSpec) -> NodeSpec:
    """Keep a simulation's state from a real pack's, whose folder its rig may have inherited."""
    folder = node.runtime.state_dir
    return _with_runtime(node, state_dir=f"{folder}/simulated") if folder else node


def _with_runtime(node: NodeSpec, **changes: Any) -> NodeSpec:
    return dataclasses.replace(node, runtime=dataclasses.replace(node.runtime, **changes))
