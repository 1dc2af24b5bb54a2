"""The state machine that takes the EKF from nothing, a pause or stored state to tracking.

NO_VOLTAGE --voltage--> ONE_SAMPLE --first average--> TRACKING <--voltage agrees-- PAUSED
    ^                     |    ^                         |                         |  ^
    +--------pause--------+    +----voltage disagrees----|-------------------------+  |
                                                         +-----------pause------------+
"""

from enum import Enum, auto

from battery_nodes.estimation.filter import kalman
from battery_nodes.estimation.filter.bank import FilterBank
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.layout import RESISTANCE
from battery_nodes.estimation.filter.tuning import GATE, RELAXING_V, TYPICAL_LOAD
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.start.initialise import (
    allow_for_recent_load,
    expect_resistance,
    initialise,
    resume,
)
from battery_nodes.estimation.start.resistance import StepResistance
from battery_nodes.estimation.start.search import is_loaded

_FULL, _NEAR_FULL = 0.97, 0.9
_KNOWN_STD, _STEPS_FOR_S = 0.15, 120.0
_HOLDS_WITHIN, _HOLDS_FOR_S = 0.1, 60.0


class Stage(Enum):
    """What the SOC rests on."""

    NO_VOLTAGE = auto()
    GIVEN = auto()
    """It came from outside, before any voltage."""
    ONE_SAMPLE = auto()
    HARD_LOAD = auto()
    """As TRACKING, but the load that was taken for a peak at the start may yet hold."""
    TRACKING = auto()
    PAUSED = auto()
    """It is known, but anything may have happened to the pack since. Stored state begins here."""


class StartSequence:
    """Decides how each voltage is used. `lagged` is what the branches held before a pause."""

    _first: Reading
    _before_updates: SocEkf

    def __init__(self, stage: Stage, guess: float | None = None) -> None:
        self._guess, self._held_s = guess, 0.0
        self.lagged: list[float] = []
        self.steps: StepResistance | None = None
        """Wants every sample, for as long as it is set."""
        self._enter(stage)

    def on_voltage(self, bank: FilterBank, reading: Reading) -> bool:
        """Take the sample that was awaited. Tell whether it contradicts the SOC before a pause."""
        stage = self.stage
        if stage is Stage.GIVEN:
            bank.best.innovation(reading)
        if stage is Stage.GIVEN or (
            stage is Stage.PAUSED and resume(bank.join(), reading, self.lagged)
        ):
            self._enter(Stage.TRACKING)
            return False
        initialise(bank, reading, self._guess)
        # At rest near full the SOC is clear, and the resistance is unlike that in use.
        is_clear = bank.best.soc > _NEAR_FULL and not is_loaded(reading)
        if bank.best.model.profile.is_lithium and not (is_clear or _knows_resistance(bank.best)):
            self.steps = StepResistance(bank.best.model)
        self._first, self._before_updates = reading, bank.best.copy()
        self._enter(Stage.ONE_SAMPLE)
        return stage is Stage.PAUSED

    def on_average(self, bank: FilterBank, reading: Reading, *, of_many: bool) -> None:
        """Prepare the filters for an update with a window's averages."""
        if self.stage is Stage.ONE_SAMPLE:
            self._enter(self._on_first_average(bank, reading, of_many=of_many))
        elif self.stage is Stage.HARD_LOAD:
            self._held_s += reading.span_s
            if abs(reading.currents[0] / self._first.currents[0] - 1.0) > _HOLDS_WITHIN:
                self._enter(Stage.TRACKING)
            elif self._held_s >= _HOLDS_FOR_S:  # so it polarised the pack before the start too
                expect_resistance(bank.set(self._before_updates), reading.currents[0])
                initialise(bank, reading, self._guess, self._held_s)
                self._enter(Stage.TRACKING)
        if steps := self.steps:
            if found := steps.result():
                for member in (*bank.members, self._before_updates):
                    kalman.observe(member.estimate, RESISTANCE, *found)
            self.steps = None if found or steps.age_s > _STEPS_FOR_S else steps

    def on_pause(self, lagged: list[float]) -> None:
        """Note a gap in the samples. An SOC that rests on one sample is dropped."""
        self.steps = None
        if self.stage in (Stage.NO_VOLTAGE, Stage.ONE_SAMPLE):
            self._enter(Stage.NO_VOLTAGE)
        elif self.stage is not Stage.PAUSED:
            self._guess, self.lagged = None, lagged
            self._enter(Stage.PAUSED)

    def on_observation(self) -> None:
        """Note that the SOC was measured by other means, which is preferred to a search."""
        if self.stage is Stage.NO_VOLTAGE:
            self._enter(Stage.GIVEN)
        elif not self.awaits_voltage:
            self._enter(Stage.TRACKING)

    def _enter(self, stage: Stage) -> None:
        self.stage = stage
        self.awaits_voltage = stage in (Stage.NO_VOLTAGE, Stage.GIVEN, Stage.PAUSED)

    def _on_first_average(self, bank: FilterBank, reading: Reading, *, of_many: bool) -> Stage:
        """Prefer the first average to the first sample, unless a load began or ended between."""
        first, loaded = self._first, is_loaded(reading)
        was_rested = first.has_current and not is_loaded(first)
        is_alike = loaded != was_rested or not first.has_current
        if of_many and is_alike and not _is_still_full(bank.best, reading):
            initialise(bank, reading, self._guess)
        relaxing = reading.voltage_v - first.voltage_v > RELAXING_V
        if was_rested and (reading.currents[0] < 0.0 if loaded else relaxing):
            for member in bank.members:
                allow_for_recent_load(member)
        self._first, self._held_s, self._before_updates = reading, 0.0, bank.best.copy()
        is_hard = loaded and not was_rested and abs(reading.currents[0]) > TYPICAL_LOAD
        # On charge, too low a resistance would make the charger's voltage pass for a full cell.
        can_expect = bank.best.model.profile.is_lithium and reading.currents[0] < 0.0
        is_hard &= can_expect or _knows_resistance(bank.best)
        return Stage.HARD_LOAD if is_hard and bank.best.soc < _FULL else Stage.TRACKING


def _knows_resistance(ekf: SocEkf) -> bool:
    return ekf.estimate.variance(RESISTANCE) < _KNOWN_STD**2


def _is_still_full(ekf: SocEkf, reading: Reading) -> bool:
    """Tell whether a start at full still fits. Seconds of work can take LFP onto its flat."""
    if ekf.soc < _FULL or not (is_loaded(reading) and reading.currents[0] < 0.0):
        return False
    found = ekf.innovation(reading)
    return abs(found.misfit_v) < GATE * found.misfit_std_v
