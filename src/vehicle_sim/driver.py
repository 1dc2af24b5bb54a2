"""How a battery's driver reports its sensors' readings, when healthy and under a fault."""

from array import array
from collections.abc import Mapping
from dataclasses import dataclass
from math import nan
from random import Random
from typing import Literal

from power_common.cell import Pack
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery
from vehicle_sim.faults import Fault


@dataclass(frozen=True, kw_only=True)
class DriverSettings(Settings):
    """How a healthy driver reports."""

    unmeasured: tuple[Literal["current", "temperature"], ...] = setting((), "Sensors that it lacks")
    zeros: bool = setting(False, "It leaves zeros, not NaN, in all that it does not measure")
    percentage: bool = setting(False, "It reports the true SOC, in whole percent")
    dead_band_rate: float = setting(0.0, "It shows 0 A under this current, in C", 0.0, 1.0)
    bleed_shift_v: float = setting(0.0, "A bled cell reads this low, and the next high", 0.0, 1.0)


class Driver:
    """Turns the sensors' readings into what is published."""

    def __init__(self, settings: DriverSettings, pack: Pack) -> None:
        self._settings, self._pack = settings, pack
        self._is_plain = settings == DriverSettings()
        self._stuck_v: dict[str, float] = {}
        self._samples = 0
        self._random = Random(0)  # its own, so that a fault does not change the sensors' noise

    def publish(
        self, sample: Battery, soc: float, bled: tuple[int, ...], faults: Mapping[str, Fault]
    ) -> Battery:
        """Take the readings, the true SOC, the cells being bled, and the faults by kind."""
        self._stuck_v = {kind: v for kind, v in self._stuck_v.items() if kind in faults}
        if (self._is_plain and not faults) or not sample.present:
            return sample
        self._samples += 1
        taps_v = self._taps(list(sample.cell_voltages_v), bled, faults)
        sample = sample._replace(
            voltage_v=self._voltage(sample.voltage_v, faults),
            current_a=self._current(sample.current_a, faults),
            temperature_c=_temperature(sample.temperature_c, faults),
            cell_voltages_v=tuple(taps_v),
        )
        if fault := faults.get("driver_alarm"):
            sample = sample._replace(health=int(fault.amount))
        if fault := faults.get("probe_missing"):
            sample = sample._replace(cell_temperatures_c=(sample.temperature_c, fault.amount))
        if (fault := faults.get("second_battery")) and self._samples % 2:
            sample = sample._replace(
                voltage_v=sample.voltage_v - fault.amount * self._pack.series,
                cell_voltages_v=tuple(tap_v - fault.amount for tap_v in taps_v),
                serial=f"{sample.serial}-second",
            )
        return _as_on_the_wire(self._with_blanks(sample, soc))

    def _voltage(self, voltage_v: float, faults: Mapping[str, Fault]) -> float:
        if "voltage_stuck" in faults:
            return self._stuck_v.setdefault("voltage_stuck", voltage_v)
        return faults["voltage_code"].amount if "voltage_code" in faults else voltage_v

    def _current(self, current_a: float, faults: Mapping[str, Fault]) -> float:
        capacity_ah = self._pack.capacity_ah
        if fault := faults.get("current_offset"):
            current_a += fault.amount * capacity_ah
        if "current_dead" in faults or abs(current_a) < self._settings.dead_band_rate * capacity_ah:
            return 0.0
        if (fault := faults.get("current_dropouts")) and self._random.random() < fault.amount:
            return 0.0
        if (fault := faults.get("current_wrapped")) and current_a < 0.0:
            return current_a + fault.amount
        return -current_a if "current_reversed" in faults else current_a

    def _taps(
        self, taps_v: list[float], bled: tuple[int, ...], faults: Mapping[str, Fault]
    ) -> list[float]:
        if not (count := len(taps_v)):
            return taps_v
        shifts_v = [(cell, -self._settings.bleed_shift_v) for cell in bled if cell < count]
        if fault := faults.get("tap_loose"):
            shifts_v.append((fault.index(count - 1), fault.amount))
        for cell, shift_v in shifts_v:  # a drop in the wire that two cells share
            taps_v[cell] += shift_v
            taps_v[(cell + 1) % count] -= shift_v
        if fault := faults.get("tap_stuck"):
            cell = fault.index(count)
            taps_v[cell] = self._stuck_v.setdefault("tap_stuck", taps_v[cell] + fault.amount)
        if fault := faults.get("tap_duplicated"):
            taps_v[fault.index(count)] = taps_v[fault.index(count) - 1]
        if fault := faults.get("tap_broken"):
            taps_v[fault.index(count)] = fault.amount
        fault = faults.get("taps_low")
        return [tap_v * (1.0 - fault.amount) for tap_v in taps_v] if fault else taps_v

    def _with_blanks(self, sample: Battery, soc: float) -> Battery:
        s = self._settings
        blank = 0.0 if s.zeros else nan
        return sample._replace(
            current_a=blank if "current" in s.unmeasured else sample.current_a,
            temperature_c=blank if "temperature" in s.unmeasured else sample.temperature_c,
            cell_voltages_v=sample.cell_voltages_v or (0.0,) * (self._pack.series * s.zeros),
            soc=round(min(max(soc, 0.0), 1.0), 2) if s.percentage else blank,
        )


def _temperature(read_c: float, faults: Mapping[str, Fault]) -> float:
    if fault := faults.get("probe_power_on"):
        return fault.amount
    return read_c + faults["probe_offset"].amount if "probe_offset" in faults else read_c


def _as_on_the_wire(sample: Battery) -> Battery:
    """Round as BatteryState does, so that every engine sees the same numbers."""
    voltage_v, current_a, temperature_c, soc = array(
        "f", (sample.voltage_v, sample.current_a, sample.temperature_c, sample.soc)
    )
    return sample._replace(
        voltage_v=voltage_v,
        current_a=current_a,
        temperature_c=temperature_c,
        soc=soc,
        cell_voltages_v=tuple(array("f", sample.cell_voltages_v)),
        cell_temperatures_c=tuple(array("f", sample.cell_temperatures_c)),
    )
