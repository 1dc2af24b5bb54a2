"""Energy over distance, with the older part of each forgotten."""

from dataclasses import dataclass
from math import exp, nan

from power_common.settings import Settings, setting

_LEAST_SHARE = 0.01  # of the packs' energy, before a consumption is given
_MOST_KINETIC = 0.5  # of the energy; at an even acceleration the fit cannot tell x from k
_RATED_SHARE = 0.05  # the rated consumption counts as much as this much driving


@dataclass(frozen=True, kw_only=True)
class ConsumptionSettings(Settings):
    """How the consumption is averaged."""

    window: float = setting(0.5, "Time constant, as a share of the packs' energy", 0.02, 10.0)
    rated_wh_per_km: float | None = setting(
        None, "Assumed until driving shows otherwise", 0.01, 1e5
    )


class Consumption:
    """The mean over recent driving, stops included.

    The energy that is in the vehicle's motion has not been used up, and is left out. The mass for
    that comes from a least-squares fit of each stretch's energy e to its distance x and its
    change k of the speed's square.
    """

    def __init__(self, settings: ConsumptionSettings, full_wh: float) -> None:
        self._window_wh, self._least_wh = settings.window * full_wh, _LEAST_SHARE * full_wh
        self.energy_wh = self.distance_km = 0.0
        self._xx = self._xk = self._kk = self._xe = self._ke = self._k = 0.0
        if settings.rated_wh_per_km:
            self.energy_wh = _RATED_SHARE * full_wh
            self.distance_km = self.energy_wh / settings.rated_wh_per_km

    @property
    def wh_per_km(self) -> float:
        """The consumption, or NaN while too little has been driven."""
        is_known = self.energy_wh >= self._least_wh and self.distance_km > 0.0
        return (self.energy_wh - self._kinetic_wh()) / self.distance_km if is_known else nan

    def add(self, drawn_wh: float, distance_km: float, gained_m2_s2: float) -> None:
        """Take a stretch of driving, and how much the square of the speed rose over it."""
        e, x, k = drawn_wh, distance_km, gained_m2_s2
        kept = exp(-max(e, 0.0) / self._window_wh)
        self.energy_wh = kept * self.energy_wh + e
        self.distance_km = kept * self.distance_km + x
        self._k = kept * self._k + k
        self._xx, self._xk = kept * self._xx + x * x, kept * self._xk + x * k
        self._xe, self._ke = kept * self._xe + x * e, kept * self._ke + k * e
        self._kk = kept * self._kk + k * k

    def _kinetic_wh(self) -> float:
        if not (determinant := self._xx * self._kk - self._xk * self._xk) > 0.0:
            return 0.0
        wh_per_k = max((self._xx * self._ke - self._xk * self._xe) / determinant, 0.0)
        most_wh = _MOST_KINETIC * self.energy_wh
        return min(max(wh_per_k * self._k, -most_wh), most_wh)
