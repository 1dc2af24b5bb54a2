"""What the samples show over time: a condition that lasts, and a charge that has levelled off."""

from math import nan

_LEVEL_CELL_V = 0.003
_LEVEL_RATE = 0.001


class Streak:
    """How long a condition has held without a break, and the mean of a value meanwhile."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """Start over."""
        self._begun = False
        self._length_s = self._integral = 0.0

    def lasted(self, condition: bool, needed_s: float, dt_s: float, value: float = 0.0) -> bool:
        """Time runs from the first sample that meets the condition, however long its step was."""
        if not condition:
            self.reset()
            return False
        if self._begun:
            self._length_s += dt_s
            self._integral += value * dt_s
        self._begun = True
        return self._length_s >= needed_s

    def take_mean(self) -> float:
        """Give the mean so far, and begin the next at this sample."""
        mean = self._integral / self._length_s
        self._length_s = self._integral = 0.0
        return mean


class Levelling:
    """Finds that a battery takes no more: its voltage stops rising and its current stops falling.

    Only changes count, so neither a sensor's offset nor a charger's error can hide that. Nor can
    a warm battery's gassing, which makes the current rise.
    """

    def __init__(self) -> None:
        self._voltage, self._current = Streak(), Streak()
        self._before = (nan, nan)

    def reset(self) -> None:
        """Start over."""
        self._voltage.reset()
        self._current.reset()
        self._before = (nan, nan)

    def update(self, cell_v: float, rate: float, dt_s: float, window_s: float) -> bool:
        """Compare the means over one window with those over the window before."""
        self._voltage.lasted(True, window_s, dt_s, cell_v)
        if not self._current.lasted(True, window_s, dt_s, rate):
            return False
        before_v, before_rate = self._before
        mean_v, mean_rate = self._before = self._voltage.take_mean(), self._current.take_mean()
        return mean_v - before_v < _LEVEL_CELL_V and before_rate - mean_rate < _LEVEL_RATE
