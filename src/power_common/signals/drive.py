"""Between a vehicle's pedal, its inverters and its range gauge."""

from math import nan
from typing import NamedTuple


class DriveState(NamedTuple):
    """The pedal, and what the inverters report of their machines."""

    time_s: float
    pedal: float = 0.0  #: From −1, full brake, to 1, full torque
    mg2_rad_s: float = 0.0  #: MG2's speed
    mg2_max_nm: float = 0.0  #: The most torque that MG2 can give now
    mg1_max_nm: float = 0.0  #: The same of MG1; 0 if there is none
    brake_nm: float = 0.0  #: The braking of a full pedal, as a torque on MG2
    engine_rad_s: float = nan  #: The engine's speed; NaN if there is none


class DriveCommand(NamedTuple):
    """Targets for both motor-generators. The default asks for no torque."""

    time_s: float
    mg1_nm: float = 0.0  #: MG1's torque
    mg1_rad_s: float = 0.0  #: MG1's speed, which sets that of an engine
    mg2_nm: float = 0.0  #: MG2's torque
    mg2_rad_s: float = 0.0  #: MG2's speed, which the wheels set
    limited_by: str = ""  #: `permit` or `no_command`, if the torque is under the pedal's


class Odometer(NamedTuple):
    """What a vehicle measures of its own motion."""

    time_s: float
    speed_mps: float = 0.0  #: Negative in reverse
    distance_m: float = nan  #: So far, in any direction; if it is NaN, the speed is integrated


class Pose(NamedTuple):
    """Where a vehicle is on the plane, from where it started, and how it moves."""

    time_s: float
    x_m: float = 0.0  #: Along its first heading
    y_m: float = 0.0  #: To the left of that
    heading_rad: float = 0.0  #: Counterclockwise, from −π to π
    speed_mps: float = 0.0  #: Negative in reverse
    turn_rad_s: float = 0.0  #: The heading's rate


class RangeLeft(NamedTuple):
    """How far the usable energy goes. Both figures are NaN until the consumption is known."""

    time_s: float
    range_km: float = nan  #: The distance left
    wh_per_km: float = nan  #: The recent consumption
