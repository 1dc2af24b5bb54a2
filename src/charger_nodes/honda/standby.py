"""What a pack gives while its charge stands still: after the end, or without mains."""

from math import inf

from charger_nodes.honda.monitor import Sample

_LONGEST_STEP_S = 600.0  # a longer one is a gap


class Standby:
    """Goes by the counted charge and by the estimate, since each misses some drain."""

    def __init__(self, capacity_ah: float) -> None:
        self._capacity_ah = capacity_ah
        self._highest_soc = -inf
        self.drawn = self.fallen_soc = 0.0
        """Shares of the capacity."""

    def update(self, sample: Sample, dt_s: float) -> float:
        """Take a sample and the time since the last, which may be NaN. Give the time counted."""
        dt_s = dt_s if 0.0 < dt_s <= _LONGEST_STEP_S else 0.0
        self._highest_soc = max(self._highest_soc, sample.soc)
        self.fallen_soc = self._highest_soc - sample.soc
        self.drawn = max(self.drawn - sample.current_a * dt_s / 3600.0 / self._capacity_ah, 0.0)
        return dt_s
