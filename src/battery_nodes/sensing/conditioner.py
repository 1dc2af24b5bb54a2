"""From a driver's readings to trusted ones: sign, scale, offset and plausibility."""

from dataclasses import dataclass
from math import inf, isfinite, isnan, nan
from typing import Literal

from battery_nodes.sensing.checks import FreezeCheck, SignCheck
from power_common.cell import Pack
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery

Field = Literal["current", "temperature", "cells", "cell_temperatures", "percentage"]
TEMPERATURE_RANGE_C = (-60.0, 150.0)
_REST_RATE = 0.01
_STEP_RATE = 0.25
_GLITCH_SAMPLES = 100
"""A wild current is a glitch once in so many samples. More often, it may be a short circuit."""


@dataclass(frozen=True, kw_only=True)
class Calibration(Settings):
    """How to correct a driver's readings. Each is multiplied by its scale, then offset."""

    discharge_positive: bool = setting(False, "The driver reverses the current's sign", live=True)
    current_scale: float = setting(1.0, "Use 0.001 for mA", 1e-9, live=True)
    current_offset_a: float = setting(0.0, "Added to the current", live=True)
    voltage_scale: float = setting(1.0, "For the pack's voltage; 0.001 for mV", 1e-9, live=True)
    voltage_offset_v: float = setting(0.0, "Added to the pack's voltage", live=True)
    cell_scale: float = setting(1.0, "For cell voltages; 0.001 for mV", 1e-9, live=True)
    cell_offset_v: float = setting(0.0, "Added to each cell's voltage", live=True)
    temperature_scale: float = setting(1.0, "Use 0.1 for tenths of a degree", 1e-9, live=True)
    temperature_offset_c: float = setting(0.0, "Use -273.15 for kelvin", live=True)
    percentage_scale: float = setting(1.0, "Use 0.01 for a driver that counts to 100", 1e-9)
    unmeasured: tuple[Field, ...] = setting(
        (), "Fields that the driver fills with zeros or rubbish"
    )
    unknown_codes: tuple[float, ...] = setting((), "Raw values that mean 'not measured'")
    ignore_present: bool = setting(True, "Disbelieve a `present` flag that has never been true")
    max_current_ratio: float = setting(5.0, "Implausible above this times the trip current", 1.0)
    cell_sum_tolerance: float = setting(0.05, "How far cells may add up from the pack", 0.0, 1.0)
    frozen_samples: int = setting(5, "The fewest equal samples that mean frozen; 0 is off", 0)


class Conditioner:
    """Corrects samples, and replaces what cannot be true by NaN."""

    def __init__(self, calibration: Calibration, pack: Pack) -> None:
        limits = pack.model.limits
        trip_a = max(limits.charge_current_a.trip, limits.discharge_current_a.trip)
        self._pack = pack
        self._series = pack.series
        # Wide on purpose: a real over- or under-voltage must reach protection.
        self._low_v, self._high_v = 0.2 * limits.empty_v + 1e-3, 1.5 * limits.high_voltage_v.trip
        self._max_current_a = calibration.max_current_ratio * trip_a * pack.parallel
        self._rest_a = _REST_RATE * pack.capacity_ah
        self._freeze = FreezeCheck(calibration.frozen_samples, pack)
        self._flags_presence = not calibration.ignore_present
        self._has_taps = self._has_cell_temperatures = False
        self._samples, self._wild_sample = 0, -inf
        self.calibrate(calibration)

    def calibrate(self, calibration: Calibration) -> None:
        """Apply new scales and offsets from the next sample on."""
        c = self._calibration = calibration
        self._masks = bool(c.unmeasured or c.unknown_codes)
        self._current_scale = -c.current_scale if c.discharge_positive else c.current_scale
        self._sign = SignCheck(_STEP_RATE * self._pack.capacity_ah)

    def condition(self, raw: Battery) -> tuple[Battery, list[str]]:
        """Give the corrected sample, and what was wrong with it."""
        c = self._calibration
        if raw.present:
            self._flags_presence = True
        elif self._flags_presence or not raw.voltage_v > 0.0:
            return Battery(raw.time_s, present=False), ["the pack is absent"]
        time_s, voltage_v, current_a, temperature_c, cells_v, cells_c, _, serial, soc = (
            self._masked(raw) if self._masks else raw
        )[:9]
        current_a = current_a * self._current_scale + c.current_offset_a
        voltage_v = voltage_v * c.voltage_scale + c.voltage_offset_v
        at_rest = not abs(current_a) > self._rest_a
        if c.frozen_samples and self._freeze.is_frozen(raw, voltage_v, current_a, at_rest):
            return Battery(time_s, serial=serial), ["the readings are frozen"]
        problems: list[str] = []
        if not self._low_v <= voltage_v / self._series <= self._high_v:
            voltage_v = _refuse(voltage_v, "implausible voltage", problems)
        self._samples += 1
        if not abs(current_a) <= self._max_current_a:
            current_a = self._wild_current(current_a, problems)
        temperature_c = self._temperature(temperature_c, problems)
        if cells_c:
            cells_c = self._cell_temperatures(cells_c, problems)
            if isnan(temperature_c):
                temperature_c = max((t for t in cells_c if not isnan(t)), default=nan)
        if cells_v or self._has_taps:
            cells_v = self._cells(cells_v, voltage_v, problems)
        if isnan(voltage_v):
            voltage_v = sum(cells_v) if cells_v else nan
            problems += ["no voltage"] if isnan(voltage_v) and not problems else []
        soc *= c.percentage_scale
        if soc < 0.0 or soc > 1.0:
            soc = _refuse(soc, "the percentage is not 0 to 1; set percentage_scale", problems)
        if self._sign.is_reversed(voltage_v, current_a):
            problems.append("the current's sign looks reversed; check discharge_positive")
        sample = Battery(
            time_s, voltage_v, current_a, temperature_c, cells_v, cells_c, True, serial, soc
        )
        return sample, problems

    def _masked(self, raw: Battery) -> Battery:
        """Replace by NaN what the driver does not measure, or marks with a code."""
        codes, unmeasured = self._calibration.unknown_codes, self._calibration.unmeasured

        def known(value: float, field: str = "") -> float:
            # A code has been through a float32.
            coded = any(abs(value - code) <= 1e-6 * abs(code) for code in codes)
            return nan if coded or field in unmeasured else value

        return raw._replace(
            voltage_v=known(raw.voltage_v),
            current_a=known(raw.current_a, "current"),
            temperature_c=known(raw.temperature_c, "temperature"),
            cell_voltages_v=tuple(known(v, "cells") for v in raw.cell_voltages_v),
            cell_temperatures_c=tuple(
                nan if "cell_temperatures" in unmeasured else known(t, "temperature")
                for t in raw.cell_temperatures_c
            ),
            soc=known(raw.soc, "percentage"),
        )

    def _wild_current(self, current_a: float, problems: list[str]) -> float:
        """Refuse a glitch. Pass a current that comes again, so that protection trips on it."""
        refused = _refuse(current_a, "implausible current", problems)
        if not isfinite(current_a):
            return refused
        before, self._wild_sample = self._wild_sample, self._samples
        return current_a if self._samples - before <= _GLITCH_SAMPLES else refused

    def _temperature(self, raw_c: float, problems: list[str]) -> float:
        c = self._calibration
        value_c = raw_c * c.temperature_scale + c.temperature_offset_c
        if TEMPERATURE_RANGE_C[0] <= value_c <= TEMPERATURE_RANGE_C[1]:
            return value_c
        return _refuse(value_c, "implausible temperature", problems)

    def _cell_temperatures(
        self, raw_c: tuple[float, ...], problems: list[str]
    ) -> tuple[float, ...]:
        self._has_cell_temperatures = self._has_cell_temperatures or not all(map(isnan, raw_c))
        if not self._has_cell_temperatures:
            return ()
        return tuple(self._temperature(value, problems) for value in raw_c)

    def _cells(
        self, raw_v: tuple[float, ...], pack_v: float, problems: list[str]
    ) -> tuple[float, ...]:
        """Check the taps. Once a driver has sent them, their loss is a fault and not a choice."""
        c, low_v, high_v = self._calibration, self._low_v, self._high_v
        if not self._has_taps and all(map(isnan, raw_v)):
            return ()
        self._has_taps = True
        if len(raw_v) > self._series and not any(v > 0.0 for v in raw_v[self._series :]):
            raw_v = raw_v[: self._series]  # a monitor chip's unused channels
        if len(raw_v) != self._series:
            problems.append(f"{len(raw_v)} cell voltages for {self._series} cells in series")
            return (nan,) * self._series
        cells_v = raw_v
        if c.cell_scale != 1.0 or c.cell_offset_v:
            cells_v = tuple(v * c.cell_scale + c.cell_offset_v for v in raw_v)
        total_v = sum(cells_v)
        if isnan(total_v) or min(cells_v) < low_v or max(cells_v) > high_v:
            is_blank = pack_v > 0.0 and not any(raw_v)
            cure = "; if the driver has none, add 'cells' to unmeasured" if is_blank else ""
            problems.append("implausible cell voltage" + cure)
            return tuple(v if low_v <= v <= high_v else nan for v in cells_v)
        if abs(total_v - pack_v) > c.cell_sum_tolerance * pack_v:
            problems.append("the cell voltages do not add up to the pack's")
            return (nan,) * self._series
        return cells_v


def _refuse(value: float, problem: str, problems: list[str]) -> float:
    """Give NaN for a value, which is a problem unless it was unmeasured anyway."""
    if not isnan(value):
        problems.append(problem)
    return nan
