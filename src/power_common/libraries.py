"""Libraries that only the tools need, and that a stock ROS installation lacks."""

import contextlib
import importlib.util
from collections.abc import Iterator

from power_common.errors import InputError

INSTALL_ROS = "install the 'ros' extra or source ROS 2 Jazzy"


@contextlib.contextmanager
def needing(packages: str, purpose: object) -> Iterator[None]:
    """Turn a failed import into the command that cures it. `packages` are named as pip has them."""
    try:
        yield
    except ImportError as error:
        raise InputError(f"{purpose}: {error}; run 'pip install {packages}'") from None


def require_ros(purpose: str) -> None:
    """Refuse to go on without rclpy."""
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(f"{purpose} needs rclpy, which is not installed; {INSTALL_ROS}")
