"""`ampgraph.testing`, for modules that are skipped without rclpy."""

import pytest

pytest.importorskip("rclpy", reason="rclpy is absent")

from ampgraph.testing import observing, wait_until

__all__ = ["observing", "wait_until"]
