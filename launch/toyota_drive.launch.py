"""Toyota's two-store car with drive control, simulated."""

from launch import LaunchDescription

from ampgraph.launching import rig_description


def generate_launch_description() -> LaunchDescription:
    """Start a process for each node of the rig."""
    return rig_description("toyota_drive")
