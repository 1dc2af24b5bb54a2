"""Faults that only a run of samples shows: frozen readings, and a reversed current."""

from collections import deque
from math import inf, log, nan

from power_common.cell import Pack
from power_common.signals.battery import Battery

_LOG_CHANCE = log(1e-7)
_LEAST_CHANGES = 8
_LATELY = 1.0 / 8.0
_COARSE = 0.17  # a sensor that repeats more often can stand still far longer than chance says
_COARSE_PATIENCE = 30.0
_RECENT = 3  # a reading that dithers among so few values is repeating itself
_BLUNT_CELL_V, _BLUNT_A = 0.002, 0.009  # resolutions from which on a steady load shows no noise
_BLUNT_SOC = 0.1  # what has to pass before such a monitor's voltage must have moved
_VOLTAGE_STEP = 0.003
_VOTES = 20


class _Habit:
    """How often a sensor has repeated itself, and for how long."""

    def __init__(self) -> None:
        self.samples = 0
        self.changes = 0
        self.longest_run = 0
        self.lately = 0.0

    def note(self, run: int, is_new: bool) -> None:
        """Count a run of equal samples, and the different one that ended it."""
        self.samples += run + 1
        self.changes += is_new
        self.lately += _LATELY * ((1.0 if run or not is_new else 0.0) - self.lately)
        if run > self.longest_run:
            self.longest_run = run

    def patience(self) -> float:
        """Give the run of equal samples that would be out of character."""
        if self.changes < _LEAST_CHANGES:
            return inf
        repeating = (self.samples - self.changes + 1) / (self.samples + 2)
        patience = max(_LOG_CHANCE / log(repeating), 3.0 * self.longest_run)
        is_coarse = repeating > _COARSE or self.lately > 2.0 * _COARSE
        return max(patience, _COARSE_PATIENCE) if is_coarse else patience


class FreezeCheck:
    """Tells a stuck monitor from a quiet one by its own habits.

    A noisy monitor never repeats a sample, so a few equal ones give it away. A coarse one does
    so all the time, and is given longer. Rest is judged apart, and there a voltage that is only
    relaxing is not taken for noise. A blunt one, which has no cell voltages and resolves little,
    stands still under any steady load until enough charge has passed.
    """

    def __init__(self, least_samples: int, pack: Pack) -> None:
        self._least_samples = least_samples
        self._blunt_v = _BLUNT_CELL_V * pack.series
        self._blunt_as = _BLUNT_SOC * pack.capacity_ah * 3600.0
        self._finest_v = self._finest_a = inf
        self._quiet_until_s = -inf
        self._always, self._resting = _Habit(), _Habit()
        self._recent: deque[tuple[float, float, tuple[float, ...]]] = deque(
            [(nan, nan, ())], maxlen=_RECENT
        )
        self._run = 0
        self._patience = inf

    def is_frozen(self, raw: Battery, voltage_v: float, current_a: float, at_rest: bool) -> bool:
        """Take a sample as the driver gave it, and its voltage and current as corrected."""
        reading, last = (voltage_v, current_a, raw.cell_voltages_v), self._recent[-1]
        if reading == last and raw.voltage_v > 0.0:
            if not self._run:
                habit = self._resting if at_rest else self._always
                self._patience = max(self._least_samples, habit.patience())
                self._quiet_until_s = -inf
                if self._is_blunt(raw) and not at_rest:
                    self._quiet_until_s = raw.time_s + self._blunt_as / abs(current_a)
            self._run += 1
            if raw.time_s < self._quiet_until_s:
                self._patience = max(self._patience, self._run + 1)
            return self._run >= self._patience
        self._finest_v = min(self._finest_v, abs(voltage_v - last[0]) or inf)
        self._finest_a = min(self._finest_a, abs(current_a - last[1]) or inf)
        run, self._run = self._run if self._run < self._patience else 0, 0
        is_new = reading not in self._recent
        self._recent.append(reading)
        self._always.note(run, is_new)
        if at_rest:
            self._resting.note(run, is_new and reading[1:] != last[1:])
        return False

    def _is_blunt(self, raw: Battery) -> bool:
        has_taps = any(cell_v > 0.0 for cell_v in raw.cell_voltages_v)
        return not has_taps and self._finest_v > self._blunt_v and self._finest_a > _BLUNT_A


class SignCheck:
    """A battery's voltage steps the same way as its current; each large step casts a vote."""

    def __init__(self, step_a: float) -> None:
        self._step_a = step_a
        self._voltage_v = self._current_a = nan
        self._votes = 0

    def is_reversed(self, voltage_v: float, current_a: float) -> bool:
        """Take a corrected sample."""
        change_a, change_v = current_a - self._current_a, voltage_v - self._voltage_v
        # Where the voltage hardly moves, it was sampled before the step.
        if abs(change_a) > self._step_a and abs(change_v) > _VOLTAGE_STEP * voltage_v:
            vote = 1 if change_a * change_v > 0.0 else -1
            self._votes = max(-_VOTES, min(_VOTES, self._votes + vote))
        self._voltage_v, self._current_a = voltage_v, current_a
        return self._votes <= -_VOTES // 4
