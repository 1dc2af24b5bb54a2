"""Sensors with noise, offset and quantisation, and how they fail outright."""

from array import array
from dataclasses import dataclass
from math import nan

import numpy as np

from power_common.cell import Pack
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery
from vehicle_sim.cells.base import Cells, highest
from vehicle_sim.faults import Fault

__all__ = ["UNPLUGGED_C", "Fault", "SensorSettings", "Sensors"]

UNPLUGGED_C = -127.0  # what a one-wire thermometer's driver reports for an open lead


@dataclass(frozen=True, kw_only=True)
class SensorSettings(Settings):
    """Errors of a pack's sensors. Currents are in C, multiples of the pack's capacity an hour."""

    cell_taps: bool = setting(True, "Report each cell's voltage, not only the pack's")
    reference_electrode: bool = setting(False, "Publish the positive plate's potential")
    reference_offset_v: float = setting(0.0, "Added to that potential at the start", -1.0, 1.0)
    reference_drift_v_per_day: float = setting(0.0, "... and how that grows", -1.0, 1.0)
    voltage_noise_v: float = setting(0.001, "Deviation of a cell reading", 0.0, 1.0)
    voltage_offset_v: float = setting(0.001, "Offset of every cell reading", -1.0, 1.0)
    voltage_step_v: float = setting(0.001, "Resolution of a voltage reading", 1e-9, 1.0)
    pack_voltage_gain: float = setting(1.0, "Reported over true voltage of the pack", 0.5, 2.0)
    current_noise_rate: float = setting(0.002, "Deviation of the current", 0.0, 1.0)
    current_offset_rate: float = setting(0.002, "Offset of the current", -1.0, 1.0)
    current_gain: float = setting(1.003, "Reported over true current", -10.0, 10.0)
    current_step_rate: float = setting(0.0005, "Resolution of the current", 1e-9, 1.0)
    temperature_noise_c: float = setting(0.03, "Deviation of the temperature", 0.0, 10.0)
    temperature_step_c: float = setting(0.0625, "Resolution of the temperature", 1e-9, 10.0)


class Sensors:
    """Turns the state of simulated cells into what a battery monitor would report."""

    def __init__(self, settings: SensorSettings, pack: Pack, random: np.random.Generator) -> None:
        self._settings = settings
        self._pack = pack
        self._random = random
        self._last: Battery | None = None

    def read(
        self, time_s: float, cells: Cells, current_a: float, serial: str, faults: set[str]
    ) -> Battery | None:
        """Take a sample, or None while the link is silent."""
        if "silent" in faults:
            return None
        if "removed" in faults:
            return Battery(time_s, present=False)
        if "frozen" in faults and self._last:
            return self._last._replace(time_s=time_s)
        sample = self._last = self._measure(time_s, cells, current_a, serial)
        if "temperature_unplugged" in faults:
            sample = sample._replace(temperature_c=UNPLUGGED_C)
        if "voltage_unplugged" in faults:
            taps_v = (0.0,) * len(sample.cell_voltages_v)
            sample = sample._replace(voltage_v=0.0, cell_voltages_v=taps_v)
        if "current_unplugged" in faults:
            sample = sample._replace(current_a=nan)
        return sample

    def read_plate(self, cells: Cells, time_s: float = 0.0) -> float:
        """Measure the positive plate with a cell tap's noise, against an electrode that drifts."""
        s = self._settings
        offset_v = s.reference_offset_v + s.reference_drift_v_per_day * time_s / 86400.0
        error_v = self._random.normal(offset_v, s.voltage_noise_v)
        return _quantise(cells.plate_potential_v() + error_v, s.voltage_step_v)

    def read_link(self, voltage_v: float) -> float:
        """Measure the link with the noise of the pack's voltage."""
        noise_v = self._random.normal(0.0, self._settings.voltage_noise_v * self._pack.series**0.5)
        return _quantise(voltage_v + noise_v, self._settings.voltage_step_v)

    def _measure(self, time_s: float, cells: Cells, current_a: float, serial: str) -> Battery:
        errors, series, capacity_ah = self._settings, self._pack.series, self._pack.capacity_ah
        on_voltage, on_current, on_temperature = self._random.standard_normal(3).tolist()
        voltage_v = cells.string_v + series * errors.voltage_offset_v
        voltage_v *= errors.pack_voltage_gain
        voltage_v += on_voltage * errors.voltage_noise_v * series**0.5
        error_rate = errors.current_offset_rate + on_current * errors.current_noise_rate
        read_a = current_a * errors.current_gain + error_rate * capacity_ah
        read_c = highest(cells.temperature_c) + on_temperature * errors.temperature_noise_c
        taps_v: tuple[float, ...] = ()
        if errors.cell_taps and series > 1:
            noise_v = self._random.normal(errors.voltage_offset_v, errors.voltage_noise_v, series)
            steps = np.rint((cells.voltage_v + noise_v) / errors.voltage_step_v)
            taps_v = tuple((steps * errors.voltage_step_v).astype(np.float32).tolist())
        readings = (
            _quantise(voltage_v, errors.voltage_step_v),
            _quantise(read_a, errors.current_step_rate * capacity_ah),
            _quantise(read_c, errors.temperature_step_c),
        )
        # Rounded as BatteryState rounds them, so that a reading which lands on a threshold
        # falls on the same side of it on every engine.
        voltage_v, read_a, read_c = array("f", readings)
        return Battery(time_s, voltage_v, read_a, read_c, taps_v, serial=serial)


def _quantise(value: float, step: float) -> float:
    return round(value / step, 0) * step
