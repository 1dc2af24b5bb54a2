"""A bank of EKFs, for as long as the SOC may lie in several places.

On a flat or unfamiliar curve, one Gaussian settles on the first slope that it meets. So a start
that leaves the SOC uncertain puts a filter in each likely stretch. They are weighted by their
likelihoods, and are pruned or merged until one is left.
"""

from collections.abc import Callable
from math import exp, log
from operator import attrgetter

from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.innovation import Innovation
from battery_nodes.estimation.filter.layout import SOC
from battery_nodes.estimation.samples.averages import Reading

_PRUNED = log(0.003)
_MERGED = 0.1  # the square of the distance, in deviations, under which two are one


class FilterBank:
    """The `members` that are still likely, with the likeliest, `best`, first."""

    def __init__(self, first: SocEkf) -> None:
        self.set(first)

    def set(self, *members: SocEkf) -> SocEkf:
        """Go on with these filters, and give the likeliest."""
        self.members = sorted(members, key=attrgetter("log_likelihood"), reverse=True)
        self.best = self.members[0]
        return self.best

    def moments(self) -> tuple[float, float]:
        """Give the mean and variance of the SOC over them all."""
        best = self.best
        if len(self.members) == 1:
            return best.soc, best.estimate.soc_variance
        rows = [(exp(m.log_likelihood - best.log_likelihood), m) for m in self.members]
        total = sum(weight for weight, _ in rows)
        mean = sum(weight * m.soc for weight, m in rows) / total
        square = sum(weight * (m.estimate.soc_variance + (m.soc - mean) ** 2) for weight, m in rows)
        return mean, square / total

    def as_one(self) -> SocEkf:
        """Give a new filter with the moments of them all."""
        one = self.best.copy()
        if len(self.members) > 1:
            one.estimate.x[SOC], variance = self.moments()
            one.inflate(max(variance - one.estimate.soc_variance, 0.0))
        return one

    def join(self) -> SocEkf:
        """Go on with one filter, and give it."""
        return self.set(self.as_one()) if len(self.members) > 1 else self.best

    def predict(self, span_s: float, counted: float, counted_s: float, variance: float) -> None:
        """Move on by a count of charge, which gaps have left with this variance."""
        for member in self.members:
            member.predict(span_s, counted, counted_s)
            if variance:
                member.inflate(variance)

    def update(
        self,
        reading: Reading,
        innovation: Innovation,
        recalibrate: Callable[[SocEkf, Reading, Innovation], bool],
    ) -> None:
        """Update each filter that `recalibrate` leaves alone. The innovation is that of `best`."""
        for member in self.members:
            own = innovation if member is self.best else member.innovation(reading)
            if not recalibrate(member, reading, own):
                member.update(reading, own)
        if len(self.members) > 1:
            self._reduce()

    def _reduce(self) -> None:
        kept: list[tuple[SocEkf, float, float]] = []
        least = self.set(*self.members).log_likelihood + _PRUNED
        for member in (m for m in self.members if m.log_likelihood >= least):
            soc, variance = member.soc, member.estimate.variance(SOC)
            for other, other_soc, other_variance in kept:
                if (soc - other_soc) ** 2 < _MERGED * min(variance, other_variance):
                    ratio = exp(member.log_likelihood - other.log_likelihood)
                    other.log_likelihood += log(1.0 + ratio)
                    break
            else:
                kept.append((member, soc, variance))
        self.members = [member for member, _, _ in kept] or [self.best]
