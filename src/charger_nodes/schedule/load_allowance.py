"""What a charger may give beyond a limit on the pack's current, because a load takes it."""

_LEARNING_S = 60.0
_AIM = 0.95  # of the limit, so that noise and a charger's own error add nothing
_KEPT = 0.8  # at each sample that is over the limit


class LoadAllowance:
    """Grows slowly while the pack gets less than its limit, and falls at once when it gets more.

    A load over the limit shows as a discharge. So the limit plus the largest discharge covers any
    load, and a sensor that is dead at zero lets in no more than twice the limit.
    """

    def __init__(self) -> None:
        self._load_a = self._drain_a = self._held_to_a = 0.0

    def update(self, limit_a: float, asked_a: float, current_a: float, dt_s: float) -> float:
        """Take the limit, what the method asks for with its own share for a load, and a sample."""
        if not asked_a > limit_a > 0.0:
            self._load_a = self._drain_a = self._held_to_a = 0.0
            return 0.0
        aim_a, self._held_to_a = _AIM * min(limit_a, self._held_to_a), limit_a
        self._drain_a = max(self._drain_a, -current_a)
        if current_a > limit_a:
            self._load_a = _KEPT * self._load_a - (current_a - limit_a)
        elif aim_a and current_a < aim_a:
            self._load_a += (aim_a - current_a) * dt_s / (_LEARNING_S + dt_s)
        self._load_a = max(min(self._load_a, asked_a - limit_a, limit_a + self._drain_a), 0.0)
        return self._load_a
