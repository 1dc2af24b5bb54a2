"""What is measured, estimated and allowed for one pack. What is unknown is NaN."""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from math import inf, nan
from typing import Any, NamedTuple, cast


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
    soc: float
    soc_std: float
    voltage_v: float = nan
    current_a: float = nan
    temperature_c: float = nan
    lowest_cell_v: float = nan
    highest_cell_v: float = nan
    soh: float = 1.0
    resistance_ratio: float = 1.0
    current_offset_a: float = 0.0
    energy_wh: float = nan
    time_to_empty_s: float = nan
    time_to_full_s: float = nan
    max_charge_a: float = nan
    max_discharge_a: float = nan
    present: bool = True
    serial: str = ""
    usable_energy_wh: float = nan
    usable_soc: float = nan


battery_of = cast("Callable[[tuple[Any, ...]], Battery]", partial(tuple.__new__, Battery))
estimate_of = cast("Callable[[tuple[Any, ...]], Estimate]", partial(tuple.__new__, Estimate))
"""These take every field, in order, and are twice as quick as the constructors."""


class Permit(NamedTuple):
    """What protection allows. Currents are magnitudes; the default allows nothing."""

    time_s: float
    charge_a: float = 0.0
    discharge_a: float = 0.0
    voltage_v: float = 0.0
    state: str = "open"
    reason: str = ""
    negative_closed: bool = False
    precharge_closed: bool = False
    positive_closed: bool = False
    bleed_cells: tuple[int, ...] = ()
    faults: tuple[str, ...] = ()

    def clamp(self, current_a: float) -> float:
        """Bring a current inside the permit. What is not finite becomes zero."""
        if 0.0 < current_a < inf:
            return min(current_a, self.charge_a) if self.charge_a > 0.0 else 0.0
        if -inf < current_a < 0.0:
            return max(current_a, -self.discharge_a) if self.discharge_a > 0.0 else 0.0
        return 0.0


class Link(NamedTuple):
    """The voltage on the far side of a pack's contactors."""

    time_s: float
    voltage_v: float = nan


class Plate(NamedTuple):
    """The positive plate's potential against a reference electrode."""

    time_s: float
    potential_v: float = nan


class Truth(NamedTuple):
    """A simulated pack as it really is. No estimator or controller reads this."""

    time_s: float
    soc: float
    voltage_v: float
    current_a: float
    temperature_c: float
    lowest_cell_v: float
    highest_cell_v: float
    capacity_ah: float
