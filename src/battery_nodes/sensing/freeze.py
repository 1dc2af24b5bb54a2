"""Readings that stand still: a stuck voltage, and a frozen monitor."""

from collections import deque
from math import copysign, inf, isnan, log, nan

from power_common.cell import Pack
from power_common.current import FLOW_RATE
from power_common.debounce import Debounce
from power_common.signals.battery import Battery

_STUCK_SOC = 0.1  # at least this has to pass before a quiet monitor's voltage must have moved
_STUCK_DIGITS, _STUCK_V = 3.0, 0.01
_CHECKED_FROM_SOC = 0.01
_LONGEST_STEP_S = 60.0
_PARKED_RATE = 0.06  # over `FLOW_RATE`, since a parked robot's computer stays on
_RETRY_AFTER_S, _RETRY_SOC = 120.0, 0.05

_LOG_CHANCE = log(1e-7)  # that a working monitor repeats itself for so long
_LEAST_CHANGES = 8
_REPEATS_GAIN = 1.0 / 12.0  # so that three repeats by chance do not make a sensor coarse
_COARSE = 0.17  # a sensor that repeats more often can stand still far longer than chance says
_COARSE_RUN = 30.0
_RECENT = 3  # a reading that dithers among so few values is repeating itself
_NOISY, _NOISE_GAIN = 0.2, 1.0 / 32.0  # the share of steady samples in which a change reverses


class StuckVoltageCheck:
    """Finds a voltage that stands still for longer than the charge which passes can explain."""

    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        # A larger current is false, or else protection stops it.
        self._least_a, self._most_a = -1.1 * pack.ratings.discharge_a, 1.1 * pack.ratings.charge_a
        self._time_s = self._voltage_v = self._most_soc = nan
        self._passed_soc = self._parked_soc = 0.0
        self._parked = Debounce(_RETRY_AFTER_S, 0.0)
        self.step_v = inf
        """The finest change that the pack's voltage has made."""

    def is_stuck(self, time_s: float, voltage_v: float, current_a: float) -> bool:
        """Take a corrected sample."""
        dt_s, self._time_s = time_s - self._time_s, time_s
        if voltage_v != self._voltage_v:
            self.step_v = min(self.step_v, abs(voltage_v - self._voltage_v))
            self._voltage_v, self._most_soc = voltage_v, nan
            self._passed_soc = self._parked_soc = 0.0
            self._parked.reset()
            return False
        dt_s = min(dt_s, _LONGEST_STEP_S) if dt_s > 0.0 else 0.0
        rate = current_a / self._pack.capacity_ah
        if abs(self._passed_soc) > self._most_soc and not self._may_retry(rate, dt_s):
            return True
        if abs(rate) > FLOW_RATE and self._least_a < current_a < self._most_a:
            before, self._passed_soc = self._passed_soc, self._passed_soc + rate * dt_s / 3600.0
            if before * self._passed_soc < 0.0:
                self._most_soc = nan
            if isnan(self._most_soc) and abs(self._passed_soc) > _CHECKED_FROM_SOC:
                self._most_soc = self._soc_to_move()
        return False

    def _may_retry(self, rate: float, dt_s: float) -> bool:
        """Allow a parked pack to take back what was drawn, since only that can move the voltage."""
        parked = self._passed_soc <= 0.0 and rate > -_PARKED_RATE
        if parked:
            self._parked_soc -= min(rate, 0.0) * dt_s / 3600.0
        return self._parked.update(parked, dt_s) and self._parked_soc <= _RETRY_SOC

    def _soc_to_move(self) -> float:
        """Wait longer where the curve is flat, but not so long that the pack may be empty."""
        circuit, series = self._pack.model.circuit, self._pack.series
        digits_v = _STUCK_DIGITS * self.step_v / series if self.step_v < inf else 0.0
        from_v = -digits_v if self._passed_soc > 0.0 else 0.0  # a charge lifts it
        to_v = copysign(digits_v + _STUCK_V, self._passed_soc)
        soc, moved = (float(circuit.soc_at(self._voltage_v / series + v)) for v in (from_v, to_v))
        most = max(_STUCK_SOC, 1.2 * abs(moved - soc))
        return most if self._passed_soc > 0.0 else min(most, max(soc / 2.0, 0.02))


class _Repeats:
    """How often a monitor has repeated itself, and for how long."""

    def __init__(self) -> None:
        self._samples = self._changes = self._longest_run = 0
        self._recent_share = 0.0

    def add(self, run: int, is_new: bool) -> None:
        """Count a run of equal samples, and the different one that ended it."""
        self._samples += run + 1
        self._changes += is_new
        self._recent_share += _REPEATS_GAIN * ((run > 0 or not is_new) - self._recent_share)
        self._longest_run = max(self._longest_run, run)

    def frozen_run(self) -> float:
        """Give the run of equal samples that is too long for chance."""
        if self._changes < _LEAST_CHANGES:
            return inf
        share = (self._samples - self._changes + 1) / (self._samples + 2)
        is_coarse = share > _COARSE or self._recent_share > 2.0 * _COARSE
        return max(_LOG_CHANCE / log(share), 3.0 * self._longest_run, _COARSE_RUN * is_coarse)


class FreezeCheck:
    """Tells a frozen monitor from a quiet one, by how often it has repeated itself before.

    A noisy monitor never repeats a sample, so a few equal ones are enough. A coarse one does so
    all the time, and is given longer. Rest is counted apart, and there a voltage that is only
    relaxing is not taken for noise. A filtered monitor, whose readings have no noise, may stand
    still under any steady load: that one is frozen only when its voltage is stuck.
    """

    def __init__(self, least_samples: int, pack: Pack) -> None:
        self._least_samples = least_samples
        self._steady_a = FLOW_RATE * pack.capacity_ah
        self._always, self._resting = _Repeats(), _Repeats()
        self._recent: deque[tuple[float, float, tuple[float, ...]]] = deque(
            [(nan, nan, ())], maxlen=_RECENT
        )
        self._run, self._frozen_run = 0, inf
        self._change_v = self._change_a = self._reversals = 0.0
        self.voltage = StuckVoltageCheck(pack)
        self.voltage_is_stuck = False

    def is_frozen(self, raw: Battery, voltage_v: float, current_a: float, at_rest: bool) -> bool:
        """Take a sample as the driver gave it, and its voltage and current as corrected."""
        self.voltage_is_stuck = self.voltage.is_stuck(raw.time_s, voltage_v, current_a)
        reading, last = (voltage_v, current_a, raw.cell_voltages_v), self._recent[-1]
        if reading == last and raw.voltage_v > 0.0:
            if not self._run:
                repeats = self._resting if at_rest else self._always
                by_chance = repeats.frozen_run() if self._reversals > _NOISY else inf
                self._frozen_run = max(self._least_samples, by_chance)
            self._run += 1
            return self._run >= self._frozen_run or self.voltage_is_stuck
        run, self._run = self._run if self._run < self._frozen_run else 0, 0
        last_v, last_a, last_cells_v = last
        self._count_reversal(voltage_v - last_v, current_a - last_a, run)
        is_new = reading not in self._recent
        self._recent.append(reading)
        self._always.add(run, is_new)
        if at_rest:
            others_changed = (current_a, raw.cell_voltages_v) != (last_a, last_cells_v)
            self._resting.add(run, is_new and others_changed)
        return False

    def _count_reversal(self, change_v: float, change_a: float, run: int) -> None:
        """Under a steady current, only noise reverses from one sample to the next."""
        if run:
            self._reversals *= (1.0 - _NOISE_GAIN) ** run
        elif abs(change_a) < self._steady_a and abs(self._change_a) < self._steady_a:
            turned = change_v * self._change_v < 0.0 or change_a * self._change_a < 0.0
            self._reversals += _NOISE_GAIN * (turned - self._reversals)
        self._change_v, self._change_a = change_v, change_a
