"""When a current counts as flowing. A rate is a current over the capacity, in C."""

CHARGE, DISCHARGE = 1.0, -1.0
"""The sign of a current."""

REST_RATE = 0.005
"""Under this a pack is at rest: a good sensor's noise and offset are of this size."""
FLOW_RATE = 0.02
"""Over this a current surely flows, whatever the sensor's offset."""


def flow_direction(rate: float, before: int = 0) -> int:
    """Give 1 for charge, −1 for discharge, and 0 for rest or an unknown rate.

    A flow starts over `FLOW_RATE` and, given the direction `before`, lasts down to `REST_RATE`.
    """
    direction = 1 if rate > 0.0 else -1
    return direction if abs(rate) > (REST_RATE if direction == before else FLOW_RATE) else 0
