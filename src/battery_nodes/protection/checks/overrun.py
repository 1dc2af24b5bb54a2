"""A current that is over its permit: how long it has lasted, and how much it has forced in."""

from math import exp, isnan

from power_common.debounce import Debounce
from power_common.signals.battery import Permit

_RATIO = 1.1
_FORCED_SOC, _FADES_S = 0.003, 600.0  # what braking or a late charger may put in


class Overrun:
    """`present` is whether the last current was over its permit."""

    def __init__(self, limit_s: float | None, capacity_ah: float, rest_a: float) -> None:
        self._limit_s, self._capacity_ah, self._rest_a = limit_s, capacity_ah, rest_a
        self.present = False
        self._lasted = Debounce(limit_s or 0.0, from_first_sample=True)
        self._forced_soc = 0.0

    @property
    def idle(self) -> bool:
        """Whether a current within the permit would change nothing but what `fade` does."""
        return not (self.present or self._lasted.count or self.is_too_much)

    @property
    def is_too_long(self) -> bool:
        """Whether it has lasted as long as `overrun_s`, where that is set."""
        return bool(self._limit_s) and self._lasted.active and self.present

    @property
    def is_too_much(self) -> bool:
        """Whether more has been forced in than is tolerated."""
        return self._forced_soc > _FORCED_SOC

    def is_permitted_charge(self, current_a: float, permit: Permit) -> bool:
        """Tell whether a current is a charge that keeps to the permit."""
        return self._rest_a < current_a < _RATIO * permit.charge_a

    def update(self, current_a: float, permit: Permit, past_trip: bool, dt_s: float) -> None:
        """Take a current. With `overrun_s: 0`, a charge counts only past a trip limit."""
        allowed_a = permit.limits.peak_charge_a if current_a > 0.0 else permit.discharge_a
        excess_a = abs(current_a) - _RATIO * allowed_a - self._rest_a
        self.present = self._limit_s != 0.0 and excess_a > 0.0
        self._lasted.update(self.present, dt_s)
        watched = self._limit_s != 0.0 or past_trip
        self._count(max(excess_a, 0.0) * watched if current_a > 0.0 else current_a, dt_s)

    def fade(self, current_a: float, dt_s: float) -> None:
        """Take a current within the permit, while `idle`."""
        if self._forced_soc:
            self._count(min(current_a, 0.0), dt_s)

    def _count(self, forced_a: float, dt_s: float) -> None:
        forced_soc = self._forced_soc * exp(-dt_s / _FADES_S)
        if not isnan(forced_a):  # one sample never fills it, and a discharge makes room
            forced_soc += min(forced_a * dt_s / 3600.0 / self._capacity_ah, 0.6 * _FORCED_SOC)
        self._forced_soc = forced_soc if forced_soc > 1e-3 * _FORCED_SOC * dt_s / 60.0 else 0.0

    def make_room(self, share: float) -> None:
        """Lower the count of forced charge, so that this share of the tolerance is free."""
        self._forced_soc = min(self._forced_soc, (1.0 - share) * _FORCED_SOC)
