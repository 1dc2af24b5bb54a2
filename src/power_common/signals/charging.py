"""The path from a charge manager to a charger."""

from math import nan
from typing import NamedTuple

ENDED_STAGES = ("done", "float", "fault", "alarm")
"""The stages, of any manager, in which a charge has ended."""


class ChargeRequest(NamedTuple):
    """What a charge manager wants, and why. The default asks for nothing.

    A pack on a plain charger gets `current_a`, up to the ceiling `voltage_v`; a negative
    current runs the discharger. Stores behind their own converters each get a `power_w`.
    """

    time_s: float
    stage: str
    reason: str = ""
    current_a: float = 0.0
    voltage_v: float = nan
    power_w: tuple[float, ...] = ()


class ChargerCommand(NamedTuple):
    """A request cut down to what protection permits. The current is the battery's own."""

    time_s: float
    current_a: float = 0.0
    voltage_v: float = 0.0
    reason: str = ""


class ChargerState(NamedTuple):
    """What a charger knows of its supply and surroundings."""

    time_s: float
    mains: bool = False
    ambient_c: float = nan
    available_a: float = nan
    load_a: float = nan
