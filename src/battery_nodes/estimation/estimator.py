"""SOC, health and limits of a pack, from its samples.

Coulomb counting runs at every sample. Every few seconds the EKF corrects the count from averages,
which costs little and gives the same answer at any sample rate.

In `Estimator.update`, `SampleWindow` counts and averages a sample, `StartSequence` says how a
voltage is used, the monitors check it, `FilterBank` and `CellSpread` predict and update,
`Forecaster` predicts energy, time and power, and `Readout` gives the result.
"""

from dataclasses import dataclass
from math import exp, hypot, isfinite, nan, sqrt
from typing import Any

from battery_nodes.estimation.capacity.learned import learned_by, learned_cell
from battery_nodes.estimation.filter.bank import FilterBank
from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.layout import GAIN, RESISTANCE, SOC, WEAR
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
from battery_nodes.estimation.samples.averages import Load, Reading
from battery_nodes.estimation.samples.window import SampleWindow
from battery_nodes.estimation.start.initialise import resume
from battery_nodes.estimation.start.sequence import Stage, StartSequence
from battery_nodes.estimation.stored import checked, load_filters, store_filters
from power_common.cell import Cell, Pack
from power_common.current import REST_RATE
from power_common.faults.estimation import PACK_SWAP
from power_common.faults.row import Report
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery, Estimate

_PERIOD_S, _SHORT_PERIOD_S = 20.0, 5.0
_AVERAGING_S = 60.0


@dataclass(frozen=True, kw_only=True)
class EstimatorSettings(Settings):
    """The estimator's priors. The cell file gives the error of the voltage."""

    initial_soc: float | None = setting(None, "A guess, which may be badly wrong", 0.0, 1.0)
    initial_soc_std: float | None = setting(
        None, "Its deviation, if known; it is then used where the first voltage says less", 0.0, 1.0
    )
    current_offset_std_rate: float = setting(
        0.015, "Likely offset of the current sensor, as a part of 1C", 0.0, 0.2
    )
    capacity_std: float | None = setting(
        None,
        "Likely error of the capacity, as a part of it; unset allows for a worn pack",
        0.0,
        0.3,
    )
    assumed_temperature_c: float = setting(25.0, "Used until one is measured", -40.0, 80.0)
    correction_period_s: float | None = setting(
        None, "Time between corrections; unset is 20 s, and 5 s near a voltage limit", 0.5, 60.0
    )
    use_voltage: bool = setting(
        True, "False only counts charge, from initial_soc or else from the first voltage"
    )
    reserve_wh: float | None = setting(
        None, "The energy that the way home takes; unset leaves at_reserve false", 0.0
    )


def without_soc(estimate: Estimate) -> Estimate:
    """Give what is published until `Estimator.has_soc`: all that follows from the SOC is NaN."""
    energies = ("energy_wh", "usable_energy_wh", "time_to_empty_s", "time_to_full_s")
    stds = ("usable_energy_std_wh", "time_to_full_std_s")
    limits = ("max_charge_a", "max_discharge_a")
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

    def _restart_monitors(self) -> None:
        self._window.relax()
        self._swaps = SwapDetector()
        self._offsets = OffsetMonitor(self._model, use_voltage=self._settings.use_voltage)

    @property
    def fault(self) -> Report | None:
        """What was wrong with the latest sample."""
        return self._window.fault

    @property
    def problem(self) -> str:
        """The message of `fault`, if any."""
        return self._window.problem

    @property
    def has_soc(self) -> bool:
        """Whether the SOC rests on a voltage, on stored state or on an outside measurement."""
        return self._start.stage is not Stage.NO_VOLTAGE

    @property
    def mean_soc(self) -> float:
        """The mean SOC of the cells, neither eased nor held between 0 and 1."""
        return self._bank.moments()[0] + self._gain * self._pending()

    @property
    def mean_soc_std(self) -> float:
        """The standard deviation of `mean_soc`."""
        return sqrt(self._bank.moments()[1])

    def update(self, sample: Battery) -> Estimate:
        """Take one sample. The SOC is always finite, and is only the prior until `has_soc`."""
        window = self._window
        if (serial := sample.serial) != self._serial and serial:
            if self._serial:
                self._begin(None)
            self._serial = serial
        step_s = window.add(sample)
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
            self._bank.join().update_soc(soc, max(soc_std, 1e-4), refuted=refuted)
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
        return store_filters(self._pack, ekf, self._spread) | {
            "serial": self._serial,
            "loads": list(self.forecaster.energy.stretches),
            "lagged": self._start.lagged if is_paused else self._true_lagged(),
            "easing": self._readout.easing,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a snapshot, subject to the next voltage. A damaged one raises ValueError."""
        if not state:
            return
        ekf, terms = self._fresh_filter(), len(self._model.is_slow)
        spread, serial = load_filters(state, self._pack, ekf), str(state["serial"])
        lagged, easing = (
            checked(state, "lagged", terms - 1).tolist(),
            float(checked(state, "easing")),
        )
        if loads := state.get("loads", []):
            loads = checked(state, "loads", len(loads), 2 * terms).tolist()
        self._begin(None)
        self._window.rewind()
        self._bank.set(ekf)
        self.forecaster.reset()
        self.forecaster.energy.stretches.extend(loads)
        self._serial, self._spread, self._readout.easing = serial, spread, easing
        self._start = StartSequence(Stage.TRACKING)
        self._start.on_pause(lagged)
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
        if self._start.on_voltage(self._bank, reading):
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
        bank, swaps = self._bank, self._swaps
        if self._offsets.update(bank, reading):
            swaps.reset()
        ekf = bank.best
        innovation = ekf.innovation(reading)
        if not self._settings.use_voltage:
            return True
        if not swaps.accepts(ekf, reading, innovation):
            if swaps.confirmed.active:
                self._pause()
            return False
        bank.update(reading, innovation, recalibrate_on_misfit)
        self._misfit_v = innovation.misfit_v if self._is_working else 0.0
        lead_v = self._window.extremes_v[1] - self._window.voltage_v
        self._full.recalibrate(bank, reading, lead_v, self._spread)
        if self._knee.recalibrate(bank, reading, innovation) or bank.best is not ekf:
            swaps.reset()
        return True

    def _update_cells(self, sample: Battery, load: Load | None = None) -> bool:
        """Update the cells' differences and current limits. Tell whether those are the ratings."""
        model, window, pack = self._model, self._window, self._pack
        point, lagged = self._bank.best.point, self._true_lagged()
        low_v = high_v = 0.0
        if 1 < len(sample.cell_voltages_v) == pack.series and window.has_voltage:
            self._spread = self._spread or CellSpread(model, pack.series)
            drop_v = dot(point.drops_v, [window.current - self._offset, *lagged])
            self._spread.update(window.plausible(sample.cell_voltages_v), self.mean_soc, drop_v)
            low_v = min(window.extremes_v[0] - window.voltage_v, 0.0)
            high_v = max(window.extremes_v[1] - window.voltage_v, 0.0)
        table = model.table(window.temperature_c)
        state = self._bank.best.estimate
        std = sqrt(state.variance(RESISTANCE)) / state.x.item(RESISTANCE)
        cell = CellState(self.mean_soc, self._gain, std, table, point, lagged, low_v, high_v)
        return self.forecaster.add(self._readout, cell, load)

    def _summarise(self) -> None:
        """Work out what is published until the next update."""
        best, out = self._bank.best, self._readout
        soc, variance = self._bank.moments()
        self._offset, self._gain = best.offset, best.estimate.gain
        out.offset_a = self._offset * self._pack.capacity_ah
        out.resistance_ratio = best.estimate.x.item(RESISTANCE)
        margin = best.estimate.wear_margin * max(1.0 - soc, 0.0)
        soc -= margin
        usable, room = self._spread.margins(soc) if self._spread else (soc, 1.0 - soc)
        span = max(usable + room, 0.05)
        out.soc, out.soh = usable / span, span / self._gain
        out.soh_std = out.soh * sqrt(best.estimate.variance(GAIN) + best.estimate.variance(WEAR))
        empty_std = self._model.profile.model_error.empty_soc * (1.0 - soc)
        out.std = min(hypot(sqrt(variance), margin, LEAST_STD, empty_std) / span, 0.35)
        resistance = self._spread.weakest_resistance() if self._spread else 1.0
        celsius = self._window.temperature_c
        weakest = WeakestCell(usable, celsius, learned_by(best), resistance, self._misfit_v)
        self.forecaster.summarise(out, weakest, soc, span)
