"""`ampgraph params`: for starting a rig's executables by hand, by systemd or on several hosts."""

import argparse

import yaml

from ampgraph.commands.common import add_set_argument
from ampgraph.rig import load_rig, parse_changes
from ampgraph.wiring import graph_nodes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("rig", metavar="RIG", help="a shipped rig or a rig file")
    add_set_argument(parser, "pack1.series=7")
    parser.add_argument("--live", action="store_true", help="run a simulator on the wall clock")


def execute(arguments: argparse.Namespace) -> int:
    """Print the parameter file, headed by the command for each node."""
    rig = load_rig(arguments.rig, parse_changes(arguments.set))
    nodes = graph_nodes(rig, in_lockstep=not arguments.live)
    for node in nodes:
        print(f"# {node.kind} --ros-args -r __node:={node.name} --params-file THIS_FILE")
    entries = {f"/**/{node.name}": {"ros__parameters": node.parameters()} for node in nodes}
    print(yaml.safe_dump(entries, sort_keys=False), end="")
    return 0
