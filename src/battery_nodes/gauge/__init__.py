"""Honda's gauge: the face that a rider sees, and the capacity count."""

from power_common.moved import forwarding

__getattr__ = forwarding(__name__)
