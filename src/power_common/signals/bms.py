"""What a pack's own management system allows."""

from math import nan
from typing import NamedTuple

from power_common.signals.ranges import Magnitude


class BmsLimits(NamedTuple):
    """A BMS's own limits on the whole pack. Currents are magnitudes, and NaN is no limit.

    A direction that the BMS has disabled, or that one of its alarms forbids, is not `enabled`.
    """

    time_s: float
    charge_a: Magnitude = nan  #: The most that may go in
    discharge_a: Magnitude = nan  #: The most that may be drawn
    charge_v: float = nan  #: The highest voltage of a charge
    discharge_v: float = nan  #: The lowest voltage of a discharge
    charge_enabled: bool = True  #: False bars any charge
    discharge_enabled: bool = True  #: False bars any discharge
    alarms: tuple[str, ...] = ()  #: The names of the BMS's active alarms


class BmsRequest(NamedTuple):
    """A BMS asks to be charged. Its limits and protection's still hold."""

    time_s: float
    charge: bool = False  #: At once, as the pack is nearly empty
    full: bool = False  #: To 100 %, so that it can balance and recalibrate
