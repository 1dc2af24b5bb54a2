"""Whether a small current at a held voltage shows a full cell. Currents are in units of 1C."""

from battery_nodes.estimation.model.gassing import TRICKLE


class NoFloat:
    """A cell that is not kept on float."""

    def shows_full(self, over_gassing_v: float, current: float | None) -> bool:
        """Take the voltage over the onset of gassing, and the current if it is known."""
        return False


class LeadFloat(NoFloat):
    """A full lead-acid cell takes only what it gasses."""

    _MARGIN_V = 0.015
    _RATE_PER_V = 0.05  # how a full cell's current grows with its voltage

    def shows_full(self, over_gassing_v: float, current: float | None) -> bool:
        """Look for a voltage that would drive far more current into any other cell."""
        if current is None or not over_gassing_v > self._MARGIN_V:
            return False
        return current < TRICKLE + self._RATE_PER_V * over_gassing_v
