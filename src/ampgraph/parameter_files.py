"""Ordinary ROS parameters, as changes to a rig: checked once, before any node starts."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from ampgraph.rig import NodeSpec
from power_common.errors import InputError, unknown
from power_common.files import load_yaml, user_path
from power_common.parameter_names import OWNED_BY_ROS, is_near_miss, is_ours, sections
from power_common.runtime_settings import RuntimeSettings
from power_common.settings import leaves

_MARK = "ros__parameters"


class Entry(NamedTuple):
    """Parameters, under dotted names, for the nodes that a name with wildcards matches."""

    origin: str
    nodes: str
    values: dict[str, Any]


class Overlay(NamedTuple):
    """What parameters do to a rig, what they tell ROS for each node, and what was left aside."""

    changes: dict[str, Any]
    for_ros: dict[str, dict[str, Any]]
    ignored: list[str]


def read_parameter_file(name: str) -> list[Entry]:
    """Read the entries of a file, in its order."""
    data = load_yaml(user_path(name), "a parameter file", repeats=True)
    entries = list(_entries(name, "", data))
    if data is not None and not entries:
        raise InputError(f"{name}: no parameter file; put values under 'NODE: {_MARK}:'")
    return entries


def overlay(entries: Iterable[Entry], nodes: Iterable[NodeSpec], namespace: str) -> Overlay:
    """Sort parameters by what they are for. As in ROS, a later entry wins.

    Under a wildcard, a name that is nothing like ours is another node's, and is ignored.
    """
    by_name = {node.name: node for node in nodes}
    result = Overlay({}, {name: {} for name in by_name}, [])
    for entry in entries:
        matched = [n for n in by_name.values() if _matches(entry.nodes, namespace, n.name)]
        if not matched:
            _check_node_name(entry, by_name)
            continue
        for name, value in entry.values.items():
            if name.startswith(OWNED_BY_ROS):
                for node in matched:
                    result.for_ros[node.name][name] = value
            elif takers := [node for node in matched if is_ours(name, type(node.settings))]:
                for key in filter(None, (_rig_key(node, name.lower()) for node in takers)):
                    result.changes.pop(key, None)
                    result.changes[key] = value
            else:
                _check_unknown(entry, name, matched)
                result.ignored.append(name)
    return result


def _entries(origin: str, path: str, data: Any) -> Iterator[Entry]:
    for key, inner in data.items() if isinstance(data, Mapping) else ():
        if key == _MARK:
            yield Entry(origin, path, dict(_flattened("", inner or {})))
        else:
            yield from _entries(origin, f"{path}/{key}" if path else str(key), inner)


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if not isinstance(value, Mapping):
        yield name, value
        return
    for key, inner in value.items():
        yield from _flattened(f"{name}.{key}" if name else str(key), inner)


def _matches(pattern: str, namespace: str, name: str) -> bool:
    """Match as ROS does, and also take a bare name to mean that node in any namespace."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    words = filter(None, pattern.split("/"))
    expression = "".join(wildcards.get(word, f"/{re.escape(word)}") for word in words)
    return pattern == name or bool(re.fullmatch(expression, f"{namespace.rstrip('/')}/{name}"))


def _rig_key(node: NodeSpec, name: str) -> str:
    """A pack is described once for all nodes, and keeps its name."""
    section, _, rest = name.partition(".")
    if section == "pack" and rest:
        name = f"packs.{node.settings.pack.name}.{rest}"  # type: ignore[attr-defined]
    elif section != "packs":
        return f"{node.name}.{name}"
    return "" if name.endswith(".name") else name


def _check_node_name(entry: Entry, nodes: Mapping[str, NodeSpec]) -> None:
    """Refuse our settings under a misspelt node's name."""
    name = entry.nodes.rpartition("/")[2]
    for node in nodes.values() if name not in nodes else ():
        meant = is_near_miss(name, [node.name]) or node.name.endswith(f"_{name}")
        if (meant or name == node.kind) and any(
            is_ours(key, type(node.settings)) for key in entry.values
        ):
            raise InputError(f"{entry.origin}: no node is named {name!r}; write {node.name!r}")


def _check_unknown(entry: Entry, name: str, nodes: list[NodeSpec]) -> None:
    known = {word for node in nodes for word in sections(type(node.settings))}
    if entry.nodes.endswith("*") and not is_near_miss(name, known):
        return
    known |= {leaf.name for node in nodes for leaf in leaves(node.settings)}
    known |= {leaf.name for leaf in leaves(RuntimeSettings(), "runtime.")}
    raise InputError(f"{entry.origin}: {entry.nodes}: {unknown('parameter', name, known)}")
