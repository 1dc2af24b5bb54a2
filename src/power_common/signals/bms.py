"""What a pack's own management system allows."""

from math import nan
from typing import NamedTuple


class BmsLimits(NamedTuple):
    """A BMS's own limits on the whole pack. Currents are magnitudes, and NaN is no limit.

    A direction that the BMS has disabled, or that one of its alarms forbids, is not `enabled`.
    """

    time_s: float
    charge_a: float = nan
    discharge_a: float = nan
    charge_v: float = nan
    discharge_v: float = nan
    charge_enabled: bool = True
    discharge_enabled: bool = True
    alarms: tuple[str, ...] = ()


class BmsRequest(NamedTuple):
    """A BMS asks to be charged. Its limits and protection's still hold."""

    time_s: float
    charge: bool = False
    """At once, as the pack is nearly empty."""
    full: bool = False
    """To 100 %, so that it can balance and recalibrate."""
