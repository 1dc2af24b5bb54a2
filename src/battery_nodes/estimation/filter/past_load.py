"""The load before a start, which was not measured and still polarises the circuit's branches."""

from dataclasses import dataclass
from math import exp

from battery_nodes.estimation.filter import tuning

_DECAYED_S = 36_000.0  # by when no branch holds anything of it


def likely_load(mean_current: float, seen_s: float) -> float:
    """Guess the earlier load from the later one, and from a typical one while that is short."""
    typical = max(-tuning.TYPICAL_LOAD, min(mean_current, tuning.TYPICAL_LOAD))
    weight_s = tuning.TYPICAL_LOAD_S
    return (mean_current * seen_s + typical * weight_s) / (seen_s + weight_s)


@dataclass
class PastLoad:
    """What goes with the state PAST_LOAD."""

    memory: list[float]
    """The share of it that each branch still holds."""
    assumed: float | None = None
    """Its prior mean, if the later load is to revise that."""
    variance: float = 1.0
    age_s: float = 0.0
    counted: float = 0.0

    def advance(self, time_constants_s: tuple[float, ...], span_s: float, counted: float) -> float:
        """Move on by a count. Give the revision of the prior mean, over the prior variance."""
        if self.age_s < _DECAYED_S:
            branches = zip(self.memory, time_constants_s, strict=True)
            self.memory = [share * exp(-span_s / tau_s) for share, tau_s in branches]
        self.age_s += span_s
        self.counted += counted
        if (before := self.assumed) is None or self.age_s >= tuning.REVISING_S:
            return 0.0
        self.assumed = likely_load(self.counted * 3600.0 / self.age_s, self.age_s)
        return (self.assumed - before) / self.variance
