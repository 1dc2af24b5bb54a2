"""From a driver's readings to trusted ones: sign, scale, offset and plausibility."""

from dataclasses import dataclass
from math import inf, isfinite, isnan, nan
from typing import Literal

from battery_nodes.sensing.checks import FreezeCheck
from battery_nodes.sensing.codes import is_code
from battery_nodes.sensing.current import DEAD, CurrentCheck
from battery_nodes.sensing.probes import TEMPERATURE_RANGE_C, Probes
from battery_nodes.sensing.taps import Taps
from power_common.cell import Pack
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery, battery_of

__all__ = ["TEMPERATURE_RANGE_C", "Calibration", "Conditioner", "Field"]

Field = Literal["current", "temperature", "cells", "cell_temperatures", "percentage"]
_UNDERIVED = Battery(nan)[9:-2]  # the fields between `soc` and `frame_id`, which are the gauge's
_REST_RATE = 0.01
_BLANK = "the driver sends only zeros for {0}; if it has no such sensor, add {0!r} to unmeasured"
_LEAST_CODE = 100.0  # a smaller current may well equal one by chance
_COLLAPSE = 0.9  # of the voltage before: a full scale that comes with it is a short circuit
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
    ignore_present: bool = setting(True, "Disbelieve a `present` flag that has never been true")
    max_current_ratio: float = setting(5.0, "Implausible above this times the trip current", 1.0)
    cell_sum_tolerance: float = setting(0.05, "How far cells may add up from the pack", 0.0, 1.0)
    frozen_samples: int = setting(5, "The fewest equal samples that mean frozen; 0 is off", 0)


class Conditioner:
    """Corrects samples, and replaces by NaN what cannot be true or what another reading refutes."""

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
        self._present_for = 0
        self._taps = Taps(pack, (self._low_v, self._high_v))
        self._probes = Probes()
        self._raw_v = self._raw_a = nan
        self._only_zero_a = self._only_zero_c = True
        self._samples, self._wild_sample = 0, -inf
        self.calibrate(calibration)

    def calibrate(self, calibration: Calibration) -> None:
        """Apply new scales and offsets from the next sample on."""
        c = self._calibration = calibration
        self._masks = bool(c.unmeasured or c.unknown_codes)
        self._current_scale = -c.current_scale if c.discharge_positive else c.current_scale
        self._current = CurrentCheck(self._pack)

    def condition(self, raw: Battery) -> tuple[Battery, list[str]]:
        """Give the corrected sample, and what was wrong with it."""
        c = self._calibration
        if raw.present:
            self._present_for += 1
            self._flags_presence = True
        elif self._is_absent(raw):
            return Battery(raw.time_s, present=False), ["the pack is absent"]
        time_s, raw_v, raw_a, raw_c, cells_v, cells_c, _, serial, soc = (
            self._masked(raw) if self._masks else raw
        )[:9]
        current_a = raw_a * self._current_scale + c.current_offset_a
        voltage_v = raw_v * c.voltage_scale + c.voltage_offset_v
        if c.frozen_samples:
            at_rest = not abs(current_a) > self._rest_a
            if self._freeze.is_frozen(raw, voltage_v, current_a, at_rest):
                frozen = Battery(
                    time_s, serial=serial, frame_id=raw.frame_id, location=raw.location
                )
                return frozen, ["the readings are frozen"]
        problems: list[str] = []
        collapsed = current_a < 0.0 and 0.0 < raw_v < _COLLAPSE * self._raw_v
        voltage_v = self._voltage(raw_v, voltage_v, problems)
        current_a = self._plausible_current(raw_a, current_a, collapsed, problems)
        temperature_c = raw_c * c.temperature_scale + c.temperature_offset_c
        temperature_c = self._probes.pack(temperature_c, problems)
        if cells_c:
            temperature_c, cells_c = self._cell_temperatures(temperature_c, cells_c, problems)
        if cells_v or self._taps.seen:
            flowing = not abs(current_a) <= self._rest_a
            cells_v, voltage_v = self._cells(time_s, cells_v, voltage_v, flowing, problems)
        if isnan(voltage_v):
            voltage_v = sum(cells_v) if cells_v else nan
            problems += ["no voltage"] if isnan(voltage_v) and not problems else []
        verdict = ""
        if voltage_v > 0.0 and not isnan(current_a):
            step_v = self._freeze.still.step_v if c.frozen_samples else 0.0
            if verdict := self._current.judge(time_s, voltage_v, current_a, temperature_c, step_v):
                current_a = _refuse(current_a, verdict, problems)
        if self._only_zero_c and "temperature" not in c.unmeasured and self._is_blank(raw, verdict):
            problems += [_BLANK.format("current"), _BLANK.format("temperature")]
            current_a = temperature_c = nan
        soc *= c.percentage_scale
        if soc < 0.0 or soc > 1.0:
            soc = _refuse(soc, "the percentage is not 0 to 1; set percentage_scale", problems)
        read = time_s, voltage_v, current_a, temperature_c, cells_v, cells_c, True, serial, soc
        return battery_of(read + _UNDERIVED + raw[-2:]), problems

    def _is_absent(self, raw: Battery) -> bool:
        """A voltage and a discharge that go on outweigh the first word that the pack is absent."""
        was_present, self._present_for = self._present_for > _USUAL_SAMPLES, 0
        steady = abs(raw.voltage_v - self._raw_v) < 0.1 * self._raw_v
        if was_present and steady and raw.current_a * self._current_scale < -self._rest_a:
            return False
        return self._flags_presence or not raw.voltage_v > 0.0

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

    def _is_blank(self, raw: Battery, verdict: str) -> bool:
        """Tell a message's defaults from a pack that rests at exactly 0 °C."""
        self._only_zero_a &= raw.current_a == 0.0
        self._only_zero_c &= raw.temperature_c == 0.0
        # A log has NaN for a percentage that it lacks, and a driver that leaves defaults has not.
        suspect = verdict == DEAD or not isnan(raw.soc)
        return self._only_zero_a and self._only_zero_c and suspect

    def _voltage(self, raw_v: float, voltage_v: float, problems: list[str]) -> float:
        if not self._low_v <= voltage_v / self._series <= self._high_v:
            return _refuse(voltage_v, "implausible voltage", problems)
        if is_code(raw_v, self._raw_v):
            return _refuse(voltage_v, "the voltage is a code for 'unknown'", problems)
        self._raw_v = raw_v
        if self._freeze.voltage_is_stuck:
            return _refuse(voltage_v, "the pack's voltage is stuck", problems)
        return voltage_v

    def _plausible_current(
        self, raw_a: float, current_a: float, collapsed: bool, problems: list[str]
    ) -> float:
        """Refuse a glitch. Pass a wild current that comes again, so that protection trips on it."""
        self._samples += 1
        if not collapsed and abs(raw_a) > _LEAST_CODE and is_code(raw_a, self._raw_a):
            return _refuse(current_a, "the current is a code for 'unknown'", problems)
        self._raw_a = raw_a
        if abs(current_a) <= self._max_current_a:
            return current_a
        refused = _refuse(current_a, "implausible current", problems)
        if not isfinite(current_a):
            return refused
        before, self._wild_sample = self._wild_sample, self._samples
        return current_a if self._samples - before <= _GLITCH_SAMPLES else refused

    def _cell_temperatures(
        self, pack_c: float, raw_c: tuple[float, ...], problems: list[str]
    ) -> tuple[float, tuple[float, ...]]:
        c = self._calibration
        scaled_c = [t * c.temperature_scale + c.temperature_offset_c for t in raw_c]
        cells_c = self._probes.cells(scaled_c, pack_c, problems)
        if isnan(pack_c):
            pack_c = max((t for t in cells_c if not isnan(t)), default=nan)
        return pack_c, cells_c

    def _cells(
        self,
        time_s: float,
        raw_v: tuple[float, ...],
        pack_v: float,
        flowing: bool,
        problems: list[str],
    ) -> tuple[tuple[float, ...], float]:
        c = self._calibration
        if not (self._taps.seen or any(v > 0.0 for v in raw_v)):
            problems += [] if all(map(isnan, raw_v)) else [_BLANK.format("cells")]
            return (), pack_v
        if len(raw_v) > self._series and not any(v > 0.0 for v in raw_v[self._series :]):
            raw_v = raw_v[: self._series]  # a monitor chip's unused channels
        if c.cell_scale != 1.0 or c.cell_offset_v:
            raw_v = tuple(v * c.cell_scale + c.cell_offset_v for v in raw_v)
        return self._taps.check(time_s, raw_v, pack_v, c.cell_sum_tolerance, flowing, problems)


def _refuse(value: float, problem: str, problems: list[str]) -> float:
    """Give NaN for a value, which is a problem unless it was unmeasured anyway."""
    if not isnan(value):
        problems.append(problem)
    return nan
