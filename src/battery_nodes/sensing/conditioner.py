"""From a driver's readings to usable ones: sign, scale, offset and plausibility."""

from dataclasses import dataclass
from math import isfinite, isnan, nan
from typing import Literal

from battery_nodes.sensing.codes import is_code
from battery_nodes.sensing.current import CurrentSensorCheck
from battery_nodes.sensing.freeze import FreezeCheck
from battery_nodes.sensing.probes import TEMPERATURE_RANGE_C as TEMPERATURE_RANGE_C
from battery_nodes.sensing.probes import TemperatureCheck
from battery_nodes.sensing.steps import StepCheck
from battery_nodes.sensing.taps import TapCheck
from power_common.cell import Pack
from power_common.current import FLOW_RATE
from power_common.faults import sensing as faults
from power_common.faults.row import Report
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery, SupplyStatus

Field = Literal["current", "temperature", "cells", "cell_temperatures", "percentage"]
_LEAST_CODE = 100.0  # a smaller current may well equal one by chance
_COLLAPSE = 0.9  # of the voltage before: a full scale that comes with it is a short circuit
_NO_STATUS = SupplyStatus.UNKNOWN
_USUAL_SAMPLES = 2  # after which the pack is known to be present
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
    ignore_present: bool = setting(True, "Ignore a `present` flag that has never been true")
    max_current_ratio: float = setting(5.0, "Implausible above this times the trip current", 1.0)
    cell_sum_tolerance: float = setting(0.05, "How far cells may add up from the pack", 0.0, 1.0)
    frozen_samples: int = setting(5, "The fewest equal samples that mean frozen; 0 is off", 0)


def plausible_range_v(pack: Pack) -> tuple[float, float]:
    """Of one cell. Wide on purpose: a real over- or undervoltage must reach protection."""
    limits = pack.model.limits
    return 0.2 * limits.empty_v + 1e-3, 1.5 * limits.high_voltage_v.trip


class Conditioner:
    """Corrects samples, and replaces by NaN what is impossible or contradicts another reading."""

    def __init__(self, calibration: Calibration, pack: Pack) -> None:
        ratings = pack.ratings
        self._pack, self._series = pack, pack.series
        self._low_v, self._high_v = plausible_range_v(pack)
        trip_a = max(ratings.peak_charge_a, ratings.peak_discharge_a)
        self._max_current_a = calibration.max_current_ratio * trip_a
        self._flow_a = FLOW_RATE * pack.capacity_ah
        self._freeze = FreezeCheck(calibration.frozen_samples, pack)
        self._taps = TapCheck(pack, (self._low_v, self._high_v))
        self._flags_presence, self._present_for = not calibration.ignore_present, 0
        self._time_s = self._raw_v = self._raw_a = nan
        self._serial, self._step_v = "", 0.0
        self._only_zeros = "temperature" not in calibration.unmeasured
        self._samples, self._wild_sample = 0, -_GLITCH_SAMPLES
        self.calibrate(calibration)

    def calibrate(self, calibration: Calibration) -> None:
        """Apply new scales and offsets from the next sample on."""
        c = self._calibration = calibration
        self._current_scale = -c.current_scale if c.discharge_positive else c.current_scale
        self._voltage_scale, self._percentage_scale = c.voltage_scale, c.percentage_scale
        self._temperature_scale = c.temperature_scale
        self._offset_a, self._offset_v = c.current_offset_a, c.voltage_offset_v
        self._offset_c = c.temperature_offset_c
        self._masks, self._may_freeze = bool(c.unmeasured or c.unknown_codes), c.frozen_samples > 0
        self._current_sensor = CurrentSensorCheck(self._pack)
        self._restart()

    def _restart(self) -> None:
        """Forget the last readings, since another pack or another scale makes them jump."""
        self._temperatures, self._steps = TemperatureCheck(), StepCheck(self._pack)

    def condition(self, raw: Battery) -> tuple[Battery, list[str]]:
        """Give the corrected sample, and the message of each fault in it."""
        sample, found = self.check(raw)
        return sample, [report.message for report in found]

    def check(self, raw: Battery) -> tuple[Battery, list[Report]]:
        """Give the corrected sample, and the faults in it."""
        if raw.present:
            self._flags_presence, self._present_for = True, self._present_for + 1
        elif self._is_absent(raw):
            self._restart()
            return Battery(raw.time_s, present=False), [faults.PACK_NOT_PRESENT()]
        if raw.serial and raw.serial != self._serial:
            self._serial = raw.serial
            self._restart()
        time_s = raw.time_s
        read = self._masked(raw) if self._masks else raw
        current_a = read.current_a * self._current_scale + self._offset_a
        voltage_v = read.voltage_v * self._voltage_scale + self._offset_v
        if self._may_freeze and self._is_frozen(raw, voltage_v, current_a):
            return _measured(raw, nan, nan, nan, (), (), nan), [faults.READINGS_FROZEN()]
        found: list[Report] = []
        dt_s, self._time_s = time_s - self._time_s, time_s
        collapsed = current_a < 0.0 and 0.0 < read.voltage_v < _COLLAPSE * self._raw_v
        voltage_v = self._voltage(read.voltage_v, voltage_v, found)
        current_a = self._current(read.current_a, current_a, voltage_v, collapsed, found)
        temperature_c = read.temperature_c * self._temperature_scale + self._offset_c
        if cells_c := read.cell_temperatures_c:
            cells_c = tuple(t * self._temperature_scale + self._offset_c for t in cells_c)
        temperature_c, cells_c = self._temperatures.check(dt_s, temperature_c, cells_c, found)
        if (cells_v := read.cell_voltages_v) or self._taps.seen:
            cells_v, voltage_v = self._cells(time_s, cells_v, voltage_v, current_a, found)
        if isnan(voltage_v):
            voltage_v = sum(cells_v) if cells_v else nan
            found += [faults.VOLTAGE_NOT_SENT()] if isnan(voltage_v) and not found else []
        if voltage_v > 0.0 and not isnan(current_a):
            report = self._current_sensor.check(
                time_s, voltage_v, current_a, temperature_c, self._step_v
            )
            current_a = _discard(current_a, report, found) if report else current_a
        if self._only_zeros and self._is_blank(raw, found):
            found += [faults.FIELD_ALWAYS_ZERO(field=x) for x in ("current", "temperature")]
            current_a = temperature_c = nan
        if (soc := read.soc * self._percentage_scale) < 0.0 or soc > 1.0:
            report = faults.READING_IMPLAUSIBLE(field="percentage", value=100.0 * soc, unit="%")
            soc = _discard(soc, report, found)
        return _measured(raw, voltage_v, current_a, temperature_c, cells_v, cells_c, soc), found

    def _is_absent(self, raw: Battery) -> bool:
        """Ignore the first `present: false` if the voltage and a discharge go on."""
        was_present, self._present_for = self._present_for > _USUAL_SAMPLES, 0
        steady = abs(raw.voltage_v - self._raw_v) < 0.1 * self._raw_v
        if was_present and steady and raw.current_a * self._current_scale < -self._flow_a:
            return False
        return self._flags_presence or not raw.voltage_v > 0.0

    def _is_frozen(self, raw: Battery, voltage_v: float, current_a: float) -> bool:
        frozen = self._freeze.is_frozen(
            raw, voltage_v, current_a, not abs(current_a) > self._flow_a
        )
        self._step_v = self._freeze.voltage.step_v
        return frozen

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

    def _is_blank(self, raw: Battery, found: list[Report]) -> bool:
        """Tell a message's defaults from a pack that rests at exactly 0 °C."""
        self._only_zeros = raw.current_a == 0.0 and raw.temperature_c == 0.0
        # A log has NaN for a percentage that it lacks, and a driver that leaves defaults has not.
        is_dead = any(report.fault is faults.CURRENT_SENSOR_DEAD for report in found)
        return self._only_zeros and (is_dead or not isnan(raw.soc))

    def _voltage(self, raw_v: float, voltage_v: float, found: list[Report]) -> float:
        if not self._low_v <= voltage_v / self._series <= self._high_v:
            report = faults.READING_IMPLAUSIBLE(field="voltage", value=voltage_v, unit="V")
            return _discard(voltage_v, report, found)
        if is_code(raw_v, self._raw_v):
            return _discard(voltage_v, faults.UNKNOWN_CODE(field="voltage", code=raw_v), found)
        self._raw_v = raw_v
        if self._freeze.voltage_is_stuck:
            return _discard(voltage_v, faults.VOLTAGE_STUCK(voltage_v=voltage_v), found)
        return voltage_v

    def _current(
        self, raw_a: float, current_a: float, voltage_v: float, collapsed: bool, found: list[Report]
    ) -> float:
        """Discard a glitch. Pass a wild current that comes again, so that protection trips."""
        self._samples += 1
        if abs(raw_a) > _LEAST_CODE and is_code(raw_a, self._raw_a) and not collapsed:
            return _discard(current_a, faults.UNKNOWN_CODE(field="current", code=raw_a), found)
        self._raw_a = raw_a
        current_a = self._steps.check(voltage_v, current_a, raw_a == 0.0, self._step_v, found)
        if not abs(current_a) > self._max_current_a:
            return current_a
        found.append(faults.READING_IMPLAUSIBLE(field="current", value=current_a, unit="A"))
        if not isfinite(current_a):
            return nan
        before, self._wild_sample = self._wild_sample, self._samples
        return current_a if self._samples - before <= _GLITCH_SAMPLES else nan

    def _cells(
        self,
        time_s: float,
        raw_v: tuple[float, ...],
        pack_v: float,
        current_a: float,
        found: list[Report],
    ) -> tuple[tuple[float, ...], float]:
        c, series = self._calibration, self._series
        if not (self._taps.seen or any(v > 0.0 for v in raw_v)):
            found += [] if all(map(isnan, raw_v)) else [faults.FIELD_ALWAYS_ZERO(field="cells")]
            return (), pack_v
        if len(raw_v) == 1 < series and not self._taps.seen and not raw_v[0] < 0.75 * pack_v:
            return (), pack_v  # mavros gives a DroneCAN pack's voltage as its only cell
        if len(raw_v) > series and not any(v > 0.0 for v in raw_v[series:]):
            raw_v = raw_v[:series]  # a monitor chip's unused channels
        if c.cell_scale != 1.0 or c.cell_offset_v:
            raw_v = tuple(v * c.cell_scale + c.cell_offset_v for v in raw_v)
        flowing = not abs(current_a) <= self._flow_a
        return self._taps.check(time_s, raw_v, pack_v, c.cell_sum_tolerance, flowing, found)


def _measured(
    raw: Battery,
    voltage_v: float,
    current_a: float,
    temperature_c: float,
    cells_v: tuple[float, ...],
    cells_c: tuple[float, ...],
    soc: float,
) -> Battery:
    """Give the readings with those of the driver's other fields that are passed on."""
    return Battery(
        raw.time_s,
        voltage_v,
        current_a,
        temperature_c,
        cells_v,
        cells_c,
        True,
        raw.serial,
        soc,
        nan,  # by position, since keywords double the cost: the charge and both capacities
        nan,
        nan,
        _NO_STATUS,
        raw.health,
        0,
        raw.frame_id,
        raw.location,
    )


def _discard(value: float, report: Report, found: list[Report]) -> float:
    """Give NaN for a value, and report why unless it was unmeasured anyway."""
    if not isnan(value):
        found.append(report)
    return nan
