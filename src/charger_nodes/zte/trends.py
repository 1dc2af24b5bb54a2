"""Finding that a charge has levelled off."""

from math import nan

from charger_nodes.termination.means import WindowMeans

_LEVEL_CELL_V = 0.003
_LEVEL_RATE = 0.001


class Levelling:
    """Finds that a battery takes no more: its voltage stops rising and its current stops falling.

    Only changes count, so neither a sensor's offset nor a charger's error can hide that. Nor can
    a warm battery's gassing, which makes the current rise.
    """

    def __init__(self) -> None:
        self._window = WindowMeans(from_first_sample=True)
        self.reset()

    def reset(self) -> None:
        """Start over."""
        self._window.reset()
        self._before = [nan, nan]

    def update(self, cell_v: float, rate: float, dt_s: float, window_s: float) -> bool:
        """Compare the means over one window with those over the window before."""
        if not (means := self._window.update(dt_s, window_s, cell_v, rate)):
            return False
        before_v, before_rate = self._before
        mean_v, mean_rate = self._before = means
        return mean_v - before_v < _LEVEL_CELL_V and before_rate - mean_rate < _LEVEL_RATE
