"""Protection: the currents and contactor states that a pack permits."""

from power_common.moved import forwarding

__getattr__ = forwarding(__name__)
