"""A bank of switched parallel batteries. Tuples have an entry a pack, in name order."""

from math import inf, nan
from typing import NamedTuple

OPEN, PRECHARGE, CLOSED = "open", "precharge", "closed"
"""The positions of a switch. The precharge path also conducts while the switch is closed."""


class BankState(NamedTuple):
    """What the site offers from now on, as power at the bank's bus.

    `surplus_w` is generation less the load, without what a fallback has switched on. `heater_w`
    and `outside_w` are what those two would draw if switched on, and zero when they cannot.
    `voltage_v` and `current_a` are the bus's own meter, which is the shared detector.
    """

    time_s: float
    voltage_v: float = nan  #: The bus's voltage
    surplus_w: float = nan  #: Generation less the load
    heater_w: float = 0.0  #: What the heater would draw
    outside_w: float = 0.0  #: What the outside battery would draw
    current_a: float = nan  #: The bus's current into the bank


class BankRequest(NamedTuple):
    """What a manager wants of the bank. The default asks for nothing.

    The converter follows the surplus between the two currents; a positive `min_current_a` is
    made up from the grid. `expected_a` is the current that the manager expects to result.
    """

    time_s: float
    connect: tuple[bool, ...] = ()  #: Whether each pack is wanted on the bus
    min_current_a: float = 0.0  #: The least current into the bank
    max_current_a: float = 0.0  #: The most current into the bank
    expected_a: float = 0.0  #: The current that should result
    heater: bool = False  #: Switch the heater on
    outside_battery: bool = False  #: Charge the outside battery
    steady_for_s: float = inf  #: Time to the next planned change


class BankCommand(NamedTuple):
    """A request made safe. Within one command, switches must open before others close.

    A driver takes a NaN among the limits, or the wrong number of switches, as no command.
    `steady_for_s` says when the next change is due if the site does not change. A simulator
    sizes its steps by it; hardware ignores it.
    """

    time_s: float
    switches: tuple[str, ...] = ()  #: For each pack: `open`, `precharge` or `closed`
    min_current_a: float = 0.0  #: The least current into the bank
    max_current_a: float = 0.0  #: The most current into the bank
    min_voltage_v: float = 0.0  #: The bus's floor
    max_voltage_v: float = 0.0  #: The bus's ceiling
    heater: bool = False  #: Switch the heater on
    outside_battery: bool = False  #: Charge the outside battery
    steady_for_s: float = inf  #: Time to the next planned change
    reason: str = ""  #: Why the request was changed
