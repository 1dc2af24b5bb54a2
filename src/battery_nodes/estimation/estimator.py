"""SOC, health and limits of a pack, from its samples.

Charge is counted at every sample. Every few seconds the filters correct the count from averages,
which costs little and gives the same answer at any sample rate.

`Estimator.update` is the way of one sample: `SampleWindow` counts and averages it, the phase
(`starting.py`) says how a voltage is to be used, `SocFilter` and `CellSpread` weigh it in, and
`_summarise` works out what is published.
"""

from dataclasses import dataclass
from math import exp, hypot, isfinite, nan, sqrt
from typing import Any

from battery_nodes.estimation.cell_model import CellModel, dot
from battery_nodes.estimation.cell_spread import CellSpread
from battery_nodes.estimation.sample_window import Reading, SampleWindow
from battery_nodes.estimation.soc_filter import OFFSET, SOC, SocFilter
from battery_nodes.estimation.soc_tuning import LEAST_STD
from battery_nodes.estimation.starting import Paused, Phase, Told, Unplaced
from battery_nodes.estimation.stored import Stored
from power_common.cell import Pack
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery, Estimate

_EASING_S = 20.0
_AVERAGING_S = 60.0
_IDLE = 0.005  # of 1C
_ZEROING_S = 300.0


@dataclass(frozen=True, kw_only=True)
class EstimatorSettings(Settings):
    """What the estimator is told at its start. The cell file says how far to trust voltage."""

    initial_soc: float | None = setting(None, "A guess, which may be badly wrong", 0.0, 1.0)
    current_offset_std_rate: float = setting(
        0.015, "Likely offset of the current sensor, as a part of 1C", 0.0, 0.2
    )
    capacity_std: float = setting(0.02, "Likely error of the capacity, as a part of it", 0.0, 0.3)
    assumed_temperature_c: float = setting(25.0, "Used until one is measured", -40.0, 80.0)
    correction_period_s: float = setting(5.0, "Time between corrections from voltage", 0.5, 60.0)
    use_voltage: bool = setting(
        True, "False only counts charge, from initial_soc or else from the first voltage"
    )


class Estimator:
    """Estimates one pack. `problem` says what was wrong with the latest sample, if anything."""

    def __init__(self, settings: EstimatorSettings, pack: Pack) -> None:
        self._settings, self._pack = settings, pack
        self._model = CellModel(pack.model)
        self._window = SampleWindow(self._model, pack, settings.assumed_temperature_c)
        self._serial = ""
        self._soc = self._std = self._offset = self._full_wh = 0.0
        self._gain = self._ratio = self._soh = 1.0
        self.problem = ""
        self._begin(settings.initial_soc)

    def _begin(self, guess: float | None) -> None:
        """Know nothing of the pack."""
        settings = self._settings
        self._filter = SocFilter(
            self._model, settings.current_offset_std_rate, settings.capacity_std
        )
        self._spread: CellSpread | None = None
        self._phase: Phase = Unplaced(guess) if settings.use_voltage or guess is None else Told()
        self._easing = 0.0
        self._mean_current = 0.0
        self._idle_s = 0.0
        self._limits_a = (0.0, 0.0)
        self._window.relax()
        if guess is not None:
            self._filter.state[SOC] = guess
        self._summarise()

    @property
    def mean_soc(self) -> float:
        """The mean SOC of the cells, neither eased nor held between 0 and 1."""
        return float(self._filter.state.item(SOC)) + self._gain * self._pending()

    @property
    def mean_soc_std(self) -> float:
        """The standard deviation of `mean_soc`."""
        return sqrt(self._filter.covariance.item(0))

    def update(self, sample: Battery) -> Estimate:
        """Take one sample. Whatever is wrong with it, the SOC stays finite."""
        window = self._window
        if sample.serial != self._serial and sample.serial:
            if self._serial:
                self._begin(None)
            self._serial = sample.serial
        step_s = window.add(sample)
        self.problem = window.problem
        if window.interrupted:
            self._pause()
        elif window.span_s >= self._settings.correction_period_s - 1e-3:
            self._close(sample, step_s)
        if self._phase.awaits_voltage and window.has_voltage:
            self._place(sample)

        self._easing *= exp(-step_s / _EASING_S)
        soc = self._soc + self._easing + self._pending() / self._soh
        soc = 0.0 if soc < 0.0 else 1.0 if soc > 1.0 else soc
        current = self._mean_current
        hour_s = 3600.0 * self._soh
        low_v, high_v = window.extremes_v
        return Estimate(
            sample.time_s,
            soc,
            hypot(self._std, self._easing),
            sample.voltage_v,
            sample.current_a,
            sample.temperature_c,
            low_v,
            high_v,
            self._soh,
            self._ratio,
            self._offset * self._pack.capacity_ah,
            soc * self._full_wh,
            soc * hour_s / -current if current < -_IDLE else nan,
            (1.0 - soc) * hour_s / current if current > _IDLE else nan,
            *(self._limits_a if sample.present else (0.0, 0.0)),
            sample.present,
            sample.serial,
        )

    def observe_soc(self, soc: float, soc_std: float) -> None:
        """Weigh in an outside measurement of the cells' mean SOC."""
        if isfinite(soc) and isfinite(soc_std) and soc_std >= 0.0:
            self._count()
            self._filter.accept(soc, max(soc_std, 1e-4))
            self._phase, self._easing = self._phase.on_observation(), 0.0
            self._summarise()

    def snapshot(self) -> dict[str, Any]:
        """Give what must survive a restart, as plain data."""
        phase = self._phase
        if isinstance(phase, Unplaced):
            return {}
        state, mean = self._filter.state.copy(), self._filter
        state[SOC] = self.mean_soc
        lagged = phase.lagged if isinstance(phase, Paused) else self._true_lagged()
        return Stored(
            self._serial, state, mean.covariance, mean.sides, lagged, self._easing, self._spread
        ).as_data(self._pack)

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a snapshot, subject to the next voltage. A damaged one raises ValueError."""
        if not state:
            return
        stored = Stored.from_data(state, self._pack, self._model)
        self._begin(None)
        self._window.rewind()
        mean = self._filter
        mean.state, mean.covariance, mean.sides = stored.state, stored.covariance, stored.sides
        self._serial, self._spread, self._easing = stored.serial, stored.spread, stored.easing
        self._phase = Paused(stored.lagged)
        self._summarise()

    def _true_lagged(self) -> list[float]:
        return self._filter.true_lagged(self._window.lagged)

    def _pending(self) -> float:
        """Give the charge that the filter has not yet been told of."""
        return self._window.counted - self._offset * self._window.counted_s / 3600.0

    def _count(self) -> None:
        """Hand the counted charge to the filters."""
        change = self._gain * self._pending()
        span_s, counted, counted_s, variance = self._window.take_count()
        if span_s:
            self._filter.predict(span_s, counted, counted_s)
            if variance:
                self._filter.widen(variance)
            if self._spread:
                self._spread.predict(span_s, change)
            current = change / self._gain * 3600.0 / span_s
            self._mean_current = current + (self._mean_current - current) * exp(
                -span_s / _AVERAGING_S
            )

    def _pause(self) -> None:
        """Note that anything may have happened to the pack since the sample before."""
        self._count()
        self._phase = self._phase.on_pause(self._true_lagged())
        self._window.relax()
        self._mean_current, self._idle_s = 0.0, 0.0
        self._summarise()

    def _place(self, sample: Battery) -> None:
        """Use the first voltage after a start or a pause."""
        self._count()
        was_placed = self._phase.is_placed
        self._phase = self._phase.on_voltage(self._filter, self._window.latest())
        if was_placed and not self._phase.is_placed:
            self.problem = "the voltage shows that the pack was swapped or charged; starting afresh"
            self._spread, self._easing = None, 0.0
        self._look_at_cells(sample)
        self._summarise()

    def _close(self, sample: Battery, step_s: float) -> None:
        """Correct the count from the window's averages."""
        shown = self._soc + self._easing + self._pending() / self._soh
        self._count()
        reading, phase = self._window.take_reading(), self._phase
        if reading and not phase.awaits_voltage:
            self._phase = phase.on_average(self._filter, reading, of_many=reading.span_s > step_s)
            if self._settings.use_voltage:
                self._filter.correct(reading)
            else:
                self._filter.linearise(reading)
            self._zero_sensor(reading)
            self._look_at_cells(sample)
        self._summarise()
        if phase.is_placed:
            self._easing = min(shown, 1.0) - min(self._soc, 1.0)

    def _zero_sensor(self, reading: Reading) -> None:
        """Take minutes of almost no current as a sign that the sensor's offset is that small."""
        idle = reading.has_current and reading.rms_current < _IDLE
        before_s, self._idle_s = self._idle_s, self._idle_s + reading.span_s if idle else 0.0
        if before_s < _ZEROING_S <= self._idle_s:
            self._filter.observe(OFFSET, reading.currents[0], _IDLE / 2.0)

    def _look_at_cells(self, sample: Battery) -> None:
        """Correct the cells' differences, and find the currents that the extreme ones allow."""
        model, window, mean = self._model, self._window, self._filter
        low_v, slope_v, drops_v = mean.point
        high_v, lagged = low_v, self._true_lagged()
        if 1 < len(sample.cell_voltages_v) == self._pack.series and window.has_voltage:
            self._spread = self._spread or CellSpread(model, self._pack.series)
            drop_v = dot(drops_v, [window.current - self._offset, *lagged])
            self._spread.correct(window.plausible(sample.cell_voltages_v), self.mean_soc, drop_v)
            low_v += min(window.extremes_v[0] - window.voltage_v, 0.0)
            high_v += max(window.extremes_v[1] - window.voltage_v, 0.0)
        charge_a, discharge_a = model.pulse_limits_a(drops_v, lagged, slope_v, low_v, high_v)
        self._limits_a = (charge_a * self._pack.parallel, discharge_a * self._pack.parallel)

    def _summarise(self) -> None:
        """Work out what is published until the next correction."""
        soc, self._offset, self._gain, self._ratio = self._filter.state[:4].tolist()
        usable, room = self._spread.margins(soc) if self._spread else (soc, 1.0 - soc)
        span = max(usable + room, 0.05)
        self._soc, self._soh = usable / span, span / self._gain
        self._std = min(hypot(self.mean_soc_std, LEAST_STD) / span, 0.35)
        mean_v = self._model.mean_voltage_v(soc - max(usable, 0.01), soc)
        self._full_wh = mean_v * self._pack.series * self._pack.capacity_ah * self._soh
