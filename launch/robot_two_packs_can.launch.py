"""Two packs with Pylontech-style BMSs, and an Elcon-style charger, on three CAN buses."""

from launch import LaunchDescription

from ampgraph.launching import rig_description


def generate_launch_description() -> LaunchDescription:
    """Start a process for each node of the rig."""
    return rig_description("robot_two_packs_can")
