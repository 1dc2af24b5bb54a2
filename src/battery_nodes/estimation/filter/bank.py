"""Several filters side by side, for as long as the SOC may lie in several places.

On a flat or unfamiliar curve, one Gaussian settles on the first slope that it meets. So a start
that leaves the SOC in doubt puts a filter in each likely stretch. They are weighed by how well they
foretell the voltage, and are dropped or joined until one is left.
"""

from math import exp, log
from operator import attrgetter

from battery_nodes.estimation.beliefs import SOC
from battery_nodes.estimation.expectation import Comparison
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.samples.averages import Reading
from battery_nodes.estimation.soc_filter import SocFilter
from battery_nodes.estimation.start.search import places

_HOPELESS = log(0.003)
_ALIKE = 0.1  # the square of the distance, in deviations, under which two are one


class Candidates:
    """The filters that are still in the running, the likeliest first."""

    def __init__(self, model: CellModel, first: SocFilter) -> None:
        self._model = model
        self._members = [first]

    @property
    def best(self) -> SocFilter:
        """The likeliest."""
        return self._members[0]

    def moments(self) -> tuple[float, float]:
        """Give the mean and variance of the SOC over them all."""
        best = self.best
        if len(self._members) == 1:
            return best.state.item(SOC), best.variance(SOC)
        rows = [
            (exp(m.evidence - best.evidence), m.state.item(SOC), m.variance(SOC))
            for m in self._members
        ]
        total = sum(row[0] for row in rows)
        mean = sum(weight * soc for weight, soc, _ in rows) / total
        return mean, sum(w * (own + (soc - mean) ** 2) for w, soc, own in rows) / total

    def as_one(self) -> SocFilter:
        """Give a new filter that stands for them all."""
        one = self.best.copy()
        if len(self._members) > 1:
            one.state[SOC], variance = self.moments()
            one.widen(max(variance - one.variance(SOC), 0.0))
        return one

    def join(self) -> SocFilter:
        """Go on with one filter, and give it."""
        if len(self._members) > 1:
            self._members = [self.as_one()]
        return self.best

    def start(self, reading: Reading, guess: float | None, held_s: float = 0.0) -> None:
        """Take the SOC from a voltage alone, under a load that has held for `held_s`."""
        known = self.best
        known.forget_error()
        self._members = []
        for chance, found in places(self._model, reading, guess, known.learned(), held_s):
            member = known.copy()
            member.start_at(found, reading, is_revised=not held_s)
            member.evidence = log(chance)
            self._members.append(member)
        self._rank()

    def doubt_rest(self) -> None:
        """Allow that a pack which seemed rested at the start had only paused in its work."""
        for member in self._members:
            member.doubt_rest()

    def doubt_capacity(self) -> None:
        """Allow that this is another pack than the one that was learned."""
        for member in self._members:
            member.doubt_capacity()

    def predict(self, span_s: float, counted: float, counted_s: float, variance: float) -> None:
        """Move on by a count of charge, which gaps have left with this variance."""
        for member in self._members:
            member.predict(span_s, counted, counted_s)
            if variance:
                member.widen(variance)

    def observe(self, index: int, value: float, std: float) -> None:
        """Weigh in a direct measurement of a state other than the SOC."""
        for member in self._members:
            member.observe(index, value, std)

    def correct(self, reading: Reading, compared: Comparison) -> None:
        """Weigh in a voltage, which the likeliest has compared with its model."""
        best, *others = self._members
        best.correct(reading, compared)
        if others:
            for member in others:
                member.correct(reading)
            self._rank()
            self._thin()

    def _rank(self) -> None:
        self._members.sort(key=attrgetter("evidence"), reverse=True)

    def _thin(self) -> None:
        kept: list[tuple[SocFilter, float, float]] = []
        least = self.best.evidence + _HOPELESS
        for member in (m for m in self._members if m.evidence >= least):
            soc, variance = member.state.item(SOC), member.variance(SOC)
            for other, other_soc, other_variance in kept:
                if (soc - other_soc) ** 2 < _ALIKE * min(variance, other_variance):
                    other.evidence += log(1.0 + exp(member.evidence - other.evidence))
                    break
            else:
                kept.append((member, soc, variance))
        self._members = [row[0] for row in kept] or [self.best]
