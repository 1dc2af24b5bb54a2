"""Nodes that stand where hardware does: the CAN bridge, and the players of logs and bags."""

from power_common import moved

moved.install()
