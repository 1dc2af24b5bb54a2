"""The counters and peaks that belong to one pack, and what follows from them."""

import random
from dataclasses import asdict, dataclass
from math import isfinite
from typing import Any

from charger_nodes.honda.settings import HondaSettings, Peak


@dataclass
class PackMemory:
    """The patent's N1, N2 and N3, and the peaks from which beta follows."""

    charges: int = 0
    charges_since_refresh: int = 1
    refreshes_since_discharge: int = 1
    refresh_owed: bool = False
    """Set when a refresh is chosen or forced, and cleared only when one is complete."""
    first_peak: Peak | None = None
    latest_peak: Peak | None = None

    def as_data(self) -> dict[str, Any]:
        """Give the memory as JSON data."""
        return asdict(self)

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "PackMemory":
        """Take back `as_data`; raise KeyError, TypeError or ValueError on anything else."""
        counters = ("charges", "charges_since_refresh", "refreshes_since_discharge")
        counts = [data[key] for key in counters]
        if not all(isinstance(count, int) and count >= 0 for count in counts):
            raise ValueError("a counter is no whole number")
        first, latest = _peak(data["first_peak"]), _peak(data["latest_peak"])
        return cls(counts[0], counts[1], counts[2], bool(data["refresh_owed"]), first, latest)


def _peak(data: Any) -> Peak | None:
    if data is None:
        return None
    peak = Peak(*map(float, data))
    if not isfinite(sum(peak)):
        raise ValueError("a peak is not finite")
    return peak


def refresh_due(settings: HondaSettings, memory: PackMemory, ahead: int = 0) -> bool:
    """Tell whether the charge last counted, or one `ahead` of it, is to be a refresh."""
    refresh = settings.refresh
    if memory.refresh_owed or refresh.choose_by == "never":
        return memory.refresh_owed
    if refresh.choose_by == "random":  # seeded by the count, so a restart does not repeat a digit
        digits = random.Random(f"{refresh.seed} {memory.charges + ahead}")
        return digits.randrange(refresh.every) == 0
    return memory.charges_since_refresh >= refresh.every


def beta(settings: HondaSettings, memory: PackMemory) -> float:
    """Give a pack's ageing coefficient, which is 0 until its second refresh."""
    if memory.first_peak and memory.latest_peak:
        return settings.cutoff.beta(memory.first_peak, memory.latest_peak)
    return 0.0
