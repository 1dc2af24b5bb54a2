"""The nickel detector, under the name by which it was released."""

from charger_nodes.ending.nickel import (
    DROP,
    PLATEAU,
    WARMING,
    EndOfCharge,
    EndOfChargeSettings,
    full_at_s,
)
from charger_nodes.ending.warming import WarmingRate

__all__ = [
    "DROP",
    "PLATEAU",
    "WARMING",
    "EndOfCharge",
    "EndOfChargeSettings",
    "WarmingRate",
    "full_at_s",
]
