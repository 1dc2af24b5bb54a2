"""Faults that only a run of samples shows: frozen or stuck readings, and a reversed current."""

from collections import deque
from math import copysign, inf, isnan, log, nan

from power_common.cell import Pack
from power_common.signals.battery import Battery

_LOG_CHANCE = log(1e-7)
_LEAST_CHANGES = 8
_LATELY = 1.0 / 12.0  # so that three repeats by chance do not make a sensor coarse
_COARSE = 0.17  # a sensor that repeats more often can stand still far longer than chance says
_COARSE_PATIENCE = 30.0
_RECENT = 3  # a reading that dithers among so few values is repeating itself
_CALM_RATE = 0.02  # a smaller change of the current, in C, may be noise
_JITTERY, _JITTER_LATELY = 0.2, 1.0 / 32.0  # the share of calm samples in which noise turns back
_STILL_SOC = 0.1  # at least this has to pass before a quiet monitor's voltage must have moved
_STILL_DIGITS, _STILL_V = 3.0, 0.01
_LONGEST_STEP_S = 60.0
_PARKED_RATE, _PARKED_S, _PARKED_SOC = 0.06, 120.0, 0.05
_VOLTAGE_STEP = 0.003
_VOTES, _ENOUGH_VOTES, _VOTE_FADES_S = 20, 5, 60.0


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


class StillCheck:
    """Finds a voltage that stands still for longer than the charge which passes can explain."""

    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        self._rest_a = _CALM_RATE * pack.capacity_ah
        self._time_s = self._voltage_v = nan
        self._passed_as, self._most_as = 0.0, nan
        self._parked_s = self._parked_as = 0.0
        self.step_v = inf
        """The finest change that the pack's voltage has made."""

    def is_stuck(self, time_s: float, voltage_v: float, current_a: float) -> bool:
        """Take a corrected sample."""
        step_s, self._time_s = time_s - self._time_s, time_s
        if voltage_v != self._voltage_v:
            if (change_v := abs(voltage_v - self._voltage_v)) < self.step_v:
                self.step_v = change_v
            self._voltage_v, self._passed_as, self._most_as = voltage_v, 0.0, nan
            self._parked_s = self._parked_as = 0.0
            return False
        step_s = min(step_s, _LONGEST_STEP_S) if step_s > 0.0 else 0.0
        if abs(self._passed_as) > self._most_as and not self._is_on_trial(current_a, step_s):
            return True
        if abs(current_a) > self._rest_a:
            before_as, self._passed_as = self._passed_as, self._passed_as + current_a * step_s
            if before_as * self._passed_as < 0.0:
                self._most_as = nan
            if isnan(self._most_as) and abs(self._passed_as) > 1800.0 * self._rest_a:
                self._most_as = 3600.0 * self._pack.capacity_ah * self._most_soc()
        return False

    def _is_on_trial(self, current_a: float, step_s: float) -> bool:
        """What was drawn can be put back, and only that charge would clear the voltage."""
        if self._passed_as > 0.0 or not current_a > -_PARKED_RATE * self._pack.capacity_ah:
            self._parked_s = 0.0
            return False
        self._parked_s += step_s
        self._parked_as += min(current_a, 0.0) * step_s
        has_spent = -self._parked_as > _PARKED_SOC * 3600.0 * self._pack.capacity_ah
        return self._parked_s > _PARKED_S and not has_spent

    def _most_soc(self) -> float:
        """Wait longer where the curve is flat, and not so long that the pack may be empty."""
        circuit, series = self._pack.model.circuit, self._pack.series
        step_v = self.step_v / series if self.step_v < inf else 0.0
        reach_v = copysign(_STILL_DIGITS * step_v + _STILL_V, self._passed_as)
        from_v = -_STILL_DIGITS * step_v if self._passed_as > 0.0 else 0.0  # a charge lifts it
        soc, moved = (
            float(circuit.soc_at(self._voltage_v / series + v)) for v in (from_v, reach_v)
        )
        most = max(_STILL_SOC, 1.2 * abs(moved - soc))
        return most if self._passed_as > 0.0 else min(most, max(soc / 2.0, _CALM_RATE))


class FreezeCheck:
    """Tells a stuck monitor from a quiet one by its own habits.

    A noisy monitor never repeats a sample, so a few equal ones give it away. A coarse one does
    so all the time, and is given longer. Rest is judged apart, and there a voltage that is only
    relaxing is not taken for noise. A filtered monitor, whose readings do not jitter, may stand
    still under any steady load: that one is frozen only when `still` says so.
    """

    def __init__(self, least_samples: int, pack: Pack) -> None:
        self._least_samples = least_samples
        self._calm_a = _CALM_RATE * pack.capacity_ah
        self._always, self._resting = _Habit(), _Habit()
        self._recent: deque[tuple[float, float, tuple[float, ...]]] = deque(
            [(nan, nan, ())], maxlen=_RECENT
        )
        self._run = 0
        self._patience = inf
        self._changes = (0.0, 0.0)
        self._jitter = 0.0
        self.still = StillCheck(pack)
        self.voltage_is_stuck = False

    def is_frozen(self, raw: Battery, voltage_v: float, current_a: float, at_rest: bool) -> bool:
        """Take a sample as the driver gave it, and its voltage and current as corrected."""
        self.voltage_is_stuck = self.still.is_stuck(raw.time_s, voltage_v, current_a)
        reading, last = (voltage_v, current_a, raw.cell_voltages_v), self._recent[-1]
        if reading == last and raw.voltage_v > 0.0:
            if not self._run:
                habit = self._resting if at_rest else self._always
                patience = habit.patience() if self._jitter > _JITTERY else inf
                self._patience = max(self._least_samples, patience)
            self._run += 1
            return self._run >= self._patience or self.voltage_is_stuck
        run, self._run = self._run if self._run < self._patience else 0, 0
        self._note_jitter(voltage_v - last[0], current_a - last[1], run)
        is_new = reading not in self._recent
        self._recent.append(reading)
        self._always.note(run, is_new)
        if at_rest:
            self._resting.note(run, is_new and reading[1:] != last[1:])
        return False

    def _note_jitter(self, change_v: float, change_a: float, run: int) -> None:
        """Noise turns back from one sample to the next, while nothing else happens."""
        before_v, before_a = self._changes
        self._changes = (change_v, change_a)
        if run:
            self._jitter *= (1.0 - _JITTER_LATELY) ** run
        elif abs(change_a) < self._calm_a and abs(before_a) < self._calm_a:
            turned = change_v * before_v < 0.0 or change_a * before_a < 0.0
            self._jitter += _JITTER_LATELY * (turned - self._jitter)


class SignCheck:
    """A battery's voltage steps the same way as its current; each large step casts a vote."""

    def __init__(self, step_a: float) -> None:
        self._step_a = step_a
        self._voltage_v = self._current_a = nan
        self._before_a = self._quiet_s = 0.0
        self.votes = 0

    def wait(self, span_s: float) -> None:
        """Let a verdict fade until one more step would decide, since it forbids that step."""
        self._quiet_s += span_s
        if self._quiet_s > _VOTE_FADES_S and self.votes <= -_ENOUGH_VOTES:
            self.votes, self._quiet_s = self.votes + 1, 0.0

    def is_reversed(self, voltage_v: float, current_a: float, v_per_a: float = 0.0) -> bool:
        """Take a corrected sample, and how far each ampere may have moved the OCV meanwhile."""
        change_a, change_v = current_a - self._current_a, voltage_v - self._voltage_v
        # A capacitor goes on rising under a falling current, by more than its drop falls. So a
        # move is no evidence as far as the charge explains it, under the sign it speaks against.
        against = -copysign(1.0, change_a)
        filled_v = v_per_a * max(against * current_a, against * self._current_a, 0.0)
        # Where the voltage hardly moves, it was sampled before the step.
        if abs(change_a) > self._step_a and abs(change_v) - filled_v > _VOLTAGE_STEP * voltage_v:
            vote = 1 if change_a * change_v > 0.0 else -1
            # A voltage that is read a sample late answers the step before.
            is_late = vote < 0 and self._before_a * copysign(1.0, change_v) > self._step_a / 2.0
            self.votes = max(-_VOTES, min(_VOTES, self.votes + (0 if is_late else vote)))
            self._quiet_s = 0.0
        self._voltage_v, self._current_a, self._before_a = voltage_v, current_a, change_a
        return self.votes <= -_ENOUGH_VOTES
