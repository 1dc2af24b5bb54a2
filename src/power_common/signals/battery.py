"""What is measured, estimated and allowed for one pack. What is unknown is NaN."""

from enum import IntEnum
from math import inf, nan
from typing import NamedTuple

from power_common.operating_limits import OperatingLimits
from power_common.signals.ranges import Fraction, Magnitude


class SupplyStatus(IntEnum):
    """`power_supply_status` of sensor_msgs/BatteryState."""

    UNKNOWN = 0
    CHARGING = 1
    DISCHARGING = 2
    NOT_CHARGING = 3
    FULL = 4


class SupplyHealth(IntEnum):
    """`power_supply_health` of sensor_msgs/BatteryState."""

    UNKNOWN = 0
    GOOD = 1
    OVERHEAT = 2
    DEAD = 3
    OVERVOLTAGE = 4
    UNSPECIFIED_FAILURE = 5
    COLD = 6
    WATCHDOG_TIMER_EXPIRE = 7
    SAFETY_TIMER_EXPIRE = 8


class Battery(NamedTuple):
    """One sample of a pack; travels as sensor_msgs/BatteryState.

    The current is taken to have flowed since the previous sample.
    """

    time_s: float
    voltage_v: float = nan
    current_a: float = nan
    temperature_c: float = nan
    cell_voltages_v: tuple[float, ...] = ()
    cell_temperatures_c: tuple[float, ...] = ()
    present: bool = True
    serial: str = ""
    soc: float = nan
    charge_ah: float = nan
    capacity_ah: float = nan
    design_capacity_ah: float = nan
    status: int = SupplyStatus.UNKNOWN
    health: int = SupplyHealth.UNKNOWN
    technology: int = 0
    frame_id: str = ""
    location: str = ""


class Estimate(NamedTuple):
    """The state of a pack, with the sample that it rests on."""

    time_s: float
    soc: Fraction  #: State of charge; a share, not a percentage
    soc_std: Magnitude  #: Its standard deviation
    voltage_v: float = nan  #: The pack's voltage; no manager charges without it
    current_a: float = nan  #: The pack's current; charge is positive
    temperature_c: float = nan  #: The pack's temperature
    lowest_cell_v: float = nan  #: The lowest cell's voltage
    highest_cell_v: float = nan  #: The highest cell's voltage
    soh: Magnitude = 1.0  #: Capacity over the rated capacity
    resistance_ratio: float = 1.0  #: Resistance over a new pack's
    current_offset_a: float = 0.0  #: What the current sensor reads too high
    energy_wh: float = nan  #: Energy left, at no load
    time_to_empty_s: float = nan  #: At the recent load
    time_to_full_s: float = nan  #: To the end of the charge, taper included; 0 after it
    max_charge_a: float = nan  #: Would reach the highest voltage in 10 s
    max_discharge_a: float = nan  #: Would reach the lowest voltage in 10 s
    present: bool = True  #: Whether a pack is connected
    serial: str = ""  #: The pack's serial number
    usable_energy_wh: float = nan  #: Energy left down to the cut-off, at the recent load
    usable_soc: Fraction = nan  #: Like `soc`, but 0 at the cut-off
    soh_std: Magnitude = nan  #: The standard deviation of `soh`
    usable_energy_std_wh: Magnitude = nan  #: The standard deviation of `usable_energy_wh`
    at_reserve: bool = False  #: Whether no more than the reserve is surely left
    continuous_charge_a: Magnitude = nan  #: Would reach the highest voltage in a minute
    continuous_discharge_a: Magnitude = nan  #: Would reach the lowest voltage in a minute
    time_to_full_std_s: Magnitude = nan  #: The standard deviation of `time_to_full_s`


class Permit(NamedTuple):
    """What protection allows. Currents are magnitudes; the default allows nothing."""

    time_s: float
    charge_a: Magnitude = 0.0  #: The most that may go in
    discharge_a: Magnitude = 0.0  #: The most that may be drawn
    voltage_v: Magnitude = 0.0  #: A charger's ceiling; 0 switches it off
    state: str = "open"  #: Of the contactors, such as `open`, `closed` or `tripped`
    reason: str = ""  #: Why a limit is lowered
    negative_closed: bool = False  #: Close the negative contactor
    precharge_closed: bool = False  #: Close the precharge relay
    positive_closed: bool = False  #: Close the positive contactor
    bleed_cells: tuple[int, ...] = ()  #: The cells to bleed, counted from 0
    faults: tuple[str, ...] = ()  #: The IDs of the active faults
    pulse_charge_a: Magnitude = 0.0  #: The most that braking may put in, for up to 10 s
    pulse_discharge_a: Magnitude = 0.0  #: The most that may be drawn for up to 10 s
    charger_a: Magnitude = 0.0  #: If over `charge_a`, the most for the pack and a load together

    @property
    def limits(self) -> OperatingLimits:
        """The currents and the ceiling, with the pulses as the peaks."""
        return OperatingLimits(
            self.charge_a,
            self.discharge_a,
            self.voltage_v,
            max(self.charge_a, self.pulse_charge_a),
            max(self.discharge_a, self.pulse_discharge_a),
        )

    def with_limits(self, limits: OperatingLimits) -> "Permit":
        """Invert `limits`."""
        return self._replace(
            charge_a=min(limits.charge_a, limits.peak_charge_a),
            discharge_a=min(limits.discharge_a, limits.peak_discharge_a),
            voltage_v=limits.voltage_v,
            pulse_charge_a=limits.peak_charge_a,
            pulse_discharge_a=limits.peak_discharge_a,
        )

    def clamp(self, current_a: float, *, braking: bool = False, with_load: bool = False) -> float:
        """Bring a current inside the permit. What is not finite becomes zero.

        `with_load` is for a charger's whole output, of which a load may take a part.
        """
        if 0.0 < current_a < inf:
            most_a = max(self.charge_a, self.pulse_charge_a) if braking else self.charge_a
            most_a = max(most_a, self.charger_a) if with_load else most_a
            return min(current_a, most_a) if self.charge_a > 0.0 else 0.0
        if -inf < current_a < 0.0:
            return max(current_a, -self.discharge_a) if self.discharge_a > 0.0 else 0.0
        return 0.0


class Link(NamedTuple):
    """The voltage on the far side of a pack's contactors."""

    time_s: float
    voltage_v: float = nan  #: On the load's side


class Plate(NamedTuple):
    """The positive plate's potential against a reference electrode."""

    time_s: float
    potential_v: float = nan  #: Against the reference electrode


class Truth(NamedTuple):
    """A simulated pack as it really is. No estimator or controller reads this."""

    time_s: float
    soc: float  #: State of charge, with 1 for full
    voltage_v: float  #: The pack's voltage
    current_a: float  #: Its current; charge is positive
    temperature_c: float  #: Its temperature
    lowest_cell_v: float  #: The lowest cell's voltage
    highest_cell_v: float  #: The highest cell's voltage
    capacity_ah: float  #: The pack's present capacity
