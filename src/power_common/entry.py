"""The `main` of every node executable."""

import sys
from typing import Any

from power_common.component import Component
from power_common.libraries import INSTALL_ROS


def run_node(name: str, kind: type[Component[Any]]) -> int:
    """Run a component as a ROS node. ROS is imported only here, so components need none."""
    try:
        from power_common.ros.process import run_process  # noqa: PLC0415
    except ImportError as error:
        print(f"{name}: {error}; {INSTALL_ROS}", file=sys.stderr)
        return 2
    return run_process(name, kind)
