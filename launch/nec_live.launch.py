"""NEC's sequencing, beside a real bank of switched batteries."""

from launch import LaunchDescription

from ampgraph.launching import rig_description


def generate_launch_description() -> LaunchDescription:
    """Start a process for each node of the rig."""
    return rig_description("nec_live")
