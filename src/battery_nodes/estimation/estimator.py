"""SOC, health and limits of a pack, from its samples.

Coulomb counting runs at every sample. Every few seconds the EKF corrects the count from averages,
which costs little and gives the same answer at any sample rate.

In `Estimator.update`, `SampleWindow` counts and averages a sample, `StartSequence` says how a
voltage is used, the monitors check it, `FilterBank` and `CellSpread` predict and update,
`Forecaster` predicts energy, time and power, and `Readout` gives the result.
"""

from math import exp, hypot, isfinite, isnan, nan, sqrt
from typing import Any

from battery_nodes.estimation.capacity import health
from battery_nodes.estimation.capacity.estimator import CapacityEstimator
from battery_nodes.estimation.capacity.learned import learned_by, learned_cell
from battery_nodes.estimation.filter.bank import FilterBank
from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.layout import GAIN, HYSTERESIS, RESISTANCE, SOC, WEAR
from battery_nodes.estimation.filter.tuning import LEAST_STD
from battery_nodes.estimation.forecast.forecaster import Forecaster
from battery_nodes.estimation.forecast.power import CellState
from battery_nodes.estimation.forecast.readout import Readout
from battery_nodes.estimation.forecast.usable_energy import WeakestCell
from battery_nodes.estimation.model.cell_model import CellModel, dot
from battery_nodes.estimation.monitors.current_offset import OffsetMonitor
from battery_nodes.estimation.monitors.full_charge import DETECTORS, FullDetector
from battery_nodes.estimation.monitors.knee import KneeMonitor, recalibrate_on_misfit
from battery_nodes.estimation.monitors.pack_swap import Checkpoint, SwapDetector
from battery_nodes.estimation.monitors.percentage import PercentageMonitor
from battery_nodes.estimation.samples.averages import Load, Reading
from battery_nodes.estimation.samples.window import SampleWindow
from battery_nodes.estimation.settings import EstimatorSettings as EstimatorSettings
from battery_nodes.estimation.start.initialise import resume
from battery_nodes.estimation.start.sequence import Stage, StartSequence
from battery_nodes.estimation.stored import Past, load_filters, load_past, store_filters
from power_common.cell import Cell, Pack
from power_common.current import REST_RATE
from power_common.faults.estimation import PACK_SWAP
from power_common.faults.row import Report
from power_common.signals.battery import Battery, Estimate

_PERIOD_S, _SHORT_PERIOD_S = 20.0, 5.0
_AVERAGING_S = 60.0


def without_soc(estimate: Estimate) -> Estimate:
    """Give what is published until `Estimator.has_soc`: all that follows from the SOC is NaN."""
    energies = ("energy_wh", "usable_energy_wh", "time_to_empty_s", "time_to_full_s")
    stds = ("usable_energy_std_wh", "time_to_full_std_s")
    limits = ("max_charge_a", "max_discharge_a", "continuous_charge_a", "continuous_discharge_a")
    unknown = ("soc", "soc_std", "usable_soc", *stds, *limits, *energies)
    return estimate._replace(**dict.fromkeys(unknown, nan))  # type: ignore[arg-type]


class Estimator:
    """Estimates one pack."""

    def __init__(self, settings: EstimatorSettings, pack: Pack) -> None:
        self._settings, self._pack = settings, pack
        self._model = CellModel(pack.model)
        self._window = SampleWindow(self._model, pack, settings.assumed_temperature_c)
        self.forecaster = Forecaster(self._model, pack, settings.reserve_wh)
        self._serial = ""
        self._offset = self._misfit_v = 0.0
        self._gain = 1.0
        self._begin(settings.initial_soc)

    def _begin(self, guess: float | None) -> None:
        """Start from the prior."""
        settings, model = self._settings, self._model
        self._bank = FilterBank(self._fresh_filter())
        self._capacity, self._percentage = self._fresh_capacity(), PercentageMonitor()
        self._spread: CellSpread | None = None
        self._checkpoint: Checkpoint | None = None
        self._given_soc = guess
        is_given = guess is not None and not settings.use_voltage
        prior = guess if settings.initial_soc_std is None else None
        self._start = StartSequence(Stage.GIVEN if is_given else Stage.NO_VOLTAGE, prior)
        self._full = DETECTORS.get(model.profile.termination, FullDetector)(self._pack.model)
        self._knee, self._readout = KneeMonitor(model), Readout(self.forecaster.reserve)
        self.forecaster.reset()
        self._period_s = settings.correction_period_s or _SHORT_PERIOD_S
        self._restart_monitors()
        if guess is not None:
            self._bank.best.estimate.x[SOC] = guess
        self._summarise()

    def _fresh_filter(self) -> SocEkf:
        settings = self._settings
        return SocEkf(self._model, settings.current_offset_std_rate, settings.capacity_std)

    def _fresh_capacity(self) -> CapacityEstimator | None:
        """A cell that gasses has no true count, so the EKF's capacity stands for its health."""
        s, model = self._settings, self._model
        is_apart = s.use_voltage and model.profile.is_lithium
        return (
            CapacityEstimator(model, s.current_offset_std_rate, s.capacity_std)
            if is_apart
            else None
        )

    def _restart_monitors(self) -> None:
        self._percentage.reset()
        self._window.relax()
        self._swaps = SwapDetector()
        self._offsets = OffsetMonitor(self._model, use_voltage=self._settings.use_voltage)

    @property
    def fault(self) -> Report | None:
        """What was wrong with the latest sample."""
        return self._window.fault or self._percentage.fault

    @property
    def problem(self) -> str:
        """The message of `fault`, if any."""
        return self.fault.message if self.fault else ""

    @property
    def has_soc(self) -> bool:
        """Whether the SOC rests on a voltage, on stored state or on an outside measurement."""
        return self._start.stage is not Stage.NO_VOLTAGE

    @property
    def mean_soc(self) -> float:
        """The mean SOC of the cells, neither eased nor held between 0 and 1."""
        soc, _ = self._bank.moments()
        return soc + self._gain * self._pending()

    @property
    def mean_soc_std(self) -> float:
        """The standard deviation of `mean_soc`."""
        _, variance = self._bank.moments()
        return sqrt(variance)

    def update(self, sample: Battery) -> Estimate:
        """Take one sample. The SOC is always finite, and is only the prior until `has_soc`."""
        window = self._window
        if (serial := sample.serial) != self._serial and serial:
            if self._serial:
                self._begin(None)
            self._serial = serial
        step_s = window.add(sample)
        if steps := self._start.steps:
            steps.add(step_s, window.current, window.voltage_v, window.temperature_c)
        if window.interrupted:
            self._pause()
        elif window.span_s >= self._period_s - 1e-3:
            self._close_window(sample, step_s)
        if self._start.awaits_voltage and window.has_voltage:
            self._use_first_voltage(sample)
            self._use_given_soc()
        return self._readout.estimate(sample, step_s, self._pending(), window.extremes_v)

    def observe_soc(self, soc: float, soc_std: float, *, refuted: bool = False) -> None:
        """Update with an outside measurement of the mean SOC. `refuted` inflates P first."""
        if isfinite(soc) and isfinite(soc_std) and soc_std >= 0.0:
            self._predict()
            self._bank.join().update_soc(soc, max(soc_std, 1e-4), inflate=refuted)
            self._start.on_observation()
            self._readout.easing = 0.0
            self._summarise()

    def learned_cell(self) -> Cell:
        """Give the cell file, corrected by what has been learned of this pack."""
        return learned_cell(self._pack.model, self._bank.best)

    def snapshot(self) -> dict[str, Any]:
        """Give what must survive a restart, as plain data."""
        if not self.has_soc:
            return {}
        ekf = self._bank.as_one()
        ekf.estimate.x[SOC] = self.mean_soc
        is_paused = self._start.stage is Stage.PAUSED
        capacity = health.store_capacity(self._capacity) if self._capacity else {}
        lagged = self._start.lagged if is_paused else self._true_lagged()
        loads = list(self.forecaster.energy.stretches)
        past = Past(self._serial, loads, lagged, self._readout.easing)
        return store_filters(self._pack, ekf, self._spread) | capacity | past._asdict()

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a snapshot, subject to the next voltage. A damaged one raises ValueError."""
        if not state:
            return
        ekf = self._fresh_filter()
        spread, past = load_filters(state, self._pack, ekf), load_past(state, self._model)
        if capacity := self._fresh_capacity():
            health.load_capacity(state, capacity, ekf)
        self._begin(None)
        self._capacity = capacity
        self._window.rewind()
        self._bank.set(ekf)
        self.forecaster.energy.stretches.extend(past.loads)
        self._serial, self._spread, self._readout.easing = past.serial, spread, past.easing
        self._start = StartSequence(Stage.TRACKING)
        self._start.on_pause(past.lagged)
        self._summarise()

    @property
    def _is_working(self) -> bool:
        return self._readout.mean_current < -REST_RATE

    def _true_lagged(self) -> list[float]:
        return self._bank.best.true_lagged(self._window.lagged)

    def _pending(self) -> float:
        """Give the charge that was counted since the last prediction."""
        return self._window.counted - self._offset * self._window.counted_s / 3600.0

    def _predict(self) -> None:
        """Move the filters on by the counted charge."""
        charge = self._pending()
        span_s, counted, counted_s, variance = self._window.take_count()
        if not span_s:
            return
        self._bank.predict(span_s, counted, counted_s, variance)
        self._percentage.count(self._gain * charge)
        if self._capacity:
            self._capacity.count(counted, counted_s, variance)
        if checkpoint := self._checkpoint:
            checkpoint.ekf.predict(span_s, counted, counted_s)
            checkpoint.age_s += span_s
            self._checkpoint = None if checkpoint.is_stale else checkpoint
        if self._spread:
            self._spread.predict(span_s, self._gain * charge)
        current, keep = charge * 3600.0 / span_s, exp(-span_s / _AVERAGING_S)
        self._readout.mean_current = current + (self._readout.mean_current - current) * keep

    def _pause(self) -> None:
        """Note that anything may have happened to the pack since the sample before."""
        self._predict()
        self._start.on_pause(self._true_lagged())
        self._restart_monitors()
        self._readout.mean_current = self._misfit_v = 0.0
        self._summarise()

    def _use_first_voltage(self, sample: Battery) -> None:
        """Initialise or resume, after a start or a pause."""
        self._predict()
        before, reading = self._bank.as_one(), self._window.latest()
        swapped = self._start.on_voltage(self._bank, reading)
        if self._capacity:
            self._capacity.pause(swapped=swapped)
        if swapped:
            resume(before, reading, self._start.lagged)
            step_v = before.innovation(reading).misfit_v
            self._window.fault = PACK_SWAP(step_v=step_v, soc=before.soc)
            self._checkpoint = self._checkpoint or Checkpoint(before, self._spread, step_v)
            self._spread, self._readout.easing = None, 0.0
            for member in self._bank.members:
                member.inflate_capacity()
        self._period_s = self._settings.correction_period_s or _SHORT_PERIOD_S
        self._update_cells(sample)
        self.forecaster.reserve.reset()
        self._summarise()

    def _use_given_soc(self) -> None:
        """Update with the measurement that leaves the SOC at the given value and deviation.

        If the first voltage has left it about as certain, the given SOC adds nothing.
        """
        soc, std, self._given_soc = self._given_soc, self._settings.initial_soc_std, None
        if soc is not None and std is not None and std < 0.95 * self.mean_soc_std:
            gain = 1.0 - (std / self.mean_soc_std) ** 2
            self.observe_soc(self.mean_soc + (soc - self.mean_soc) / gain, std / sqrt(gain))

    def _close_window(self, sample: Battery, step_s: float) -> None:
        """Predict with the window's count, and update with its averages."""
        shown, load = self._readout.shown(self._pending()), self._window.load(self._offset)
        self._predict()
        reading = self._window.take_reading()
        eases = self._start.stage not in (Stage.NO_VOLTAGE, Stage.ONE_SAMPLE)
        if reading and not self._start.awaits_voltage:
            eases &= not self._roll_back(reading)
            self._start.on_average(self._bank, reading, of_many=reading.span_s > step_s)
            # A voltage that is withheld must not set the cells' differences or the limits either.
            is_calm = self._update(reading) and self._update_cells(sample, load)
            period_s = _PERIOD_S if is_calm else _SHORT_PERIOD_S
            self._period_s = self._settings.correction_period_s or period_s
        self._summarise()
        self._readout.easing = min(shown, 1.0) - min(self._readout.soc, 1.0) if eases else 0.0

    def _roll_back(self, reading: Reading) -> bool:
        """Return to the checkpoint from before a swap, if the voltage has. Tell whether it has."""
        old = self._checkpoint
        if not (old and old.is_back(reading, self._bank.best.innovation(reading).misfit_v)):
            return False
        self._bank.set(old.ekf)
        self._start, self._spread, self._checkpoint = (
            StartSequence(Stage.TRACKING),
            old.spread,
            None,
        )
        self._swaps.reset()
        return True

    def _update(self, reading: Reading) -> bool:
        """Pass a voltage through the monitors to the EKF. Tell whether it was accepted."""
        bank, swaps, capacity = self._bank, self._swaps, self._capacity
        if self._offsets.update(bank, reading):
            swaps.reset()
        ekf = bank.best
        innovation = ekf.innovation(reading)
        if not self._settings.use_voltage:
            return True
        if capacity:
            capacity.read_voltage(reading, ekf.estimate.x.item(HYSTERESIS))
        if not swaps.accepts(ekf, reading, innovation):
            if swaps.confirmed.active:
                self._pause()
            return False
        bank.update(reading, innovation, recalibrate_on_misfit)
        self._misfit_v = innovation.misfit_v if self._is_working else 0.0
        _, highest_v = self._window.extremes_v
        lead_v = highest_v - self._window.voltage_v
        if (full := self._full.recalibrate(bank, reading, lead_v, self._spread)) and capacity:
            capacity.read_full(*full)
        if capacity and capacity.charge_ended:
            capacity.charge_ended = False
            health.correct_ekf(capacity, bank.join())
        if self._knee.recalibrate(bank, reading, innovation) or bank.best is not ekf:
            swaps.reset()
        return True

    def _update_cells(self, sample: Battery, load: Load | None = None) -> bool:
        """Update the cells' differences and current limits. Tell whether those are the ratings."""
        model, window, pack = self._model, self._window, self._pack
        point, lagged = self._bank.best.point, self._true_lagged()
        low_v = high_v = 0.0
        if self._settings.use_percentage and self._settings.use_voltage:
            self._percentage.update(nan if isnan(sample.current_a) else sample.soc, self.mean_soc)
        if 1 < len(sample.cell_voltages_v) == pack.series and window.has_voltage:
            self._spread = self._spread or CellSpread(model, pack.series)
            drop_v = dot(point.drops_v, [window.current - self._offset, *lagged])
            self._spread.update(window.plausible(sample.cell_voltages_v), self.mean_soc, drop_v)
            lowest_v, highest_v = window.extremes_v
            low_v = min(lowest_v - window.voltage_v, 0.0)
            high_v = max(highest_v - window.voltage_v, 0.0)
        table = model.table(window.temperature_c)
        state = self._bank.best.estimate
        std = sqrt(state.variance(RESISTANCE)) / state.x.item(RESISTANCE)
        cell = CellState(self.mean_soc, self._gain, std, table, point, lagged, low_v, high_v)
        return self.forecaster.add(self._readout, cell, load)

    def _summarise(self) -> None:
        """Work out what is published until the next update."""
        best, out = self._bank.best, self._readout
        soc, variance = self._percentage.join(*self._bank.moments())
        self._offset, self._gain = best.offset, best.estimate.gain
        out.offset_a = self._offset * self._pack.capacity_ah
        out.resistance_ratio = best.estimate.x.item(RESISTANCE)
        margin = best.estimate.wear_margin * max(1.0 - soc, 0.0)
        soc -= margin
        usable, room = self._spread.margins(soc) if self._spread else (soc, 1.0 - soc)
        span = max(usable + room, 0.05)
        out.soc, out.soh = usable / span, span / self._gain
        out.soh_std = out.soh * sqrt(best.estimate.variance(GAIN) + best.estimate.variance(WEAR))
        soh, soh_std = health.state_of_health(self._capacity, best)
        out.health, out.health_std = span * soh, span * soh_std
        empty_std = self._model.profile.model_error.empty_soc * (1.0 - soc)
        out.std = min(hypot(sqrt(variance), margin, LEAST_STD, empty_std) / span, 0.35)
        resistance = self._spread.weakest_resistance() if self._spread else 1.0
        celsius = self._window.temperature_c
        weakest = WeakestCell(usable, celsius, learned_by(best), resistance, self._misfit_v)
        self.forecaster.summarise(out, weakest, soc, span)
