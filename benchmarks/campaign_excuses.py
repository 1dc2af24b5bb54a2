"""The harm that no signal shows in time, and how often the campaign may excuse each kind."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, sqrt

_DEVIATIONS = 2.0


@dataclass(frozen=True, eq=False)
class Excuse:
    """`chances` gives, for a kind of run or for "any other", the share that may need it."""

    name: str
    chances: dict[str, float]

    def cap(self, troubles: Sequence[str]) -> int:
        """Give the most of these runs that it may excuse, allowing for the luck of the draw."""
        chances = [self.chances.get(x, self.chances.get("any other", 0.0)) for x in troubles]
        return ceil(sum(chances) + _DEVIATIONS * sqrt(sum(p * (1.0 - p) for p in chances)))


# Nothing else measures a cell's temperature. Three lithium robots in ten have no thermometer;
# eight healthy robots in ten are lithium, and 10 of their rooms' 48 degrees are below freezing.
NO_THERMOMETER = Excuse(
    "no thermometer", {"healthy": 0.3 * 0.8 * 10 / 48, "cold": 0.3, "hot": 0.3, "heating": 0.3}
)

# The pack's voltage shows only the mean cell. Half of the robots have no taps, so a cell that
# leaks is hidden in half. Sound cells part only at a knee, mostly LFP's: those two shares cannot be
# derived from the draw, and are a ceiling on what was measured.
NO_TAPS = Excuse(
    "one cell, with no taps", {"healthy": 0.023, "leaking_cell": 0.5, "any other": 0.005}
)

# One cell fewer looks like an emptier pack, where there are no taps, no label and no percentage.
SERIES_TOO_HIGH = Excuse("series too high, unconfirmed", {"series too high": 0.5 * 0.5 * 0.6})

# LFP is told by its rise for the charge put in. A third are LFP, and a tenth measure no current.
LFP_AS_LI_ION = Excuse("LFP as Li-ion, with no current", {"other chemistry": 0.1 / 3})

# A trip takes two samples, 10 s. At the rated current, LFP's knee is shorter; a third are LFP.
BETWEEN_SAMPLES = Excuse("between samples", {"runaway_charger": 1 / 3})

# With no sample from before, it looks like a parked robot. A third of faults start at once.
FROZEN_FROM_START = Excuse("frozen from the first sample", {"frozen": 1 / 3})
