"""The rig and the cycle that `run` and `compare` take."""

import argparse
from pathlib import Path
from typing import Any

from ampgraph.rig import Rig, load_rig
from ampgraph.wiring import is_driven_live
from power_common.errors import InputError
from power_common.files import shipped
from power_common.settings import leaves
from vehicle_sim.vehicle.speed_trace import read_speed_trace


def add_rig_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the rig and its cycle, which `rig_to_run` reads."""
    parser.add_argument("rig", metavar="RIG", help=f"a rig file, or: {', '.join(shipped('rig'))}")
    parser.add_argument("--cycle", type=Path, metavar="SPEED.csv", help="a speed trace to drive")


def rig_to_run(arguments: argparse.Namespace, changes: dict[str, Any]) -> Rig:
    """Load the rig with its cycle. It must be one that runs by itself."""
    rig = load_rig(arguments.rig, changes)
    if arguments.cycle:
        read_speed_trace(arguments.cycle)  # so that its errors are not reported as the rig's
        rig = load_rig(arguments.rig, {**changes, _cycle_key(rig): str(arguments.cycle)})
    if is_driven_live(rig):
        raise InputError(
            f"rig {rig.name} is driven by topic, in real time; start it with 'ampgraph serve' or "
            "'ros2 launch', or set simulator.car.source to cycle"
        )
    return rig


def _cycle_key(rig: Rig) -> str:
    for node in rig.nodes:
        for leaf in leaves(node.settings):
            if leaf.name.endswith(".cycle_file"):
                return f"nodes.{node.name}.{leaf.name}"
    raise InputError(f"--cycle: rig {rig.name} has no vehicle to drive it; leave the option out")
