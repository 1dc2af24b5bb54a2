"""Imitations of robots' battery drivers: their rates, and what they leave out or fill with zeros.

The packs behind them are simulated, and are not the typical cells that `setup` chooses.
"""

from collections.abc import Callable
from math import nan
from typing import NamedTuple

from ampgraph.rig import load_rig
from power_common.signals.battery import Battery, Permit, SupplyStatus

NCA, LFP, LEAD = "panasonic_18650pf", "a123_lfp", "lead_acid_500ah"
MILD = "--charge-without-temperature"
BLIND = f"{MILD} --charge-without-current"


class Imitation(NamedTuple):
    topic: str
    rate_hz: float
    pack: tuple[str, int, float]
    flags: str
    message: Callable[[Battery], Battery | float]
    waivers: str = ""
    soc_within: float = 0.12


def voltage_alone(s):
    return round(s.voltage_v, 2)


def turtlebot3(s):
    percent = 100 * (s.voltage_v - 10.5) / 1.8
    return Battery(s.time_s, round(s.voltage_v, 2), 0.0, 0.0, soc=percent, design_capacity_ah=1.8)


def clearpath(s):
    """Each 12 V block stands as a cell."""
    blocks = (s.voltage_v / 2,) * 2
    status = SupplyStatus.DISCHARGING
    return Battery(s.time_s, s.voltage_v, -s.current_a, nan, blocks, (nan, nan), status=status)


def mavros(s):
    """With no taps, the autopilot gives the whole voltage as the first cell's."""
    whole = (s.voltage_v,)
    return Battery(
        *s[:3], 0.0, whole, status=SupplyStatus.DISCHARGING, technology=3, location="id0"
    )


def create3(s):
    return Battery(*s[:4], soc=0.7, design_capacity_ah=2.0)


def seplos(s):
    cells_v = tuple(round(v, 3) for v in s.cell_voltages_v)
    readings = round(s.voltage_v, 2), round(s.current_a, 2), round(s.temperature_c, 1)
    return Battery(s.time_s, *readings, cells_v, (readings[2],) * 4, technology=4)


def _li_ion(topic, rate_hz, series, capacity_ah, message, waivers=""):
    flags = f"--cell li_ion --full-voltage {4.2 * series:.1f} --capacity {capacity_ah}"
    return Imitation(topic, rate_hz, (NCA, series, capacity_ah), flags, message, waivers)


_LEAD = "--cell lead_acid --full-voltage 28.8 --capacity 20"
DRIVERS = {
    "leo_rover": _li_ion("/firmware/battery", 10.0, 3, 5.8, voltage_alone, BLIND),
    "yahboom": _li_ion("/voltage", 10.0, 3, 6.0, voltage_alone, BLIND),
    "wheeltec": _li_ion("/PowerVoltage", 2.0, 6, 5.0, voltage_alone, BLIND),
    "turtlebot3": _li_ion("/battery_state", 20.0, 3, 1.8, turtlebot3, BLIND),
    "clearpath": Imitation("/platform/bms/state", 2.4, (LEAD, 12, 20), _LEAD, clearpath, MILD),
    "mavros": _li_ion("/mavros/battery", 0.5, 4, 5.0, mavros, MILD),
    "create3": _li_ion("/battery_state", 0.8, 4, 2.0, create3),
    # On LFP's plateau, a voltage says little of the SOC.
    "seplos": Imitation(
        "/bms/state", 0.2, (LFP, 16, 100), "--cell lfp --capacity 100", seplos, soc_within=0.25
    ),
}


def samples(driver, soc, work_rate=0.3):
    """Give the driver's messages, each with its time and the true SOC, from a robot at work."""
    cell, series, capacity_ah = driver.pack
    changes = {
        "packs.pack1": {
            "cell": cell,
            "series": series,
            "parallel": 1,
            "cell_capacity_ah": capacity_ah,
        },
        "simulator.dock": {"work_s": 1e6, "work_rate": work_rate, "obeys_permit": False},
        "simulator.truth.pack1": {"soc": soc, "contactors": False},
        "protection.contactors": False,
    }
    simulator = next(n for n in load_rig("robot_pack_sim", changes).nodes if n.simulated).build()
    ports = {port.topic: port for port in simulator.outputs}
    permit = next(port for port in simulator.inputs if port.topic == "pack1/permit")
    permit.value = Permit(0.0, negative_closed=True, positive_closed=True)  # a plain switch
    simulator.step(time_s := 0.0)
    while True:
        simulator.step(time_s := time_s + 1.0 / driver.rate_hz)
        yield time_s, driver.message(ports["pack1/raw"].value), ports["pack1/truth"].value.soc
