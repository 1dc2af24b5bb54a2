"""What the node packages share: signals, settings, cell files, stored state, ROS plumbing."""

from power_common import moved

moved.install()
