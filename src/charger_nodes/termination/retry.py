"""Trying again after a charge that ended because the charger gave no more.

While it lasts, a cloud over a panel looks like a charger's own ceiling. Only a later request
tells the two apart.
"""

from power_common.debounce import Debounce

RETRY_S = 1800.0
"""The longest wait for a pack that was left well short of full."""
_FIRST_WAIT_S, _LONGEST_WAIT_S = 600.0, 4.0 * 3600.0
_TRIAL_S, _CONFIRM_S = 300.0, 120.0
_PAST_CEILING_V = 0.01


class CeilingRetry:
    """Asks for current for a few minutes, after waits that double while nothing comes of it."""

    def __init__(self, ceiling_v: float, tail_a: float, *, full: bool) -> None:
        """Take the highest cell voltage reached, and the current under which the charge ended."""
        self._past_v, self._tail_a = ceiling_v + _PAST_CEILING_V, tail_a
        self._longest_s = _LONGEST_WAIT_S if full else RETRY_S
        self._wait_s = self._left_s = _FIRST_WAIT_S
        self._recovered = Debounce(_CONFIRM_S, from_first_sample=True)

    @property
    def asking(self) -> bool:
        """Whether the charge current is to be requested now."""
        return self._left_s <= 0.0

    def update(self, dt_s: float, cell_v: float, current_a: float) -> bool:
        """Take a sample, and tell whether the charger has shown that it can give more."""
        if not self.asking:
            self._left_s = max(self._left_s - dt_s, 0.0)
            return False
        self._left_s -= dt_s
        if self._recovered.update(current_a > self._tail_a or cell_v > self._past_v, dt_s):
            return True
        if self._left_s <= -_TRIAL_S and not self._recovered.count:
            self._wait_s = self._left_s = min(2.0 * self._wait_s, self._longest_s)
        return False
