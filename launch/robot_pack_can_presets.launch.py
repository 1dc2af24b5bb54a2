"""One real pack, with a Pylontech-style BMS and an Elcon-style charger on CAN."""

from launch import LaunchDescription

from ampgraph.launching import rig_description


def generate_launch_description() -> LaunchDescription:
    """Start a process for each node of the rig."""
    return rig_description("robot_pack_can_presets")
