"""Cell sensing: from a driver's readings to trusted ones."""

from power_common.moved import forwarding

__getattr__ = forwarding(__name__)
