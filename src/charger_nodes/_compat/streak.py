"""Superseded by `Debounce` and `WindowMeans`."""

REST_RATE = 0.01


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
