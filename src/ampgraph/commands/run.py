"""`ampgraph run`."""

import argparse

from ampgraph.commands.running import add_run_arguments, run_to_folder
from ampgraph.commands.simulated import add_rig_arguments, rig_to_run
from ampgraph.rig import parse_changes
from ampgraph.wiring import lockstep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    add_rig_arguments(parser)
    add_run_arguments(parser)


def execute(arguments: argparse.Namespace) -> int:
    """Check everything, then run the rig."""
    rig = rig_to_run(arguments, parse_changes(arguments.set))
    return run_to_folder(rig, lockstep(rig), arguments)
