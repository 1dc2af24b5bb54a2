"""SOC of an alkaline cell from its positive plate's potential (EP 2 279 425).

Charge is counted, less the oxygen current, and the count grows less sure as it goes. The tables
take over whenever they are the surer of the two. Their errors last for hours, so agreeing
readings are smoothed but never add up to more certainty than one of them has.
"""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from battery_nodes.estimation.estimator import Estimator
from power_common.cell import Pack
from power_common.errors import InputError
from power_common.plate_tables import OxygenCurves
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery, Estimate

_GUESS_STD = 0.3
_TABLE_STD = 0.005  # the patent's figure for its expanded tables
_RATE_TOLERANCE = 1.15  # a current sensor's error must not put a calibrated rate out of range
_REST_RATE = 0.005
_STEADY_LAG_S = 120.0
_STEADY_TOLERANCE = 0.3
_SMOOTHING_SOC = 0.005
_CONTRADICTION = 4.0  # deviations between count and table, beyond which the count is wrong
_COUNT_ERROR = 0.01  # of the charge counted
_OXYGEN_ERROR = 0.1  # of the oxygen current
_UNCALIBRATED_LOSS = 0.2  # of a charge, where there is no oxygen fit
_ERROR_V_PER_C = 5e-5  # what one k for all SOCs leaves
_UNCORRECTED_V_PER_C = 1e-3  # with no k, or where oxygen sets the potential
_MAX_GAP_S = 7200.0
_PLAUSIBLE_MARGIN_V = 0.3  # around the tables
_PLAUSIBLE_C = 150.0
_AGREEMENT = 0.005


@dataclass(frozen=True, kw_only=True)
class PlateSettings(Settings):
    """The reference electrode, which is used if the cell file has `plate` tables."""

    expected: bool = setting(False, "Warn without a plate reading, even if there never was one")
    potential_std_v: float = setting(0.0015, "Error of the reading and the tables", 1e-5, 1.0)
    current_std_rate: float = setting(0.002, "Offset that the current may have, in C", 0.0, 1.0)


class PlateEstimator:
    """Follows one pack. `basis` says what the last sample's SOC rests on."""

    def __init__(self, settings: PlateSettings, pack: Pack, initial_soc: float | None) -> None:
        if (tables := pack.model.plate) is None:
            raise InputError(
                f"{pack.cell} has no 'plate' tables; make them with ampgraph calibrate"
            )
        self._settings = settings
        self._tables = tables
        self._oxygen = OxygenCurves(tables.oxygen)
        self._capacity_ah = pack.capacity_ah
        known_v = [
            v for t in (tables.discharge, tables.charge) for row in t.potential_v for v in row
        ]
        self._range_v = (min(known_v) - _PLAUSIBLE_MARGIN_V, max(known_v) + _PLAUSIBLE_MARGIN_V)
        self._time_s = self._steady_rate = math.nan
        self._side = 0.0  # 1 after a long charge, -1 after a long discharge
        self.soc = 0.5 if initial_soc is None else initial_soc
        self.soc_std = _GUESS_STD
        self.guessing = initial_soc is None
        """True until there is a given SOC, or one from the tables."""
        self.basis = ""
        self.hours: dict[str, float] = defaultdict(float)
        """How long each basis has served."""
        self.problem = ""
        """Why the last sample's plate potential could not be used; empty if it could."""

    def update(self, sample: Battery, plate_v: float) -> None:
        """Take one sample, and the plate potential measured with it."""
        low_v, high_v = self._range_v
        if low_v <= plate_v <= high_v:
            self.problem = ""
        else:
            self.problem = f"{'no' if math.isnan(plate_v) else 'an implausible'} plate potential"
        rate = sample.current_a / self._capacity_ah
        dt_s = sample.time_s - self._time_s
        if dt_s == 0.0 or not (math.isfinite(rate) and math.isfinite(sample.time_s)):
            return
        self._time_s = sample.time_s
        if not 0.0 < dt_s <= _MAX_GAP_S:
            if dt_s > 0.0:
                self.soc_std, self._side = _GUESS_STD, 0.0
            dt_s, self._steady_rate = 0.0, rate
        self._steady_rate -= (rate - self._steady_rate) * math.expm1(-dt_s / _STEADY_LAG_S)
        known_c = abs(sample.temperature_c) < _PLAUSIBLE_C
        temperature_c = sample.temperature_c if known_c else self._tables.reference_c
        oxygen = 0.0 if self.problem else self._oxygen.rate(plate_v, temperature_c)
        self._count(rate, oxygen, dt_s / 3600.0)
        if self.problem:
            self.basis = f"counting: {self.problem}"
        elif why_not := self._why_not_read(rate):
            self.basis = f"counting: {why_not}"
        else:
            self._read(plate_v, temperature_c, oxygen, abs(rate) * dt_s / 3600.0)
        self.hours[self.basis] += dt_s / 3600.0

    def snapshot(self) -> dict[str, Any]:
        """Give what must survive a restart."""
        return {"soc": self.soc, "soc_std": self.soc_std, "side": self._side}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a snapshot. The tables overrule it if the cell has changed meanwhile."""
        soc, soc_std, side = (float(state[key]) for key in ("soc", "soc_std", "side"))
        if not (0.0 <= soc <= 1.0 and 0.0 <= soc_std <= 1.0 and abs(side) <= 1.0):
            raise ValueError("the plate estimate is out of range")
        self.soc, self.soc_std, self._side = soc, soc_std, side
        self.guessing = soc_std >= _GUESS_STD

    def _count(self, rate: float, oxygen: float, hours: float) -> None:
        moved = (rate - oxygen) * hours / self._tables.capacity_ratio
        self.soc = min(max(self.soc + moved, 0.0), 1.0)
        lost = (
            _OXYGEN_ERROR * oxygen if self._tables.oxygen else _UNCALIBRATED_LOSS * max(rate, 0.0)
        )
        drift = math.hypot(_COUNT_ERROR * rate, lost, self._settings.current_std_rate) * hours
        self.soc_std = min(self.soc_std + drift, _GUESS_STD)
        towards = math.copysign(1.0, moved)
        self._side -= (towards - self._side) * math.expm1(-abs(moved) / self._tables.settling_soc)

    def _why_not_read(self, rate: float) -> str:
        steady = abs(self._steady_rate)
        rates_h = (self._tables.charge if rate > 0.0 else self._tables.discharge).rates_h
        if abs(rate) < min(_REST_RATE, 0.5 / rates_h[-1]):
            return "at rest"
        if rate * self._side < 0.0:
            return "after a reversal"
        if abs(rate - self._steady_rate) > _STEADY_TOLERANCE * steady:
            return "the current is changing"
        if not rates_h[0] / _RATE_TOLERANCE <= 1.0 / steady <= rates_h[-1] * _RATE_TOLERANCE:
            return "outside the calibrated rates"
        return ""

    def _read(self, plate_v: float, temperature_c: float, oxygen: float, passed: float) -> None:
        tables, rate = self._tables, self._steady_rate
        table = tables.charge if rate > 0.0 else tables.discharge
        rate_h = 1.0 / abs(rate)
        curve_v = table.curve(rate_h)
        warmer_c = temperature_c - tables.reference_c
        corrected_v = plate_v + table.correction_v(rate_h, warmer_c)
        soc = float(np.interp(corrected_v, curve_v, table.fine_soc))

        unsettled = (1.0 - abs(self._side)) / 2.0
        uncorrected = min(1.0, oxygen / abs(rate)) if any(table.k_v_per_c) else 1.0
        std_v = math.hypot(
            self._settings.potential_std_v,
            unsettled * tables.hysteresis_v,
            warmer_c * (_ERROR_V_PER_C + _UNCORRECTED_V_PER_C * uncorrected),
        )
        if not curve_v[0] - 2.0 * std_v <= corrected_v <= curve_v[-1] + 2.0 * std_v:
            self.basis = "counting: outside the table"
            return
        # The wider side counts, so that a flat stretch within reach shows as uncertainty.
        ends = np.interp(corrected_v + std_v * np.array([-2.0, 2.0]), curve_v, table.fine_soc)
        self._weigh(soc, math.hypot(float(np.abs(ends - soc).max()) / 2.0, _TABLE_STD), passed)

    def _weigh(self, soc: float, soc_std: float, passed: float) -> None:
        contradicted = abs(soc - self.soc) > _CONTRADICTION * math.hypot(soc_std, self.soc_std)
        if contradicted or self.soc_std >= min(2.0 * soc_std, _GUESS_STD):
            gain = 1.0
        elif soc_std < self.soc_std:
            gain = -math.expm1(-passed / _SMOOTHING_SOC)
        else:
            self.basis = "counting: the count is surer than the table"
            return
        self.soc += gain * (soc - self.soc)
        self.soc_std += gain * (soc_std - self.soc_std)
        self.basis, self.guessing = "table", False


def with_plate(
    plate: PlateEstimator, circuit: Estimator, sample: Battery, plate_v: float
) -> Estimate:
    """Estimate from the plate while it reads, and otherwise from the terminal voltage.

    Whichever leads keeps the other in step, so the SOC does not jump when they change over.
    """
    estimate = circuit.update(sample)
    plate.update(sample, plate_v)
    if plate.problem or plate.guessing:
        if math.isfinite(estimate.soc) and math.isfinite(estimate.soc_std):
            plate.soc = min(max(estimate.soc, 0.0), 1.0)
            plate.soc_std = max(plate.soc_std, min(estimate.soc_std, _GUESS_STD))
        return estimate
    if plate.soc_std < _GUESS_STD and abs(plate.soc - estimate.soc) > _AGREEMENT:
        circuit.observe_soc(plate.soc, plate.soc_std)
    return estimate._replace(soc=plate.soc, soc_std=plate.soc_std)
