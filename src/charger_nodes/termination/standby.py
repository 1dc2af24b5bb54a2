"""What a pack gives while its charge stands still: after the end, or without mains."""

from math import inf, isnan


class Standby:
    """Goes by the counted charge and by the estimate, since each misses some drain."""

    def __init__(self, capacity_ah: float, soc: float = -inf) -> None:
        self._capacity_ah = capacity_ah
        self.highest_soc = soc
        self.drawn = self.fallen_soc = 0.0
        """Shares of the capacity."""

    def update(self, current_a: float, soc: float, dt_s: float) -> None:
        """Take a sample, whose current and SOC may be NaN."""
        self.highest_soc = max(self.highest_soc, soc)
        self.fallen_soc = self.highest_soc - soc
        if not isnan(current_a):
            self.drawn = max(self.drawn - current_a * dt_s / 3600.0 / self._capacity_ah, 0.0)
