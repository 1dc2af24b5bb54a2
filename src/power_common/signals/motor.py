"""A light vehicle's one motor-generator."""

from typing import NamedTuple


class Motor(NamedTuple):
    """Means over the last step. Torque and powers are positive when motoring.

    `brake_w` is what friction took. `limited_by` says what held the machine under what the rider
    asked of it: "rating", "permit", "voltage", or nothing.
    """

    time_s: float
    speed_mps: float = 0.0
    speed_rad_s: float = 0.0
    torque_nm: float = 0.0
    shaft_w: float = 0.0
    electrical_w: float = 0.0
    brake_w: float = 0.0
    limited_by: str = ""
