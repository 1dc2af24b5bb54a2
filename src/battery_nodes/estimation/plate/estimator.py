"""SOC of an alkaline cell from its positive plate's potential (EP 2 279 425).

Charge is counted, less the oxygen current. Where the tables hold, the potential is read against
them, and `PlateFilter` is updated with each reading.
"""

import copy
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from battery_nodes.estimation.estimator import Estimator
from battery_nodes.estimation.plate.filter import (
    ANY_SIDE_STD,
    CURRENT,
    FADE,
    GUESS_STD,
    OFFSET,
    SIDE,
    SOC,
    Loss,
    PlateFilter,
    PriorStds,
    Reading,
)
from battery_nodes.estimation.plate.window import Means, PlateWindow
from power_common.cell import Pack
from power_common.cell.plate_tables import OxygenCurves
from power_common.circuit import Array
from power_common.current import REST_RATE
from power_common.errors import InputError
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery, Estimate

_TABLE_STD = 0.005  # the patent's figure for its expanded tables
_RATE_TOLERANCE = 1.15  # a current sensor's error must not put a calibrated rate out of range
_WINDOW_S = 30.0
_READ_EVERY_SOC = 0.005  # so that the sample rate does not set how sure the filter gets
_OUTLIERS = 5  # readings in a row that reset a count which the table has confirmed
_UNCALIBRATED_LOSS = 0.2  # of a charge, where there is no oxygen fit
_ERROR_V_PER_C = 5e-5  # what one k for all SOCs leaves
_UNCORRECTED_V_PER_C = 1e-3  # with no k, or where oxygen sets the potential
_SAG_ERROR = 0.2  # of that, once the oxygen's effect is allowed for
_WARM_C, _GASSED = 5.0, 0.6
_K_SOCS = (0.2, 0.4, 0.6, 0.8)  # where k was averaged
_GAP_ERROR = 0.15  # of what a reversal has left of the hysteresis
_SHARED_NOISE = 2.0  # readings in a row share the noise of a smoothed current
_NUDGE_V, _NUDGE_RATE = 0.002, 1.1  # for slopes
_MAX_GAP_S = 7200.0
_MAX_RATE = 100.0
_PLAUSIBLE_MARGIN_V = 0.3  # around the tables
_PLAUSIBLE_C = 150.0
_AGREEMENT = 0.005
_BAND_TIMES, _BAND_FLOOR = 1.5, 0.01  # sized on simulated cells that are unlike the tables'


@dataclass(frozen=True, kw_only=True)
class PlateSettings(Settings):
    """The errors of the positive plate, for a cell file that has its tables."""

    expected: bool = setting(False, "Warn without a plate reading, even if there never was one")
    potential_std_v: float = setting(0.0015, "Error of the reading and the tables", 1e-5, 1.0)
    current_std_rate: float = setting(0.008, "Offset that the current may have, in C", 0.0, 1.0)
    capacity_std: float = setting(0.2, "Likely loss of capacity, as a part of it", 0.0, 0.5)
    offset_std_v: float = setting(0.007, "Likely offset of the electrode at first", 0.0, 0.05)
    drift_v_per_day: float = setting(0.002, "How far that offset may move in a day", 0.0, 0.05)


class PlateEstimator:
    """Follows one pack. `basis` says what the last sample's SOC rests on."""

    def __init__(self, settings: PlateSettings, pack: Pack, initial_soc: float | None) -> None:
        if (tables := pack.model.plate) is None:
            raise InputError(
                f"{pack.cell} has no 'plate' tables; make them with ampgraph calibrate"
            )
        self._settings = settings
        self._tables = tables
        self._oxygen = OxygenCurves(tables.oxygen, tables.drop_v)
        self._capacity_ah = pack.capacity_ah
        known_v = [
            v for t in (tables.discharge, tables.charge) for row in t.potential_v for v in row
        ]
        self._range_v = (min(known_v) - _PLAUSIBLE_MARGIN_V, max(known_v) + _PLAUSIBLE_MARGIN_V)
        self._prior = PriorStds(
            settings.capacity_std, settings.offset_std_v, settings.current_std_rate
        )
        self._time_s = self._std = math.nan
        self._window = PlateWindow()
        self._take(PlateFilter(0.5 if initial_soc is None else initial_soc, self._prior))
        self.guessing = initial_soc is None
        """True until there is a given SOC, or one from the tables."""
        self.basis = ""
        self.hours: dict[str, float] = defaultdict(float)
        """How long each basis has served."""
        self.problem = ""
        """Why the last sample's plate potential could not be used; empty if it could."""

    @property
    def soc(self) -> float:
        """The SOC, as a share of the learned capacity."""
        soc = self._filter.x.item(SOC) + self._window.charge / self.soh
        return min(max(soc, 0.0), 1.0)

    @property
    def soc_std(self) -> float:
        """Its standard deviation."""
        return max(self._std, _TABLE_STD)

    @property
    def band_std(self) -> float:
        """The deviation to publish. It allows for what the filter has no state for."""
        return min(math.hypot(_BAND_TIMES * self.soc_std, _BAND_FLOOR), GUESS_STD)

    @property
    def soh(self) -> float:
        """The learned capacity over the rated one."""
        return self._tables.capacity_ratio * math.exp(-self._filter.x.item(FADE))

    @property
    def soh_std(self) -> float:
        """Its standard deviation, widened as the SOC's is."""
        return math.hypot(_BAND_TIMES * self.soh * self._filter.std(FADE), _BAND_FLOOR)

    @property
    def offset_v(self) -> float:
        """What the electrode is found to add to the potential."""
        return float(self._filter.x.item(OFFSET))

    def follow(self, soc: float, soc_std: float) -> None:
        """Take another estimate's SOC, without becoming any surer."""
        self._std = min(max(self._std, soc_std), GUESS_STD)
        self._filter.reset(SOC, min(max(soc - self._window.charge / self.soh, 0.0), 1.0), self._std)
        self._outliers_allowed = 0

    def update(self, sample: Battery, plate_v: float) -> None:
        """Take one sample, and the plate potential measured with it."""
        low_v, high_v = self._range_v
        problem, self.problem = self.problem, ""
        if not low_v <= plate_v <= high_v:
            self.problem = f"{'no' if math.isnan(plate_v) else 'an implausible'} plate potential"
            plate_v = math.nan
        rate = sample.current_a / self._capacity_ah
        dt_s = sample.time_s - self._time_s
        if dt_s == 0.0 or not (abs(rate) < _MAX_RATE and math.isfinite(sample.time_s)):
            return
        self._time_s = sample.time_s
        if not 0.0 < dt_s <= _MAX_GAP_S:
            if dt_s > 0.0:
                self._filter.reset(SOC, self.soc, GUESS_STD)
                self._filter.reset(SIDE, 0.0, ANY_SIDE_STD)
            dt_s, self._window, self._outliers_allowed = 0.0, PlateWindow(), 0
        self._window.add(dt_s, rate, plate_v)
        if not 0.0 < self._window.span_s < _WINDOW_S or problem != self.problem:
            known_c = abs(sample.temperature_c) < _PLAUSIBLE_C
            temperature_c = sample.temperature_c if known_c else self._tables.reference_c
            self._step(self._window.close(), temperature_c)
        self.hours[self.basis] += dt_s / 3600.0

    def summary(self) -> dict[str, Any]:
        """Give the hours for which the estimate rested on each basis, and what was learned."""
        return {"plate_hours": dict(self.hours), "plate_offset_v": self.offset_v}

    def snapshot(self) -> dict[str, Any]:
        """Give what must survive a restart."""
        state, covariance = self._filter.moments()
        state[SOC] = self.soc
        side = min(max(state.item(SIDE), -1.0), 1.0)
        brief = {"soc": self.soc, "soc_std": min(self.soc_std, GUESS_STD), "side": side}
        return brief | {"state": state.tolist(), "covariance": covariance.tolist()}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a snapshot. The tables replace it if the cell has changed meanwhile.

        One without `state` holds nothing learned.
        """
        soc, soc_std, side = (float(state[key]) for key in ("soc", "soc_std", "side"))
        if not (0.0 <= soc <= 1.0 and 0.0 <= soc_std <= 1.0 and abs(side) <= 1.0):
            raise ValueError("the plate estimate is out of range")
        restored = PlateFilter(soc, self._prior)
        restored.reset(SOC, soc, soc_std)
        restored.reset(SIDE, side, ANY_SIDE_STD * (1.0 - abs(side)))
        if "state" in state:
            restored.load(state["state"], state["covariance"])
        self._take(restored)
        self.guessing = soc_std >= GUESS_STD

    def _take(self, bank: PlateFilter) -> None:
        self._filter, self._std = bank, bank.std(SOC)
        self._unread = math.inf  # the charge passed since the last reading
        self._outliers_allowed = 0
        self._checkpoint: tuple[PlateFilter, bool, float] | None = None  # from before a lone sample

    def _step(self, means: Means, temperature_c: float) -> None:
        self._check_first_reading(means)
        bank, tables = self._filter, self._tables
        loss = self._loss(means, temperature_c)
        hours, drift_v = means.hours / tables.capacity_ratio, self._settings.drift_v_per_day
        bank.predict(means.rate, loss, hours, tables.settling_soc, drift_v)
        self._unread += abs(means.rate) * hours
        rate = (means.steady_rate - bank.x.item(CURRENT)) * math.exp(bank.x.item(FADE))
        why_not = self.problem or self._why_not_read(means, rate, temperature_c)
        if not why_not and (self._unread >= _READ_EVERY_SOC or self.basis != "table"):
            if not means.hours:
                self._checkpoint = copy.deepcopy(bank), self.guessing, means.rate
            why_not = self._read(self._reading(means, rate, temperature_c, loss.rate))
        self.basis = f"counting: {why_not}" if why_not else "table"
        self._std = bank.std(SOC)

    def _check_first_reading(self, means: Means) -> None:
        """Undo the update from a lone sample, if its current was only noise or a passing step."""
        if self._checkpoint:
            bank, guessing, rate = self._checkpoint
            self._checkpoint = None
            if not abs(means.rate - rate) <= (_RATE_TOLERANCE - 1.0) * abs(rate):
                self._take(bank)
                self.guessing = guessing

    def _loss(self, means: Means, temperature_c: float) -> Loss:
        if math.isnan(means.plate_v) or not self._tables.oxygen:
            return Loss(unknown=_UNCALIBRATED_LOSS * max(means.rate, 0.0))
        true_v = means.plate_v - self.offset_v
        oxygen, nudged = (
            self._oxygen.rate(v, temperature_c, means.rate) for v in (true_v, true_v + _NUDGE_V)
        )
        return Loss(oxygen, math.log(nudged / oxygen) / _NUDGE_V) if oxygen else Loss()

    def _why_not_read(self, means: Means, rate: float, temperature_c: float) -> str:
        """`rate` is relative to the learned capacity."""
        rates_h = (self._tables.charge if rate > 0.0 else self._tables.discharge).rates_h
        if abs(rate) < min(REST_RATE, 0.5 / rates_h[-1]):
            return "at rest"
        if rate * self._filter.x.item(SIDE) < 0.0:
            return "after a reversal"
        if not means.steady or math.isnan(means.plate_v):
            return "the current is changing"
        if not 1.0 / (_RATE_TOLERANCE * rates_h[-1]) <= abs(rate) <= _RATE_TOLERANCE / rates_h[0]:
            return "outside the calibrated rates"
        if rate > 0.0 and temperature_c > self._tables.reference_c + _WARM_C and self._gassed(rate):
            return "warm and nearly full"
        return ""

    def _gassed(self, rate: float) -> bool:
        """Tell whether the charge table is mostly oxygen's here, and so holds only at T0."""
        table = self._tables.charge
        table_v = float(np.interp(self.soc, table.fine_soc, table.curve(1.0 / rate)))
        oxygen = self._oxygen.rate(table_v, self._tables.reference_c, rate)
        return self._std < GUESS_STD and oxygen > _GASSED * rate

    def _reading(self, means: Means, rate: float, temperature_c: float, oxygen: float) -> Reading:
        tables, charging = self._tables, rate > 0.0
        table = tables.charge if charging else tables.discharge
        soc, warmer_c = table.fine_soc, temperature_c - tables.reference_c
        rate_h = min(max(1.0 / abs(rate), table.rates_h[0]), table.rates_h[-1])
        nudge = _NUDGE_RATE if rate_h / _NUDGE_RATE > table.rates_h[0] else 1.0 / _NUDGE_RATE
        table_v, nudged_v = (
            table.curve(hours) - table.correction_v(hours, warmer_c)
            for hours in (rate_h, rate_h / nudge)
        )
        per_log_v = (nudged_v - table_v) / math.log(nudge)
        uncorrected = min(1.0, oxygen / abs(rate)) if any(table.k_v_per_c) else 1.0
        if charging and warmer_c > 0.0 and tables.oxygen and any(table.k_v_per_c):
            table_v = self._with_oxygen(table_v, per_log_v, rate_h, warmer_c)
            uncorrected *= _SAG_ERROR
        lasting_v = math.hypot(
            self._settings.potential_std_v,
            warmer_c * (_ERROR_V_PER_C + _UNCORRECTED_V_PER_C * uncorrected),
        )
        rate_noise_v = float(np.abs(per_log_v).mean()) * means.steady_std / abs(rate)
        rate_noise_v *= _SHARED_NOISE
        noise_v = math.hypot(self._settings.potential_std_v, means.plate_std_v, rate_noise_v)
        curves = soc, table_v, per_log_v
        hysteresis = tables.settling_soc, tables.hysteresis_v / 2.0
        reading = Reading(
            means.plate_v, means.steady_rate, 1.0 / rate_h, *curves, *hysteresis, lasting_v, noise_v
        )
        left = self._filter.unsettled(reading) if self._std < GUESS_STD else 0.0
        gap_v = _GAP_ERROR * reading.half_gap_v * left
        return reading._replace(lasting_v=math.hypot(lasting_v, gap_v))

    def _with_oxygen(
        self, table_v: Array, per_log_v: Array, rate_h: float, warmer_c: float
    ) -> Array:
        """Flatten a warm charge's curve where oxygen comes sooner. One k holds only its mean."""
        table, reference_c = self._tables.charge, self._tables.reference_c
        slope_v = max(float(np.interp(_K_SOCS[0], table.fine_soc, per_log_v)), 0.0)
        at_reference = self._oxygen.sag(1.0 / rate_h, reference_c, slope_v)
        free_v = table_v + np.interp(table.curve(rate_h), *at_reference)
        potentials_v, sag_v = self._oxygen.sag(1.0 / rate_h, reference_c + warmer_c, slope_v)
        warm_v = free_v - np.interp(free_v, potentials_v + sag_v, sag_v)
        return np.asarray(warm_v - np.interp(_K_SOCS, table.fine_soc, warm_v - table_v).mean())

    def _read(self, reading: Reading) -> str:
        """Give the reason if the table cannot be read."""
        bank = self._filter
        reach_v = 2.0 * math.hypot(reading.lasting_v, reading.noise_v, bank.std(OFFSET))
        low_v, high_v = reading.table_v[[0, -1]] + self.offset_v
        if not low_v - reach_v <= reading.potential_v <= high_v + reach_v:
            return "outside the table"
        self.guessing = False
        if self._unread < _READ_EVERY_SOC:
            return ""
        self._unread = 0.0
        if bank.std(SOC) > 0.999 * GUESS_STD:
            bank.initialise(reading)
        elif bank.update(reading):
            self._outliers_allowed = _OUTLIERS
        elif self._outliers_allowed:
            self._outliers_allowed -= 1
        else:
            bank.reset(SIDE, 0.0, ANY_SIDE_STD)
            bank.initialise(reading)
        return ""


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
            plate.follow(estimate.soc, estimate.soc_std)
        return estimate
    if plate.soc_std < GUESS_STD and abs(plate.soc - estimate.soc) > _AGREEMENT:
        circuit.observe_soc(plate.soc, plate.soc_std)
    return estimate._replace(
        soc=plate.soc, soc_std=plate.band_std, soh=plate.soh, soh_std=plate.soh_std
    )
