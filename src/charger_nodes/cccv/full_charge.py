"""When a pack that is held under full is taken to the top, to recalibrate and balance it."""

from math import isfinite, nan

from charger_nodes.cccv.settings import CccvSettings

_FLAT_CURVE_CYCLES = 5.0


class FullChargeSchedule:
    """Counts equivalent full cycles, as the SOC that charging has added since the pack was full."""

    def __init__(self) -> None:
        self.cycles = 0.0
        self._soc = nan

    def is_due(self, settings: CccvSettings) -> bool:
        """Tell whether the charge under way, or the next one, should go to full."""
        every = settings.full_every_cycles
        if every is None:
            every = _FLAT_CURVE_CYCLES if settings.pack.model.profile.flat_ocv else 0.0
        return 0.0 < every <= self.cycles

    def count(self, soc: float) -> None:
        """Take the SOC of a step in which the pack is charged, or NaN for any other step."""
        if isfinite(added := soc - self._soc):
            self.cycles = max(self.cycles + added, 0.0)
        self._soc = soc
