"""SOC, health and limits of a pack, from its samples.

Charge is counted at every sample. Every few seconds the filters correct the count from averages,
which costs little and gives the same answer at any sample rate.

`Estimator.update` is the way of one sample: `SampleWindow` counts and averages it, the phase
(`starting.py`) says how a voltage is to be used, the `SocFilter`s of `Candidates` and `CellSpread`
weigh it in, `Anchors` pins the ends, `Runway` looks ahead to the cut-off, and `_summarise` fills in
the `Readout`.
"""

from dataclasses import dataclass
from math import exp, hypot, isfinite, nan, sqrt
from typing import Any

from battery_nodes.estimation.anchors import Anchors
from battery_nodes.estimation.beliefs import OFFSET, RESISTANCE, SOC
from battery_nodes.estimation.capacity.learned import learned_cell
from battery_nodes.estimation.filter.bank import Candidates
from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.filter.tuning import LEAST_STD
from battery_nodes.estimation.forecast.readout import Readout
from battery_nodes.estimation.forecast.usable_energy import Runway, Weakest
from battery_nodes.estimation.model.cell_model import CellModel, dot
from battery_nodes.estimation.monitors.pack_swap import Former, LeapWatch, Verdict
from battery_nodes.estimation.rests import IDLE, RestWatch
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.samples.window import SampleWindow
from battery_nodes.estimation.soc_filter import SocFilter
from battery_nodes.estimation.starting import Paused, Phase, Told, Tracking, Unplaced
from battery_nodes.estimation.stillness import StillWatch
from battery_nodes.estimation.stored import Stored
from power_common.cell import Cell, Pack
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery, Estimate

_PERIOD_S, _WATCHFUL_PERIOD_S = 20.0, 5.0
_AVERAGING_S = 60.0


@dataclass(frozen=True, kw_only=True)
class EstimatorSettings(Settings):
    """What the estimator is told at its start. The cell file says how far to trust voltage."""

    initial_soc: float | None = setting(None, "A guess, which may be badly wrong", 0.0, 1.0)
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


class Estimator:
    """Estimates one pack. `problem` says what was wrong with the latest sample, if anything."""

    def __init__(self, settings: EstimatorSettings, pack: Pack) -> None:
        self._settings, self._pack = settings, pack
        self._model = CellModel(pack.model)
        self._window = SampleWindow(self._model, pack, settings.assumed_temperature_c)
        limits = pack.model.limits
        self._ratings_a = (
            limits.max_charge_a * pack.parallel,
            limits.max_discharge_a * pack.parallel,
        )
        self._serial = ""
        self._offset = self._misfit_v = 0.0
        self._gain = 1.0
        self.problem = ""
        self._begin(settings.initial_soc)

    def _begin(self, guess: float | None) -> None:
        """Know nothing of the pack."""
        settings = self._settings
        self._filters = Candidates(self._model, self._fresh_filter())
        self._spread: CellSpread | None = None
        self._phase: Phase = Unplaced(guess) if settings.use_voltage or guess is None else Told()
        self._former: Former | None = None
        self._leaps, self._stillness = LeapWatch(self._model), StillWatch(self._model)
        self._runway = Runway(self._model)
        self._period_s = settings.correction_period_s or _WATCHFUL_PERIOD_S
        self._anchors = Anchors(self._pack.model)
        self._rests, self._readout = RestWatch(trickles=self._model.gasses), Readout()
        self._window.relax()
        if guess is not None:
            self._filters.best.state[SOC] = guess
        self._summarise()

    def _fresh_filter(self) -> SocFilter:
        settings = self._settings
        return SocFilter(self._model, settings.current_offset_std_rate, settings.capacity_std)

    @property
    def mean_soc(self) -> float:
        """The mean SOC of the cells, neither eased nor held between 0 and 1."""
        return self._filters.moments()[0] + self._gain * self._pending()

    @property
    def mean_soc_std(self) -> float:
        """The standard deviation of `mean_soc`."""
        return sqrt(self._filters.moments()[1])

    def update(self, sample: Battery) -> Estimate:
        """Take one sample. Whatever is wrong with it, the SOC stays finite."""
        window = self._window
        if (serial := sample.serial) != self._serial and serial:
            if self._serial:
                self._begin(None)
            self._serial = serial
        step_s = window.add(sample)
        self.problem = window.problem
        if window.interrupted:
            self._pause()
        elif window.span_s >= self._period_s - 1e-3:
            self._close(sample, step_s)
        if self._phase.awaits_voltage and window.has_voltage:
            self._place(sample)
        return self._readout.estimate(sample, step_s, self._pending(), window.extremes_v)

    def observe_soc(self, soc: float, soc_std: float, *, refuted: bool = False) -> None:
        """Weigh in an outside measurement of the mean SOC. `refuted` distrusts the filter's own."""
        if isfinite(soc) and isfinite(soc_std) and soc_std >= 0.0:
            self._count()
            self._filters.join().accept(soc, max(soc_std, 1e-4), refuted=refuted)
            self._phase, self._readout.easing = self._phase.on_observation(), 0.0
            self._summarise()

    def learned_cell(self) -> Cell:
        """Give the cell file, corrected by what has been learned of this pack."""
        return learned_cell(self._pack.model, self._filters.best)

    def snapshot(self) -> dict[str, Any]:
        """Give what must survive a restart, as plain data."""
        phase = self._phase
        if isinstance(phase, Unplaced):
            return {}
        mean = self._filters.as_one()
        mean.state[SOC] = self.mean_soc
        lagged = phase.lagged if isinstance(phase, Paused) else self._true_lagged()
        return Stored(
            self._serial,
            mean.state,
            mean.covariance,
            [mean.wear_if_worn, mean.wear_prior, mean.unproven],
            mean.sides,
            lagged,
            self._readout.easing,
            self._spread,
            list(self._runway.stretches),
        ).as_data(self._pack)

    def restore(self, state: dict[str, Any]) -> None:
        """Take back a snapshot, subject to the next voltage. A damaged one raises ValueError."""
        if not state:
            return
        stored = Stored.from_data(state, self._pack, self._model, self._fresh_filter())
        self._begin(None)
        self._window.rewind()
        stored.give_to(self._filters.best)
        self._runway = Runway(self._model)
        self._runway.stretches.extend(stored.loads)
        self._serial, self._spread = stored.serial, stored.spread
        self._readout.easing = stored.easing
        self._phase = Paused(stored.lagged)
        self._summarise()

    @property
    def _is_working(self) -> bool:
        return self._readout.mean_current < -IDLE

    def _true_lagged(self) -> list[float]:
        return self._filters.best.true_lagged(self._window.lagged)

    def _pending(self) -> float:
        """Give the charge that the filter has not yet been told of."""
        return self._window.counted - self._offset * self._window.counted_s / 3600.0

    def _count(self) -> None:
        """Hand the counted charge to the filters."""
        change = self._gain * self._pending()
        span_s, counted, counted_s, variance = self._window.take_count()
        if span_s:
            self._filters.predict(span_s, counted, counted_s, variance)
            if former := self._former:
                former.mean.predict(span_s, counted, counted_s)
                former.age_s += span_s
                self._former = None if former.is_stale else former
            if self._spread:
                self._spread.predict(span_s, change)
            current = change / self._gain * 3600.0 / span_s
            keep = exp(-span_s / _AVERAGING_S)
            self._readout.mean_current = current + (self._readout.mean_current - current) * keep

    def _pause(self) -> None:
        """Note that anything may have happened to the pack since the sample before."""
        self._count()
        self._phase = self._phase.on_pause(self._true_lagged())
        self._window.relax()
        self._leaps.forget()
        self._stillness = StillWatch(self._model)
        self._rests = RestWatch(trickles=self._model.gasses)
        self._readout.mean_current = self._misfit_v = 0.0
        self._summarise()

    def _place(self, sample: Battery) -> None:
        """Use the first voltage after a start or a pause."""
        self._count()
        before, mean, reading = self._phase, self._filters.as_one(), self._window.latest()
        self._phase = before.on_voltage(self._filters, reading)
        if isinstance(before, Paused) and not self._phase.is_placed:
            self.problem = "the voltage shows that the pack was swapped or charged; starting afresh"
            mean.resume(reading, before.lagged)
            self._former = self._former or Former(
                mean, self._spread, mean.compare(reading).misfit_v
            )
            self._spread, self._readout.easing = None, 0.0
            self._doubt_capacity()
        self._period_s = self._settings.correction_period_s or _WATCHFUL_PERIOD_S
        self._look_at_cells(sample)
        self._summarise()

    def _close(self, sample: Battery, step_s: float) -> None:
        """Correct the count from the window's averages."""
        shown = self._readout.shown(self._pending())
        load = self._window.load(self._offset)
        self._count()
        reading, eases = self._window.take_reading(), self._phase.is_placed
        if reading and not self._phase.awaits_voltage:
            eases &= not self._take_back(reading)
            self._phase = self._phase.on_average(
                self._filters, reading, of_many=reading.span_s > step_s
            )
            if is_believed := self._hear(reading):
                self._rests.follow(self._filters, reading)
                self._look_at_cells(sample)
                if load:
                    drops_v, is_working = self._filters.best.point.drops_v, self._is_working
                    self._runway.note(load, drops_v, is_working=is_working)
            is_calm = is_believed and self._readout.limits_a == self._ratings_a
            period_s = _PERIOD_S if is_calm else _WATCHFUL_PERIOD_S
            self._period_s = self._settings.correction_period_s or period_s
        self._summarise()
        self._readout.easing = min(shown, 1.0) - min(self._readout.soc, 1.0) if eases else 0.0

    def _take_back(self, reading: Reading) -> bool:
        """Return to the pack that seemed swapped, if the voltage has. Tell whether it has."""
        former = self._former
        if not (former and former.is_back(reading, self._filters.best.compare(reading).misfit_v)):
            return False
        self._filters = Candidates(self._model, former.mean)
        self._spread, self._phase, self._former = former.spread, Tracking(), None
        self._leaps.forget()
        return True

    def _hear(self, reading: Reading) -> bool:
        """Weigh in a voltage, unless it has leapt. Tell whether it is believed."""
        use_voltage = self._settings.use_voltage
        if use_voltage and (before := self._stillness.follow(self._filters, reading)):
            self._filters = Candidates(self._model, before)
            self._leaps.forget()
        mean = self._filters.best
        compared = mean.compare(reading)
        if not use_voltage:
            return True
        verdict = self._leaps.judge(mean, reading, compared)
        if verdict is Verdict.USE:
            self._filters.correct(reading, compared)
            self._misfit_v = compared.misfit_v if self._is_working else 0.0
            lead_v = self._window.extremes_v[1] - self._window.voltage_v
            self._anchors.look_for_full(self._filters, reading, lead_v, self._spread)
            if self._anchors.look_for_empty(self._filters, reading, compared.drop_v):
                self._doubt_capacity()
                self._leaps.forget()
            if self._filters.best is not mean:
                self._leaps.forget()
        elif verdict is Verdict.LEAPT:
            self._pause()
        return verdict is Verdict.USE

    def _doubt_capacity(self) -> None:
        if self._settings.capacity_std is None:
            self._filters.doubt_capacity()

    def _look_at_cells(self, sample: Battery) -> None:
        """Correct the cells' differences, and find the currents that the extreme ones allow."""
        model, window, mean = self._model, self._window, self._filters.best
        low_v, slope_v, drops_v = mean.point
        high_v, lagged = low_v, self._true_lagged()
        if 1 < len(sample.cell_voltages_v) == self._pack.series and window.has_voltage:
            self._spread = self._spread or CellSpread(model, self._pack.series)
            drop_v = dot(drops_v, [window.current - self._offset, *lagged])
            self._spread.correct(window.plausible(sample.cell_voltages_v), self.mean_soc, drop_v)
            low_v += min(window.extremes_v[0] - window.voltage_v, 0.0)
            high_v += max(window.extremes_v[1] - window.voltage_v, 0.0)
        charge_a, discharge_a = model.pulse_limits_a(drops_v, lagged, slope_v, low_v, high_v)
        self._readout.limits_a = (charge_a * self._pack.parallel, discharge_a * self._pack.parallel)

    def _summarise(self) -> None:
        """Work out what is published until the next correction."""
        best, runway, out = self._filters.best, self._runway, self._readout
        soc, variance = self._filters.moments()
        self._offset, self._gain = best.state.item(OFFSET), best.gain
        out.offset_a = self._offset * self._pack.capacity_ah
        out.resistance_ratio = best.state.item(RESISTANCE)
        held_back = best.caution * max(1.0 - soc, 0.0)
        soc -= held_back
        usable, room = self._spread.margins(soc) if self._spread else (soc, 1.0 - soc)
        span = max(usable + room, 0.05)
        out.soc, out.soh = usable / span, span / self._gain
        unmodelled = hypot(held_back, LEAST_STD, self._model.empty_std * (1.0 - soc))
        out.std = min(hypot(sqrt(variance), unmodelled) / span, 0.35)
        if runway.is_stale(usable, celsius := self._window.temperature_c):
            resistance = self._spread.weakest_resistance() if self._spread else 1.0
            runway.look_ahead(Weakest(usable, celsius, best.learned(), resistance, self._misfit_v))
        out.floor = min(runway.floor / span, 0.99)
        wh_per_v = self._pack.series * self._pack.capacity_ah
        mean_v = self._model.mean_voltage_v(soc - max(usable, 0.01), soc)
        out.full_wh = mean_v * wh_per_v * out.soh
        out.loaded_wh = max(runway.mean_v, 0.0) * wh_per_v * out.soh
        out.s_per_wh = 3600.0 / (runway.power * wh_per_v) if self._is_working else nan
