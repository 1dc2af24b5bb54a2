"""The launch arguments, and the nodes that they ask for."""

import fnmatch
import json
import re
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import yaml

from ampgraph.parameter_files import Entry, overlay, read_parameter_file
from ampgraph.rig import RECORDER, NodeSpec, Rig, load_rig, parse_changes
from ampgraph.wiring import graph_nodes
from power_common.errors import InputError, unknown

ARGUMENTS = {
    "rig": ("", "A shipped rig, or the path of a rig file"),
    "namespace": ("", "Namespace of every node, topic and service"),
    "params_file": ("", "A ROS parameter file, laid over the rig"),
    "composed": ("false", "Run all the nodes in one process"),
    "simulator": ("true", "Start the rig's simulator, if it has one"),
    "lockstep": ("true", "Run a simulation in lockstep; false runs it on the wall clock"),
    "speed": ("", "Simulated seconds a second; 0 is as fast as possible"),
    "use_sim_time": ("", "True under 'ros2 bag play --clock'; leaves stored state alone"),
    "shutdown": ("true", "End the launch when a node of a lockstep run ends"),
    "out": ("", "Folder for a lockstep run's trace, bag and report; it runs in one process"),
    "only": ("", "Start only these nodes, such as 'pack1_*,simulator'"),
    "cell": ("", "The first pack's cell: a shipped name or a path"),
    "series": ("", "The first pack's cells in series"),
    "parallel": ("", "The first pack's cells in parallel"),
    "topic": ("", "The driver's BatteryState topic, for the first pack"),
    "manager": ("", "The charge manager: cccv, honda, zte, nec or toyota"),
    "watchdog_s": ("", "Time from the last good sample to zero current; unset, it is learned"),
    "metrics": ("", "Serve Prometheus's metrics on this PORT of loopback, or on ADDRESS:PORT"),
    "set": ("", "More settings, such as 'sensing.discharge_positive=true simulator.seed=2'"),
}
"""Each argument's default and description. An empty value leaves the rig as it is."""
PREFIX = "ampgraph_"
"""Before an argument's name, makes one that no parent uses, and that wins over the plain one."""
_NAMESPACE = re.compile(r"/|(/[A-Za-z_]\w*)+", re.ASCII)


class Graph(NamedTuple):
    """Nodes to start, the parameters of each that belong to ROS, and all changes to the rig."""

    nodes: list[NodeSpec]
    namespace: str
    for_ros: dict[str, dict[str, Any]]
    changes: dict[str, Any]
    ignored: list[str]
    rig: Rig | None = None


def arguments_in(configurations: Mapping[str, Any]) -> dict[str, str]:
    """Pick our arguments from launch configurations, among which a parent has its own."""
    return {
        name: configurations.get(PREFIX + name, configurations.get(name, default))
        for name, (default, _) in ARGUMENTS.items()
    }


def plan(given: Mapping[str, str]) -> list[NodeSpec]:
    """Check the launch arguments and the rig, and give the nodes to start."""
    return plan_graph(given).nodes


def plan_graph(
    given: Mapping[str, str],
    inherited: Sequence[Entry] = (),
    pushed: str = "",
    changes_dir: str = "",
) -> Graph:
    """Plan under a parent, which may have set parameters and `pushed` a namespace.

    The inherited parameters override the rig; then come `params_file` and the other arguments.
    A launch's own `changes_dir` wins over a file's, as a dump names that of an earlier launch.
    """
    values = {name: given.get(name, default) for name, (default, _) in ARGUMENTS.items()}
    namespace = full_namespace(pushed, values["namespace"])
    simulator, changes = is_true(values, "simulator"), _changes(values)
    rig = load_rig(values["rig"], changes, simulator=simulator)
    entries = list(inherited)
    if values["params_file"]:
        entries += read_parameter_file(values["params_file"])
    if values["use_sim_time"]:
        entries.append(Entry("", "/**", {"use_sim_time": is_true(values, "use_sim_time")}))
    if changes_dir:
        entries.append(Entry("", "/**", {"runtime.changes_dir": changes_dir}))
    laid = overlay(entries, rig.nodes, namespace)
    if laid.changes:
        changes = {k: v for k, v in laid.changes.items() if k not in changes} | changes
        try:
            rig = load_rig(values["rig"], changes, simulator=simulator)
        except InputError as error:
            origins = dict.fromkeys(entry.origin for entry in entries if entry.origin)
            raise InputError(f"{', '.join(origins)}, laid over {error}") from None
    rig = replace(rig, nodes=tuple(x for x in rig.nodes if not _is_idle(x, laid.for_ros)))
    nodes = graph_nodes(rig, simulator=simulator, in_lockstep=is_true(values, "lockstep"))
    ignored = list(dict.fromkeys(laid.ignored))
    chosen = _chosen(nodes, values["only"])
    if values["metrics"] and not any(node.kind == RECORDER for node in chosen):
        raise InputError(f"metrics: the {RECORDER} serves them; add it to 'only'")
    if values["out"] and not (nodes[0].runtime.lockstep and chosen == nodes):
        raise InputError(
            "out: results are written for a whole simulated rig in lockstep; "
            "record any other graph with 'ros2 bag record', and give that to 'ampgraph replay'"
        )
    return Graph(chosen, namespace, laid.for_ros, changes, ignored, rig)


def serve_words(graph: Graph, given: Mapping[str, str]) -> list[str]:
    """Give the arguments with which the `ampgraph` command runs a planned graph in one process."""
    words = ["serve", given["rig"], f"--only={','.join(node.name for node in graph.nodes)}"]
    words += [f"--set={change}" for change in assignments(graph.changes)]
    words += [f"--out={given['out']}"] if given.get("out") else []
    words += [] if is_true(given, "simulator") else ["--no-simulator"]
    words += ["--lockstep"] if is_true(given, "lockstep") else []
    return [*words, f"--for-ros={json.dumps(graph.for_ros)}"]


def assignments(changes: Mapping[str, Any]) -> list[str]:
    """Give changes to a rig as KEY=VALUE words."""
    return [f"{key}={_as_yaml(value)}" for key, value in changes.items()]


def ros_words(parameters: Mapping[str, Any]) -> list[str]:
    """Give parameters as ROS arguments."""
    return [word for k, value in parameters.items() for word in ("-p", f"{k}:={_as_yaml(value)}")]


def _as_yaml(value: Any) -> str:
    return yaml.safe_dump([value], default_flow_style=True, width=1e9).strip()[1:-1]


def full_namespace(pushed: str, given: str) -> str:
    """Put a namespace under a pushed one, unless it is the one that was pushed."""
    if not given.startswith("/"):
        repeated = f"/{given.strip('/')}/" in f"{pushed}/"
        given = pushed if repeated else f"{pushed}/{given}"
    namespace = "/" + given.strip("/")
    if not _NAMESPACE.fullmatch(namespace):
        raise InputError(f"namespace {namespace!r} is no ROS name; use letters, digits, _ and /")
    return namespace


def is_true(values: Mapping[str, str], name: str) -> bool:
    """Read a launch argument that is a switch."""
    text = values[name].lower()
    if text not in ("true", "on", "1", "false", "off", "0"):
        raise InputError(
            f"{name}:={values[name]}: use true or false; "
            f"if that argument is a parent launch file's own, give ours as {PREFIX}{name}"
        )
    return text in ("true", "on", "1")


def _changes(values: Mapping[str, str]) -> dict[str, Any]:
    pack = next(iter(load_rig(values["rig"]).packs))
    keys = {
        "cell": f"{pack}.cell",
        "series": f"{pack}.series",
        "parallel": f"{pack}.parallel",
        "topic": f"{pack}_sensing.topic",
        "speed": "runtime.speed",
        "watchdog_s": "runtime.watchdog_s",
    }
    changes: dict[str, Any] = {key: values[name] for name, key in keys.items() if values[name]}
    if values["manager"]:
        changes["charge_manager.type"] = values["manager"].removesuffix("_manager") + "_manager"
    if values["metrics"]:
        changes |= _metrics(values["metrics"])
    try:
        words = shlex.split(values["set"])
    except ValueError:
        raise InputError(f"set:={values['set']}: a quotation mark is not closed; add one") from None
    return changes | parse_changes(words)


def _is_idle(node: NodeSpec, for_ros: Mapping[str, Mapping[str, Any]]) -> bool:
    """A played bag is not the real pack, so a recorder then has only metrics to serve."""
    is_played = for_ros.get(node.name, {}).get("use_sim_time") is True
    return node.kind == RECORDER and is_played and not vars(node.settings)["metrics_port"]


def _metrics(given: str) -> dict[str, Any]:
    address, colon, port = given.rpartition(":")
    if not (re.fullmatch(r"[0-9]{1,5}", port) and 0 < int(port) < 2**16):
        raise InputError(f"metrics {given!r}: give a port from 1 to 65535, or ADDRESS:PORT")
    changes: dict[str, Any] = {f"{RECORDER}.metrics_port": int(port)}
    return changes | ({f"{RECORDER}.metrics_address": address.strip("[]")} if colon else {})


def _chosen(nodes: list[NodeSpec], patterns: str) -> list[NodeSpec]:
    names = [node.name for node in nodes]
    chosen = set()
    for pattern in (patterns or "*").split(","):
        if not (matches := fnmatch.filter(names, pattern.strip())):
            raise InputError(f"only: {unknown('node', pattern, names)}")
        chosen.update(matches)
    return [node for node in nodes if node.name in chosen]
