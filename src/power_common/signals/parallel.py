"""What passes between the combiner and each of the packs that share a bus."""

from math import inf, nan
from typing import NamedTuple

from power_common.operating_limits import OperatingLimits
from power_common.signals.ranges import Magnitude


class PackOffer(NamedTuple):
    """What a pack's protection permits on the bus, whether or not the pack is on it now."""

    time_s: float
    state: str = "open"  #: As in the permit, or `absent`; `waiting` if it would close when told
    voltage_v: float = nan  #: The pack's own voltage
    current_a: float = nan  #: Its current; charge is positive
    temperature_c: float = nan  #: Its highest temperature
    highest_cell_v: float = nan  #: Its highest cell's voltage
    was_closed: bool = False  #: Whether those were measured with the contactors closed
    resistance_ohm: float = nan  #: Against a change of current, over a few seconds
    resistance_spread: float = 2.0  #: The factor by which that may be wrong
    charge_a: Magnitude = 0.0  #: The most that may go in
    discharge_a: Magnitude = 0.0  #: The most that may be drawn
    ceiling_v: Magnitude = 0.0  #: The charger's ceiling
    pulse_charge_a: Magnitude = 0.0  #: The most that braking may put in, for up to 10 s
    pulse_discharge_a: Magnitude = 0.0  #: The most that may be drawn for up to 10 s
    inrush_ohm: float = nan  #: Its ohmic resistance, which alone holds back an inrush
    charger_a: Magnitude = 0.0  #: As in the permit
    serial: str = ""  #: The pack's serial number
    reason: str = ""  #: As in the permit
    faults: tuple[str, ...] = ()  #: As in the permit

    @property
    def limits(self) -> OperatingLimits:
        """The currents and the ceiling, with the pulses as the peaks."""
        return OperatingLimits(
            self.charge_a,
            self.discharge_a,
            self.ceiling_v,
            self.pulse_charge_a,
            self.pulse_discharge_a,
        )


class JoinCommand(NamedTuple):
    """Whether the combiner wants a pack on the bus. The pack's protection has the last word."""

    time_s: float
    close: bool = False  #: Whether it is to be on the bus
    bus_v: float = nan  #: The voltage of the packs that are; NaN if there are none
    reason: str = ""  #: Why it has to wait
    share_a: float = inf  #: The charge that it gets while another pack limits the charger
    is_first: bool = False  #: Whether it is the one to precharge a dead bus
