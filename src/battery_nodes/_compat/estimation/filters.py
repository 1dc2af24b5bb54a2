"""From `beliefs`, `expectation`, `soc_filter` and `candidates`."""

from operator import attrgetter
from typing import Any, NamedTuple

from battery_nodes.estimation.capacity.learned import Learned, learned_by
from battery_nodes.estimation.filter import kalman
from battery_nodes.estimation.filter.bank import FilterBank
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.innovation import Innovation
from battery_nodes.estimation.filter.state import State
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.monitors.current_offset import allow_for_false_load
from battery_nodes.estimation.monitors.knee import recalibrate_on_misfit, set_nearly_empty
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.start import initialise, search
from battery_nodes.estimation.start.search import Gaussian, InitialState
from power_common.circuit import Array, PerCell


def _forward(path: str) -> Any:
    owner, _, name = path.rpartition(".")
    return property(attrgetter(path), lambda self, x: setattr(attrgetter(owner)(self), name, x))


def place(
    model: CellModel,
    reading: Reading,
    guess: float | None,
    ratio: PerCell,
    learned: Learned | None = None,
) -> InitialState:
    """Find the SOC from a voltage, with resistances scaled by `ratio`."""
    if learned is None:
        zeros_v = learned_by(SocEkf(model, 0.0, 0.0)).shape_v
        learned = Learned(ratio, 0.0, zeros_v, zeros_v)
    weights, state_for = search._search(model, reading, guess, learned._replace(scales=ratio), 0.0)
    return state_for(weights)


class Comparison(NamedTuple):
    """An `Innovation`, under its earlier names."""

    gradient: Array
    innovation_v: float
    noise: float
    drop_v: float
    misfit_v: float
    doubt_v: float


def as_innovation(compared: Comparison, mean: SocEkf) -> Innovation:
    """Give it today's names."""
    return Innovation(*compared, mean.point)


class Beliefs:
    """A `State`, with the Kalman algebra on it."""

    state, covariance = _forward("estimate.x"), _forward("estimate.P")
    wear_if_worn, wear_prior = _forward("estimate.wear.mean"), _forward("estimate.wear.prior_mean")
    unproven = _forward("estimate.wear.unproven")
    gain, caution = _forward("estimate.gain"), _forward("estimate.wear_margin")

    def __init__(self, state: Array, covariance: Array, lowest_soc: float) -> None:
        self.estimate = State(state, covariance, lowest_soc)

    def variance(self, index: int) -> float:
        """See `State.variance`."""
        return self.estimate.variance(index)

    def doubt_capacity(self) -> None:
        """See `WearTest.reopen`."""
        self.estimate.wear.reopen(self.state, self.covariance)

    def forget_shape(self, model: CellModel) -> None:
        """See `State.reset_shape`."""
        self.estimate.reset_shape(model)

    def judge_wear(self) -> float:
        """See `WearTest.select`."""
        return self.estimate.wear.select(self.covariance)

    def weigh(self, gradient: Array, innovation: float, noise: float, gate: float) -> float:
        """See `kalman.update`."""
        return kalman.update(self.estimate, gradient, innovation, noise, gate)

    def bound(self, gradient: Array, room: float, std: float) -> None:
        """See `kalman.constrain`."""
        kalman.constrain(self.estimate, gradient, room, std)

    def shift(self, index: int, amount: float) -> None:
        """See `State.shift`."""
        self.estimate.shift(index, amount)

    def observe(self, index: int, value: float, std: float) -> None:
        """See `kalman.observe`."""
        kalman.observe(self.estimate, index, value, std)

    def reset(self, index: int, value: float, std: float) -> None:
        """See `State.reset`."""
        self.estimate.reset(index, value, std)


class Expectation(SocEkf, Beliefs):
    """The measurement side of `SocEkf`."""

    def __init__(self, model: CellModel, offset_std: float, new_std: float | None) -> None:
        super().__init__(model, offset_std, new_std)

    def learned(self) -> Learned:
        """See `learned_by`."""
        return learned_by(self)

    def forget_error(self) -> None:
        """See `State.reset_model_error`."""
        self.estimate.reset_model_error()

    def locate(self, reading: Reading) -> tuple[Gaussian, float]:
        """See `soc_from_voltage`."""
        return search.soc_from_voltage(self, reading)

    def linearise(self, reading: Reading) -> tuple[Array, float, float]:
        """Give H, y and R."""
        found = self.innovation(reading)
        return found.H, found.y, found.R

    def compare(self, reading: Reading) -> Comparison:
        """See `SocEkf.innovation`."""
        x = self.innovation(reading)
        return Comparison(x.H, x.y, x.R, x.drop_v, x.misfit_v, x.misfit_std_v)


class SocFilter(Expectation):
    """`SocEkf`, with its start and with recalibration on a lasting misfit."""

    evidence = property(
        attrgetter("log_likelihood"), lambda self, value: setattr(self, "log_likelihood", value)
    )

    def __init__(self, model: CellModel, offset_std: float, capacity_std: float | None) -> None:
        super().__init__(model, offset_std, capacity_std)

    def start(self, reading: Reading, guess: float | None) -> None:
        """Take the SOC from a voltage alone."""
        self.forget_error()
        learned = self.learned()
        self.start_at(place(self.model, reading, guess, learned.scales, learned), reading)

    def start_at(self, found: InitialState, reading: Reading, *, is_revised: bool = True) -> None:
        """See `initialise.start_at`."""
        initialise.start_at(self, found, reading, is_revised=is_revised)

    def doubt_rest(self) -> None:
        """See `allow_for_recent_load`."""
        initialise.allow_for_recent_load(self)

    def doubt_load(self, current: float) -> None:
        """See `allow_for_false_load`."""
        allow_for_false_load(self, current)

    def resume(self, reading: Reading, lagged: list[float]) -> bool:
        """See `initialise.resume`."""
        return initialise.resume(self, reading, lagged)

    def widen(self, variance: float) -> None:
        """See `SocEkf.inflate`."""
        self.inflate(variance)

    def correct(self, reading: Reading, compared: Comparison | None = None) -> None:
        """Recalibrate or update."""
        innovation = as_innovation(compared or self.compare(reading), self)
        if not recalibrate_on_misfit(self, reading, innovation):
            self.update(reading, innovation)

    def accept(self, soc: float, std: float, *, refuted: bool = False) -> None:
        """See `SocEkf.update_soc`."""
        self.update_soc(soc, std, inflate=refuted)

    def meet_knee(self, most: float, *, is_odd: bool) -> None:
        """See `set_nearly_empty`."""
        set_nearly_empty(self, most, is_odd=is_odd)


class Candidates(FilterBank):
    """A `FilterBank` of `SocFilter`s."""

    best: Any = None
    members: list[Any]

    def __init__(self, model: CellModel, first: SocFilter) -> None:
        super().__init__(first)

    def start(self, reading: Reading, guess: float | None, held_s: float = 0.0) -> None:
        """See `initialise`."""
        initialise.initialise(self, reading, guess, held_s)

    def doubt_rest(self) -> None:
        """Do so for each member."""
        for member in self.members:
            member.doubt_rest()

    def doubt_capacity(self) -> None:
        """Do so for each member."""
        for member in self.members:
            member.doubt_capacity()

    def observe(self, index: int, value: float, std: float) -> None:
        """Do so for each member."""
        for member in self.members:
            member.observe(index, value, std)

    def correct(self, reading: Reading, compared: Comparison) -> None:
        """See `FilterBank.update`."""
        self.update(reading, as_innovation(compared, self.best), recalibrate_on_misfit)
