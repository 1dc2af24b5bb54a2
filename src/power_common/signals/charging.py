"""The path from a charge manager to a charger."""

from math import nan
from typing import NamedTuple

from power_common.signals.ranges import Fraction, Magnitude

ENDED_STAGES = ("done", "float", "fault", "alarm")
"""The stages, of any manager, in which a charge has ended."""
COMPLETE_STAGES = ("done", "float")
"""Those of them in which it has not failed."""
SCHEDULED_STAGE = "scheduled"
"""The stage of a charge that is put off to suit its deadline."""


class ChargeRequest(NamedTuple):
    """What a charge manager wants, and why. The default asks for nothing.

    A pack on a plain charger gets `current_a`, up to the ceiling `voltage_v`; a negative
    current runs the discharger. Stores behind their own converters each get a `power_w`.
    """

    time_s: float
    stage: str  #: The manager's stage; `idle` when no charge is wanted
    reason: str = ""  #: Why it is in that stage
    current_a: float = 0.0  #: Wanted in the battery
    voltage_v: float = nan  #: The ceiling; NaN leaves it to the permit
    power_w: tuple[float, ...] = ()  #: For each store, in name order; charge is positive
    target_soc: Fraction = 1.0  #: At which the charge will stop
    end_rate: Magnitude = nan  #: The current, in C, at which its taper will end
    load_a: Magnitude = 0.0  #: Of `current_a`, what a load takes before it reaches the pack


class ChargerCommand(NamedTuple):
    """A request cut down to what protection permits. The current is the battery's own."""

    time_s: float
    current_a: float = 0.0  #: To put into the battery; under 0 runs the discharger
    voltage_v: Magnitude = 0.0  #: The ceiling; 0 switches the output off
    reason: str = ""  #: The request's reason, or what cut it down
    may_leave: bool = False  #: The charge is complete, and the pack may be drawn from


class ChargerState(NamedTuple):
    """What a charger knows of its supply and surroundings."""

    time_s: float
    mains: bool = False  #: Whether the charger has power
    ambient_c: float = nan  #: The air's temperature
    available_a: float = nan  #: The most that the charger can give now
    load_a: float = nan  #: What the load takes of that


class HeaterCommand(NamedTuple):
    """Whether a pack's heater should run."""

    time_s: float
    on: bool = False  #: Heat the pack
