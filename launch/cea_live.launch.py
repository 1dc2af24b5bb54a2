"""CEA's positive-plate SOC, for a real battery with a reference electrode."""

from launch import LaunchDescription

from ampgraph.launching import rig_description


def generate_launch_description() -> LaunchDescription:
    """Start a process for each node of the rig."""
    return rig_description("cea_live")
