"""The ranges of fields, for the reference. A node refuses an estimate that is outside them."""

from math import inf
from typing import Annotated, NamedTuple


class Range(NamedTuple):
    """Inclusive bounds."""

    low: float
    high: float = inf

    def __str__(self) -> str:
        """Word the bounds."""
        return f"{self.low:g} to {self.high:g}" if self.high < inf else f"{self.low:g} or more"


Fraction = Annotated[float, Range(0.0, 1.0)]
Magnitude = Annotated[float, Range(0.0)]
