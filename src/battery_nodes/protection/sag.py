"""Derating of a cold or worn pack that sags to undervoltage under its load again and again."""

from math import exp, inf

_AGAIN_S = 600.0  # a second stop within this time shows that the load is too much
_KEPT = 0.5  # of the current at which it sagged
_EASES_S, _EASES_UNDER_CHARGE_S = 300.0, 30.0


class Sag:
    """`share` is the part of the rated discharge current that is permitted."""

    def __init__(self, rated_a: float) -> None:
        self._rated_a = rated_a
        self._stopped = False
        self._since_s = inf
        self.share = 1.0

    @property
    def idle(self) -> bool:
        """Whether a sample with no stop would change nothing."""
        return self.share == 1.0 and self._since_s > _AGAIN_S

    def update(self, stopped: bool, flowing_a: float, dt_s: float) -> None:
        """Take whether low voltage stops the discharge, and the current beyond rest's noise."""
        self._since_s += dt_s
        eases_s = _EASES_UNDER_CHARGE_S if flowing_a > 0.0 else _EASES_S
        self.share = min(self.share * exp(min(dt_s / eases_s, 10.0)), 1.0)
        if stopped and not self._stopped and flowing_a < 0.0:
            if self._since_s <= _AGAIN_S:
                self.share = min(self.share, -_KEPT * flowing_a / self._rated_a)
            self._since_s = 0.0
        self._stopped = stopped
