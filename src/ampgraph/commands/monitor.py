"""`ampgraph monitor`."""

import argparse
import sys
import time

from power_common.libraries import require_ros
from power_common.stopping import caught_signals

REFRESH_S = 0.5
FIRST_LOOK_S = 3.0  # long enough for discovery and for one round of diagnostics
_ROUND_S = 1.3  # after each new source, since a busy host's discovery takes longer
_HOME_AND_CLEAR = "\x1b[H\x1b[J"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("--namespace", default="", help="show only what is under this namespace")
    parser.add_argument("--once", action="store_true", help="print one view and end")


def execute(arguments: argparse.Namespace) -> int:
    """Show the graph in ROS_DOMAIN_ID until interrupted. Nothing is commanded."""
    require_ros("monitor")
    from ampgraph.monitor import listening  # noqa: PLC0415

    with caught_signals() as caught, listening(arguments.namespace) as monitor:
        due = time.monotonic() + (FIRST_LOOK_S if arguments.once else REFRESH_S)
        while not caught:
            known = monitor.sources
            monitor.spin()
            if arguments.once and monitor.sources > known:
                due = max(due, time.monotonic() + _ROUND_S)
            if time.monotonic() >= due:
                print(_HOME_AND_CLEAR * (sys.stdout.isatty() and not arguments.once), end="")
                print(monitor.view(), flush=True)
                if arguments.once:
                    break
                due = time.monotonic() + REFRESH_S
    return 0
