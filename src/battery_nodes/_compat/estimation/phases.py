"""From `starting`: the stages of `StartSequence`, as a class for each.

    Unplaced --first voltage--> Provisional --first average--> Tracking <--voltage agrees-- Paused
       ^                          |      ^                        |                         | ^
       +---------pause------------+      +---voltage disagrees----|-------------------------+ |
                                                                  +----------pause------------+

Stored state begins in Paused. An outside measurement of SOC takes Unplaced to Told, which needs
only a voltage to be Tracking, and takes Provisional there at once. Laden is Tracking, but for a
second placement if the load that it was found under holds.
"""

from dataclasses import dataclass, replace
from typing import ClassVar

from battery_nodes._compat.estimation.filters import Candidates, SocFilter
from battery_nodes.estimation.filter.layout import RESISTANCE, SOC
from battery_nodes.estimation.filter.tuning import GATE, RELAXING_V, TYPICAL_LOAD
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.start.initialise import resume
from battery_nodes.estimation.start.search import is_loaded

_FULL = 0.97
_KNOWN_STD = 0.15
_HOLDS_WITHIN, _HOLDS_FOR_S = 0.1, 60.0


def _was_full(best: SocFilter, reading: Reading) -> bool:
    """Tell whether a start at full is borne out. Seconds of work can take LFP onto its flat."""
    if best.state[SOC] < _FULL or not (is_loaded(reading) and reading.currents[0] < 0.0):
        return False
    compared = best.compare(reading)
    return abs(compared.misfit_v) < GATE * compared.doubt_v


def _is_laden(best: SocFilter, reading: Reading) -> bool:
    """Tell a load over the typical one, on a pack whose resistance says what that does."""
    is_hard = is_loaded(reading) and abs(reading.currents[0]) > TYPICAL_LOAD
    return is_hard and best.state[SOC] < _FULL and best.variance(RESISTANCE) < _KNOWN_STD**2


class Phase:
    """Each event gives the next phase. Unless a subclass says otherwise, the SOC is tracked."""

    is_placed: ClassVar[bool] = True
    """Whether the SOC rests on more than one sample."""
    awaits_voltage: ClassVar[bool] = False
    """Whether the next voltage is to be used at once, by `on_voltage`."""

    def on_voltage(self, filters: Candidates, reading: Reading) -> "Phase":
        """Take the single sample that was awaited."""
        return self

    def on_average(self, filters: Candidates, reading: Reading, *, of_many: bool) -> "Phase":
        """Prepare the filter for a window's averages."""
        return self

    def on_pause(self, lagged: list[float]) -> "Phase":
        """Note that nobody watched the pack, whose branches held `lagged` before."""
        return Paused(lagged)

    def on_observation(self) -> "Phase":
        """Note that the SOC was measured by other means."""
        return self


class Tracking(Phase):
    """Charge is counted, and each window's averages correct the count."""


@dataclass(frozen=True)
class Unplaced(Phase):
    """No voltage has been seen."""

    guess: float | None
    is_placed = False
    awaits_voltage = True

    def on_voltage(self, filters: Candidates, reading: Reading) -> Phase:
        """Place the SOC."""
        filters.start(reading, self.guess)
        return Provisional(self.guess, reading)

    def on_pause(self, lagged: list[float]) -> Phase:
        """Go on waiting."""
        return self

    def on_observation(self) -> Phase:
        """Prefer the measurement to a placement."""
        return Told()


class Told(Phase):
    """The SOC was given before any voltage was seen."""

    awaits_voltage = True

    def on_voltage(self, filters: Candidates, reading: Reading) -> Phase:
        """Find the operating point, and leave the SOC alone."""
        filters.best.linearise(reading)
        return Tracking()


@dataclass(frozen=True)
class Provisional(Phase):
    """The SOC rests on one sample."""

    guess: float | None
    first: Reading
    is_placed = False

    def on_average(self, filters: Candidates, reading: Reading, *, of_many: bool) -> Phase:
        """Prefer the first average to the first sample, unless a load began or ended between."""
        first, loaded = self.first, is_loaded(reading)
        was_rested = first.has_current and not is_loaded(first)
        is_alike = loaded != was_rested or not first.has_current
        if of_many and is_alike and not _was_full(filters.best, reading):
            filters.start(reading, self.guess)
        relaxing = reading.voltage_v - first.voltage_v > RELAXING_V
        if was_rested and (reading.currents[0] < 0.0 if loaded else relaxing):
            filters.doubt_rest()
        is_laden = not was_rested and _is_laden(filters.best, reading)
        return Laden(self.guess, reading.currents[0]) if is_laden else Tracking()

    def on_pause(self, lagged: list[float]) -> Phase:
        """Drop the one sample."""
        return Unplaced(self.guess)

    def on_observation(self) -> Phase:
        """Take the SOC as settled."""
        return Tracking()


@dataclass(frozen=True)
class Laden(Phase):
    """The pack was found under a hard load, which is taken for a peak unless it holds."""

    guess: float | None
    current: float
    held_s: float = 0.0

    def on_average(self, filters: Candidates, reading: Reading, *, of_many: bool) -> Phase:
        """Place the SOC again once the load has held, since it then polarised the pack before."""
        if abs(reading.currents[0] / self.current - 1.0) > _HOLDS_WITHIN:
            return Tracking()
        if (held_s := self.held_s + reading.span_s) < _HOLDS_FOR_S:
            return replace(self, held_s=held_s)
        filters.start(reading, self.guess, held_s)
        return Tracking()

    def on_observation(self) -> Phase:
        """Take the SOC as settled."""
        return Tracking()


@dataclass(frozen=True)
class Paused(Phase):
    """The SOC is known, but anything may have happened to the pack since."""

    lagged: list[float]
    awaits_voltage = True

    def on_voltage(self, filters: Candidates, reading: Reading) -> Phase:
        """Carry on if the voltage bears the SOC out, or else start afresh."""
        if resume(filters.join(), reading, self.lagged):
            return Tracking()
        return Unplaced(None).on_voltage(filters, reading)

    def on_pause(self, lagged: list[float]) -> Phase:
        """Keep what the branches held before the first pause."""
        return self
