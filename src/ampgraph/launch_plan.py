"""The launch arguments, and the nodes that they ask for."""

import fnmatch
import shlex
from collections.abc import Mapping
from typing import Any

from ampgraph.rig import NodeSpec, load_rig, parse_changes
from ampgraph.wiring import graph_nodes
from power_common.errors import InputError, unknown

ARGUMENTS = {
    "rig": ("", "A shipped rig, or the path of a rig file"),
    "namespace": ("", "Namespace of every node, topic and service"),
    "simulator": ("true", "Start the rig's simulator, if it has one"),
    "lockstep": ("true", "Run a simulation in lockstep; false runs it on the wall clock"),
    "speed": ("", "Simulated seconds a second; 0 is as fast as possible"),
    "use_sim_time": ("false", "True under 'ros2 bag play --clock'; leaves stored state alone"),
    "shutdown": ("true", "End the launch when a node of a lockstep run ends"),
    "only": ("", "Start only these nodes, such as 'pack1_*,simulator'"),
    "cell": ("", "The first pack's cell: a shipped name or a path"),
    "series": ("", "The first pack's cells in series"),
    "parallel": ("", "The first pack's cells in parallel"),
    "topic": ("", "The driver's BatteryState topic, for the first pack"),
    "manager": ("", "The charge manager: cccv, honda, zte, nec or toyota"),
    "watchdog_s": ("", "Time from the last good sample to zero current"),
    "set": ("", "More settings, such as 'sensing.discharge_positive=true simulator.seed=2'"),
}
"""Each argument's default and description. An empty value leaves the rig as it is."""


def plan(given: Mapping[str, str]) -> list[NodeSpec]:
    """Check the launch arguments and the rig, and give the nodes to start."""
    values = {name: given.get(name, default) for name, (default, _) in ARGUMENTS.items()}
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
    changes |= parse_changes(shlex.split(values["set"]))
    simulator = is_true(values, "simulator")
    rig = load_rig(values["rig"], changes, simulator=simulator)
    nodes = graph_nodes(rig, simulator=simulator, in_lockstep=is_true(values, "lockstep"))
    names = [node.name for node in nodes]
    chosen = set()
    for pattern in (values["only"] or "*").split(","):
        if not (matches := fnmatch.filter(names, pattern.strip())):
            raise InputError(f"only: {unknown('node', pattern, names)}")
        chosen.update(matches)
    return [node for node in nodes if node.name in chosen]


def is_true(values: Mapping[str, str], name: str) -> bool:
    """Read a launch argument that is a switch."""
    text = values[name].lower()
    if text not in ("true", "on", "1", "false", "off", "0"):
        raise InputError(f"{name}:={values[name]}: use true or false")
    return text in ("true", "on", "1")
