"""A vehicle's DC bus and converters. Tuples have an entry for each store, in name order."""

from math import nan
from typing import NamedTuple


class Bus(NamedTuple):
    """The DC bus, what is about to be drawn from it, and what can feed it besides the stores.

    `load_w` is the driver's demand plus the auxiliaries, and is negative in braking. `mains_v`
    and `mains_a` are instantaneous, and known only where the rectifier is under control. Stamp
    it by the clock of the stores' samples. A NaN among the voltage and the three powers stops the
    converters.
    """

    time_s: float
    voltage_v: float = nan  #: The bus's voltage
    load_w: float = 0.0  #: About to be drawn
    generator_max_w: float = 0.0  #: The most that the generator can give
    mains_max_w: float = 0.0  #: The most that the mains can give; 0 when unplugged
    mains_rms_v: float = nan  #: The mains' RMS voltage
    mains_v: float = nan  #: The mains' voltage at this instant
    mains_a: float = nan  #: The mains' current at this instant


class ConverterCommand(NamedTuple):
    """What each store's converter is to do. The default stops them all.

    The bus is held at `bus_v` by the mains if there is any, and then by moving the currents off
    their targets in proportion to `share`: never beyond `low_a` and `high_a`, nor so that a store
    passes `floor_v` or `ceiling_v`. `duty` is that of the upper switch. `neutral_duty` is that
    of each inverter's upper zero vector, and is empty while the inverters do not rectify.
    """

    time_s: float
    stage: str = ""  #: The request's stage
    reason: str = ""  #: Why the converters are stopped or limited
    bus_v: float = 0.0  #: The bus's set point
    enabled: tuple[bool, ...] = ()  #: Whether each converter switches
    current_a: tuple[float, ...] = ()  #: Each store's target; charge is positive
    low_a: tuple[float, ...] = ()  #: Its lowest current
    high_a: tuple[float, ...] = ()  #: Its highest current
    floor_v: tuple[float, ...] = ()  #: Its lowest voltage
    ceiling_v: tuple[float, ...] = ()  #: Its highest voltage
    share: tuple[float, ...] = ()  #: Its part in holding the bus
    duty: tuple[float, ...] = ()  #: Of its upper switch, from 0 to 1
    generator_w: float = 0.0  #: Asked of the generator
    neutral_duty: tuple[float, ...] = ()  #: Of each inverter's upper zero vector


class Motion(NamedTuple):
    """A simulated vehicle over the last step. Machine powers are at the shaft, motoring positive.

    `limited_by` is torque, power, speed, motor_heat, traction, permit, voltage, no_command or
    stale.
    """

    time_s: float
    speed_mps: float  #: Negative in reverse
    trace_mps: float  #: The speed that was asked for
    wheel_w: float  #: Power at the wheels
    brake_w: float  #: Power into the friction brakes
    mg1_w: float  #: MG1's power
    mg2_w: float  #: MG2's power
    generator_w: float  #: Power from the engine or the fuel cell
    mains_w: float  #: Power from the mains
    distance_m: float = nan  #: Covered by the wheels so far
    torque_nm: float = nan  #: MG2's torque
    motor_c: float = nan  #: MG2's temperature
    limited_by: str = ""  #: What held the vehicle back, if anything
