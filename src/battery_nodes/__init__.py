"""Nodes that watch a battery: cell sensing, SOC estimation, protection and the gauge."""

from power_common import moved

moved.install()
