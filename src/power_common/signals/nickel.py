"""What the Ni-MH charger's display and the vehicle's gauge show."""

from math import nan
from typing import NamedTuple

EMPTY, FULL = "empty", "full"


class ChargerDisplay(NamedTuple):
    """The charger's message, and what it remembers of the pack with this serial number.

    `mark` is "empty" from the end of a refresh discharge, and "full" from the end of a refresh
    until the next charge. The gauge corrects itself when it changes.
    """

    time_s: float
    message: str = ""  #: The text on the display
    mark: str = ""  #: `empty`, `full` or nothing
    serial: str = ""  #: The pack's serial number
    cutoff_v: float = nan  #: The voltage that ends this charge
    beta: float = 0.0  #: The pack's ageing coefficient
    charges: int = 0  #: Charges of this pack
    charges_since_refresh: int = 0  #: Charges since its last refresh
    refreshes_since_discharge: int = 0  #: Refreshes since one had a discharge


class GaugeReading(NamedTuple):
    """The remaining capacity on a scale that shrinks as the pack ages.

    `level` is 0 at "E" and 1 at "F". Places on the dial run from 0 to 1 across its window, and the
    warning sector ends at `empty_at`. The bar has `warning_segments` and then `scale_segments`.
    """

    time_s: float
    level: float  #: 0 at "E" and 1 at "F"
    remaining_ah: float  #: The charge that is left
    capacity_ratio: float  #: Learned capacity over the rated capacity
    needle_at: float  #: The needle's place on the dial
    warning_at: float  #: Where the warning sector starts
    empty_at: float  #: The place of "E"
    half_at: float  #: The place of the half mark
    full_at: float  #: The place of "F"
    warning_segments: int  #: Segments of the bar's warning part
    scale_segments: int  #: Segments of the rest of it
    lit_segments: int  #: Segments that are lit
