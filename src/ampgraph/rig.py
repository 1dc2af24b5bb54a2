"""Rig files: the one place where a graph is described."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ampgraph.catalog import component_class
from ampgraph.several_packs import refuse_unprotected, with_combiner
from power_common.cell import Pack
from power_common.cell.pack import ROS_NAME
from power_common.cell.parallel import BATTERY, joint_pack
from power_common.component import Component, Source
from power_common.errors import InputError, located, refuse_unknown
from power_common.files import BLANK, locate, parse_yaml, read_yaml, user_path
from power_common.runtime import RuntimeSettings, check_events
from power_common.settings import (
    Settings,
    as_parameters,
    departures,
    field_types,
    leaves,
    lower_keys,
    merge,
    nest,
    parse,
    setting,
)
from power_common.state.state_file import ANCHOR

FORMAT = 1
MAX_ENTRIES = 256
"""Of packs, and of nodes before those of each pack are multiplied."""
_MAX_KEY_PARTS = 20
SECTIONS = ("description", "packs", "runtime", "nodes")
RECORDER = "recorder"
_READ_FIRST = ("format", "extends", "simulation")


@dataclass(frozen=True, kw_only=True)
class _Placement(Settings):
    external: bool = setting(False, "The user starts a program of their own in this node's place")


@dataclass(frozen=True)
class NodeSpec:
    """One node of a rig, with its settings checked."""

    name: str
    kind: str
    settings: Settings
    runtime: RuntimeSettings
    external: bool = False
    """Whether someone else's program stands in its place, with the topics of its kind."""

    @property
    def simulated(self) -> bool:
        """Whether this node stands in for hardware."""
        kind = component_class(self.kind)
        return issubclass(kind, Source) and kind.simulated

    def build(self) -> Component[Any]:
        """Make a fresh component."""
        return component_class(self.kind)(self.settings)

    def parameters(self) -> dict[str, Any]:
        """Give the ROS parameters that make the node's executable into this node."""
        values = as_parameters(self.settings) | as_parameters(self.runtime, "runtime.")
        return values | self.departures()  # which has what was set to null

    def departures(self) -> dict[str, Any]:
        """Give only those parameters that are not the executable's defaults."""
        return departures(self.settings) | departures(self.runtime, "runtime.")


@dataclass(frozen=True)
class Rig:
    """A checked graph of nodes."""

    name: str
    description: str
    packs: dict[str, Pack]
    nodes: tuple[NodeSpec, ...]
    external: tuple[NodeSpec, ...] = ()
    """The nodes that the user starts. They are not among `nodes`."""


def load_rig(name: str, changes: Mapping[str, Any] | None = None, *, simulator: bool = True) -> Rig:
    """Read a shipped rig or a rig file, and apply changes given under dotted keys.

    A key starts with `packs`, `runtime`, `nodes` or the name of a node. None removes an entry.
    The `simulation` section applies if the rig has a simulator, and `simulator` says that it runs.
    """
    path = locate("rig", name)
    data = apply_changes(read_rig(path), changes or {})
    if not (simulator and _has_simulator(data)):
        data = apply_changes(read_rig(path, simulator=False), changes or {})
    with located(f"{path} (with the options given)" if changes else path):
        return build_rig(path.stem, data)


def apply_changes(
    data: dict[str, Any], changes: Mapping[str, Any], origin: str = "--set"
) -> dict[str, Any]:
    """Lay changes under dotted keys over a rig's data. An error names their `origin`."""
    for key, value in changes.items():
        data = merge(data, nest({_full_key(key, data, origin): _anchored(value, Path(), key)}))
    return data


def parse_changes(assignments: Iterable[str]) -> dict[str, Any]:
    """Read KEY=VALUE words, in which a value is YAML as in a rig file."""
    changes = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"--set {assignment}: write KEY=VALUE, like simulator.ambient_c=0")
        if key.count(".") >= _MAX_KEY_PARTS:
            raise InputError(f"--set {key:.60}: no key has so many parts; check it")
        changes[key.strip()] = text and parse_yaml(text, f"--set {assignment:.60}", "it in quotes")
    return changes


def read_rig(path: Path, heirs: tuple[Path, ...] = (), *, simulator: bool = True) -> dict[str, Any]:
    """Read a rig file's data, laid over that of the rig which it extends.

    Each file's `simulation` section is laid over that file, so the extending file always wins.
    """
    if path.resolve() in heirs:
        raise InputError(f"{path}: extends itself; remove an 'extends' line")
    data: dict[str, Any] = _anchored(read_yaml(path, FORMAT, blanks=True), path.parent)
    simulation = _without_blanks(data.pop("simulation", None), None) or {}
    if not isinstance(simulation, Mapping):
        raise InputError(f"{path}: simulation: expected lines like 'estimation.initial_soc: 0.5'")
    inherited: dict[str, Any] = {}
    if (parent := data.pop("extends", None)) not in (None, BLANK):
        with located(f"{path}: extends"):
            parent_path = locate("rig", str(parent), path.parent)
        inherited = read_rig(parent_path, (*heirs, path.resolve()), simulator=simulator)
        inherited.pop("description", None)  # it would be false of a rig that differs
    data = merge(inherited, _without_blanks(data, inherited))
    return apply_changes(data, simulation, f"{path}: simulation:") if simulator else data


def build_rig(name: str, data: Mapping[str, Any]) -> Rig:
    """Check a rig's data, and expand it to one entry for each node."""
    refuse_unknown("key", data, (*SECTIONS, *_READ_FIRST))
    packs = {
        key: parse(Pack, {**entry, "name": key}, f"packs.{key}").sized()
        for key, entry in sorted(_entries(data.get("packs"), "packs").items())
    }
    entries, has_combiner = with_combiner(_entries(data.get("nodes"), "nodes"))
    base = RuntimeSettings(by_serial=has_combiner)
    runtime = parse(RuntimeSettings, data.get("runtime", {}), "runtime", base)
    entries |= _implied_recorder(data["nodes"], runtime)
    kinds = sorted({str(entry.get("type", key)).lower() for key, entry in entries.items()})
    nodes = tuple(
        node
        for key, entry in entries.items()
        for node in _expand(key, entry, packs, runtime, kinds)
    )
    if len(packs) > 1 or has_combiner:
        refuse_unprotected(packs, (node.build() for node in nodes))
    own, external = (tuple(x for x in nodes if x.external is wanted) for wanted in (False, True))
    return Rig(name, str(data.get("description", "")), packs, own, external)


def _implied_recorder(nodes: Mapping[str, Any], runtime: RuntimeSettings) -> dict[str, Any]:
    """A rig with a `state_dir` has a recorder, unless it says `recorder: null`."""
    kinds = {str((entry or {}).get("type", name)).lower() for name, entry in nodes.items()}
    return {RECORDER: {}} if runtime.state_dir and RECORDER not in {*kinds, *nodes} else {}


def _without_blanks(value: Any, inherited: Any) -> Any:
    """A heading whose last line was deleted keeps what it inherits. Only null removes a node."""
    if value is BLANK:
        return {} if isinstance(inherited, Mapping) else None
    if isinstance(value, list):
        return [_without_blanks(item, None) for item in value]
    if not isinstance(value, Mapping):
        return value
    below = inherited if isinstance(inherited, Mapping) else {}
    return {key: _without_blanks(item, below.get(key)) for key, item in value.items()}


def _has_simulator(data: Mapping[str, Any]) -> bool:
    nodes = data.get("nodes")
    return isinstance(nodes, Mapping) and any(
        isinstance(entry, Mapping) and str(entry.get("type", name)).lower() == "simulator"
        for name, entry in nodes.items()
    )


def _full_key(key: str, data: Mapping[str, Any], origin: str) -> str:
    key = key.lower()
    first, dot, rest = key.partition(".")
    nodes, packs = (data.get(section) or {} for section in ("nodes", "packs"))
    aliases = {f"{pack}_{node}": f"nodes.{node}.only.{pack}" for pack in packs for node in nodes}
    aliases |= {pack: f"packs.{pack}" for pack in packs}
    aliases |= {node: f"nodes.{node}" for node in (*nodes, RECORDER)}
    aliases |= {section: section for section in SECTIONS}
    with located(f"{origin} {key}"):
        if first not in aliases and (whole := next(_keys_ending_in(key, data), None)):
            raise InputError(f"unknown key {first!r}; did you mean {whole!r}?")
        refuse_unknown("key", [first], aliases)
    return aliases[first] + dot + rest


def _keys_ending_in(key: str, data: Mapping[str, Any]) -> Iterator[str]:
    """Find the settings that a key would name, had its beginning not been left out."""
    with suppress(InputError):  # a later change may be what completes the rig
        rig = build_rig("", data)
        owners: dict[str, Settings] = {**rig.packs, **{x.name: x.settings for x in rig.nodes}}
        for owner, settings in owners.items():
            names = (leaf.name for leaf in leaves(settings, f"{owner}."))
            yield from (name for name in names if name.endswith(f".{key}"))


def _anchored(value: Any, folder: Path, key: str = "") -> Any:
    """Lower-case the keys, and make the paths in a file relative to that file."""
    if isinstance(value, Mapping):
        with located(key):
            lowered = lower_keys(value)
        return {k: _anchored(item, folder, k) for k, item in lowered.items()}
    key = key.rpartition(".")[2]
    if isinstance(value, str) and key == "state_dir" and value[:1] not in ("", "/", "~"):
        return f"{folder.resolve()}{ANCHOR}{value}"
    if isinstance(value, str) and (key == "cell" or key.endswith("_file")):
        path = folder / user_path(value)
        if (path.suffix or key != "cell") and value and path.exists():
            return str(path.resolve())
    return value


def _entries(section: Any, place: str) -> dict[str, dict[str, Any]]:
    if not isinstance(section, Mapping):
        raise InputError(f"{place}: expected one 'name: {{settings}}' line for each entry")
    entries = {name: entry for name, entry in section.items() if entry is not None}
    if not entries:
        raise InputError(f"{place}: is empty; add an entry")
    if len(entries) > MAX_ENTRIES:
        raise InputError(
            f"{place}: has {len(entries):,} entries; give at most {MAX_ENTRIES} in a rig"
        )
    for name, entry in entries.items():
        if not ROS_NAME.fullmatch(name):
            raise InputError(f"{place}: {name!r} is no ROS name; use letters, digits and _")
        if not isinstance(entry, Mapping):
            raise InputError(f"{place}.{name}: expected 'key: value' lines, found {entry!r}")
    return entries


def _expand(
    name: str,
    entry: Mapping[str, Any],
    packs: dict[str, Pack],
    runtime: RuntimeSettings,
    kinds: list[str],
) -> Iterator[NodeSpec]:
    """Give one node, or one for each pack where the node looks after a single pack."""
    place, entry = f"nodes.{name}", dict(entry)
    kind = str(entry.pop("type", name)).lower()
    with located(f"{place}.type"):
        fields = field_types(component_class(kind).settings_class())
    if "peers" in fields:
        entry.setdefault("peers", kinds)
    if "pack" not in fields:
        shared = {"packs": packs} if "packs" in fields else {}
        yield _node(name, kind, {**entry, **shared}, runtime, place)
    elif entry.get("pack") == BATTERY and BATTERY not in packs:
        yield _node(name, kind, {**entry, "pack": joint_pack(packs)}, runtime, place)
    elif "pack" in entry or not (component_class(kind).per_pack or entry.get("parallel")):
        chosen = str(entry.get("pack", next(iter(packs))))
        with located(f"{place}.pack"):
            refuse_unknown("pack", [chosen], packs)
        yield _node(name, kind, {**entry, "pack": packs[chosen]}, runtime, place)
    else:
        only = _entries(entry.pop("only"), f"{place}.only") if "only" in entry else {}
        with located(f"{place}.only"):
            refuse_unknown("pack", only, packs)
        for key, pack in packs.items():
            data = {**merge(entry, only.get(key, {})), "pack": pack}
            yield _node(f"{key}_{name}", kind, data, runtime, place)


def _node(
    name: str, kind: str, data: dict[str, Any], runtime: RuntimeSettings, place: str
) -> NodeSpec:
    runtime = parse(RuntimeSettings, data.pop("runtime", {}), f"{place}.runtime", runtime)
    external = parse(_Placement, {"external": data.pop("external", False)}, place).external
    if external and issubclass(component_class(kind), Source):
        raise InputError(f"{place}.external: a driver needs no entry; remove this node with null")
    settings = parse(component_class(kind).settings_class(), data, place)
    node = NodeSpec(name, kind, settings, runtime, external)
    with located(place):
        check_events(node.build(), runtime)
    return node
