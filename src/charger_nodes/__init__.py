"""Nodes that move power: a charge manager for each method, and converter control."""

from power_common import moved

moved.install()
