"""A light vehicle's one motor-generator."""

from typing import NamedTuple


class Motor(NamedTuple):
    """Means over the last step. Torque and powers are positive when motoring.

    `brake_w` is what friction took. `limited_by` says what held the machine under what the rider
    asked of it: "rating", "permit", "voltage", or nothing.
    """

    time_s: float
    speed_mps: float = 0.0  #: The vehicle's speed
    speed_rad_s: float = 0.0  #: The shaft's speed
    torque_nm: float = 0.0  #: At the shaft
    shaft_w: float = 0.0  #: Mechanical power
    electrical_w: float = 0.0  #: Power drawn from the pack
    brake_w: float = 0.0  #: Power into the friction brakes
    limited_by: str = ""  #: What held the machine back
