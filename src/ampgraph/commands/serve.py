"""`ampgraph serve`: a live rig in one process, in the user's own ROS domain."""

import argparse
import json
import os
import shlex
from functools import partial
from typing import Any

from ampgraph.catalog import component_class
from ampgraph.cli import TOOL_LIBRARIES
from ampgraph.commands.common import add_set_argument
from ampgraph.launch_plan import Graph, assignments, plan_graph, ros_words
from ampgraph.parameter_files import Entry
from power_common.errors import InputError
from power_common.files import shipped, user_path
from power_common.libraries import INSTALL_ROS, needing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("rig", metavar="RIG", help=f"a rig file, or: {', '.join(shipped('rig'))}")
    add_set_argument(parser, "pack1.series=7")
    parser.add_argument(
        "--params-file", default="", metavar="FILE", help="a ROS parameter file, laid over the rig"
    )
    parser.add_argument("--namespace", default="", help="of every node, topic and service")
    parser.add_argument(
        "--only", default="", metavar="NODES", help="start only these, such as 'pack1_*'"
    )
    parser.add_argument("--no-simulator", action="store_true", help="leave the rig's simulator out")
    parser.add_argument(
        "--lockstep", action="store_true", help="run a simulator in lockstep, not on the wall clock"
    )
    parser.add_argument(
        "--out", default="", metavar="DIR", help="with --lockstep: for the trace, bag and report"
    )
    parser.add_argument(
        "--metrics",
        default="",
        metavar="PORT",
        help="serve Prometheus's /metrics on this port of 127.0.0.1, or on ADDRESS:PORT",
    )
    # From launch: ROS's own parameters for each node. Its -p cannot name a node in a namespace.
    parser.add_argument("--for-ros", type=json.loads, default={}, help=argparse.SUPPRESS)
    parser.add_argument(
        "--ros-args", nargs=argparse.REMAINDER, default=[], help="remappings and the like; last"
    )


def execute(arguments: argparse.Namespace) -> int:
    """Run until Ctrl-C, SIGTERM or SIGHUP."""
    graph = plan_graph(
        {
            "rig": arguments.rig,
            "set": shlex.join(arguments.set),
            "params_file": arguments.params_file,
            "namespace": arguments.namespace,
            "only": arguments.only,
            "simulator": str(not arguments.no_simulator),
            "lockstep": str(arguments.lockstep),
            "out": arguments.out,
            "metrics": arguments.metrics,
            "use_sim_time": "true" if "use_sim_time:=true" in arguments.ros_args else "",
        },
        [Entry("--for-ros", node, values) for node, values in arguments.for_ros.items()],
    )
    try:
        from power_common.ros.node import start_node  # noqa: PLC0415
        from power_common.ros.process import run_nodes  # noqa: PLC0415
    except ImportError as error:
        raise InputError(f"{error}; {INSTALL_ROS}") from None
    starters = [
        partial(
            start_node,
            node.name,
            component_class(node.kind),
            beneath=node.departures(),
            namespace=graph.namespace,
            # A node's own arguments win, so a name given to the process does not rename them all.
            cli_args=[
                "--ros-args",
                "-r",
                f"__node:={node.name}",
                *ros_words(graph.for_ros[node.name]),
            ],
        )
        for node in graph.nodes
    ]
    ros_arguments = ["--ros-args", *arguments.ros_args]
    if arguments.out:
        return _run_to_folder(graph, starters, ros_arguments, arguments)
    names = ", ".join(node.name for node in graph.nodes)
    domain = os.environ.get("ROS_DOMAIN_ID") or 0
    greeting = f"serving {arguments.rig} in ROS domain {domain}: {names}"
    return run_nodes("ampgraph", starters, ros_arguments, greeting)


def _run_to_folder(
    graph: Graph, starters: list[Any], ros_arguments: list[str], arguments: argparse.Namespace
) -> int:
    """The results need libraries that a robot may lack, so they are imported only here."""
    with needing(TOOL_LIBRARIES, "--out"):
        from ampgraph.commands.running import run_to_folder  # noqa: PLC0415
    from ampgraph.engines.composed import ComposedEngine  # noqa: PLC0415

    assert graph.rig is not None
    out, changes = user_path(arguments.out), assignments(graph.changes)
    options = argparse.Namespace(out=out, set=changes, speed=None)
    start = partial(ComposedEngine, graph.nodes, starters, ros_arguments)
    return run_to_folder(graph.rig, graph.nodes, options, start=start)
