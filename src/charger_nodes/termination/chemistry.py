"""The signs that each chemistry gives when it is full. Rates are in C."""

from math import exp, inf, isfinite, nan
from typing import ClassVar

from charger_nodes.termination.nickel import EndOfCharge, EndOfChargeSettings
from charger_nodes.termination.taper import Taper, Termination
from charger_nodes.termination.warming import WarmingRate
from power_common.cell import Pack
from power_common.debounce import Debounce
from power_common.faults import charging
from power_common.signals.battery import Estimate

HEATING = "the charge is turning into heat"
HOT = "the pack got too hot"

_LONGEST_STEP_S = 600.0  # a longer one is a gap, and not time spent charging
_HEATING_C_PER_MIN_AT_1C = 1.2  # a third to a half of what a sealed cell makes in overcharge
_LEAST_HEATING_C_PER_MIN = 0.35  # a room's air may do less than this
_HEAT_LINGERS_S = 1800.0  # in the fitted rate, after the current has fallen
_TOP_OFF_RATE = 0.15
_TOP_OFF_AT_1C, _LEAST_TOP_OFF, _MOST_TOP_OFF = 0.6, 0.1, 0.3  # of the capacity
_WARM_C, _FAST_RATE = 42.0, 0.3
_HOT_MARGIN_C, _HOT_S = 5.0, 10.0


def highest_cell_v(pack: Pack, cells: Estimate) -> float:
    """Give the highest cell, or the mean where the taps are missing or read lower."""
    mean_v = cells.voltage_v / pack.series
    return cells.highest_cell_v if cells.highest_cell_v > mean_v else mean_v


class ChargeEnd:
    """Follows one charge of one pack. `for_pack` chooses the kind.

    This kind ends on the taper at `target_v`, the voltage that the highest cell is held to.
    """

    _LEAST_WINDOW_S: ClassVar[float] = 0.0

    def __init__(
        self, pack: Pack, target_v: float, tail_rate: float | None, window_s: float
    ) -> None:
        self.most_a = inf
        """The most current that should flow from now on."""
        self.may_be_full = True
        """While the caller sets this False, a dip in a nickel cell's voltage counts as noise."""
        self._pack = pack
        self._window_s = max(window_s, self._LEAST_WINDOW_S)
        self.retarget(target_v, tail_rate)
        self._hot = Debounce(_HOT_S)
        self._time_s = nan
        self._prepare()

    @staticmethod
    def for_pack(
        pack: Pack, target_v: float, tail_rate: float | None = None, window_s: float = 30.0
    ) -> "ChargeEnd":
        """Give the detector that suits a pack's chemistry. No `tail_rate` is the chemistry's."""
        kind = _KINDS.get(pack.model.profile.termination, ChargeEnd)
        return kind(pack, target_v, tail_rate, window_s)

    def retarget(self, target_v: float, tail_rate: float | None) -> None:
        """Set the voltage and the current at which the taper ends."""
        self.tail_a = (tail_rate or self._pack.model.profile.end_rate) * self._pack.capacity_ah
        self._taper = Taper(target_v, self.tail_a, self._window_s, pack=self._pack.name)

    def update(self, time_s: float, cells: Estimate, asked_a: float) -> Termination | None:
        """Take a sample, and the current last asked for. The estimated SOC is not read."""
        dt_s, self._time_s = time_s - self._time_s, time_s
        return self._detect(dt_s if 0.0 < dt_s < _LONGEST_STEP_S else 0.0, cells, asked_a)

    def interrupt(self) -> None:
        """Note that the current was off, or unknown, since the last sample."""
        self._time_s = nan
        self._taper.interrupt()

    def _prepare(self) -> None:
        """Set up what a kind keeps besides."""

    def _detect(self, dt_s: float, cells: Estimate, asked_a: float) -> Termination | None:
        cell_v = highest_cell_v(self._pack, cells)
        return self._taper.update(dt_s, cell_v, cells.current_a, asked_a)


class _GassingEnd(ChargeEnd):
    """Heat makes such a cell gas sooner, which heats it more. It stops short of protection."""

    def _detect(self, dt_s: float, cells: Estimate, asked_a: float) -> Termination | None:
        hot = cells.temperature_c >= self._pack.model.limits.charge_hot_c.warn - _HOT_MARGIN_C
        if self._hot.update(hot, dt_s):
            name, celsius = self._pack.name, cells.temperature_c
            return Termination.short(
                HOT, charging.TOO_HOT_TO_FILL(pack=name, temperature_c=celsius)
            )
        return super()._detect(dt_s, cells, asked_a)


class _LeadEnd(_GassingEnd):
    """Lead-acid takes its last tenth slowly."""

    _LEAST_WINDOW_S = 300.0


class _NimhEnd(_GassingEnd):
    """A full nickel cell goes on taking current, so it ends on its voltage's shape or its heat."""

    def _prepare(self) -> None:
        self._settings = EndOfChargeSettings(min_current_a=0.01 * self._pack.capacity_ah)
        self._shape = EndOfCharge(self._settings, self._pack.series)
        self._warming = WarmingRate(within_c_per_min=_LEAST_HEATING_C_PER_MIN / 6.0)
        self._slowest_c_per_min = inf
        self._sign = ""
        self._owed = self._recent_rate = 0.0

    def interrupt(self) -> None:
        super().interrupt()
        self._shape.interrupt()

    def _detect(self, dt_s: float, cells: Estimate, asked_a: float) -> Termination | None:
        rate = cells.current_a / self._pack.capacity_ah
        self._recent_rate = max(rate, self._recent_rate * exp(-dt_s / _HEAT_LINGERS_S))
        if self._sign:
            self.most_a = _TOP_OFF_RATE * self._pack.capacity_ah
            self._owed -= max(rate, 0.0) * dt_s / 3600.0
        else:
            sample = cells.voltage_v, cells.current_a, cells.temperature_c
            sign = self._shape.update(self._time_s, *sample)
            self._sign = sign if self.may_be_full else ""
            self._owed = self._top_off()
        if self._sign and self._owed <= 0.0:
            return Termination(self._sign)
        if self._is_heating(cells):
            return Termination(HEATING)
        return super()._detect(dt_s, cells, asked_a)

    def _top_off(self) -> float:
        """Give the share of the capacity to add after the voltage's sign."""
        return 0.0

    def _is_heating(self, cells: Estimate) -> bool:
        """Compare with the slowest warming of this charge: a cold pack in a warm room warms too."""
        warming = self._warming.update(self._time_s, cells.temperature_c)
        if not (isfinite(warming) and cells.current_a > self._settings.min_current_a):
            return False
        self._slowest_c_per_min = min(self._slowest_c_per_min, max(warming, 0.0))
        enough = max(_HEATING_C_PER_MIN_AT_1C * self._recent_rate, _LEAST_HEATING_C_PER_MIN)
        charged = cells.voltage_v >= self._settings.min_peak_v * self._pack.series
        return charged and warming - self._slowest_c_per_min >= enough


class _NicdEnd(_NimhEnd):
    """A pocket plate gasses early, so its voltage levels off short of full. It is topped off."""

    _may_be_early = False

    def _detect(self, dt_s: float, cells: Estimate, asked_a: float) -> Termination | None:
        if not self._sign:
            self._may_be_early = cells.temperature_c >= _WARM_C and self._recent_rate > _FAST_RATE
        termination = super()._detect(dt_s, cells, asked_a)
        if self._may_be_early and termination == Termination(self._sign):
            reason = f"{self._sign}, as it may before full in a fast, warm charge"
            return Termination.short(reason, charging.EARLY_PLATEAU(pack=self._pack.name))
        return termination

    def _top_off(self) -> float:
        """The faster the charge, the earlier the sign. After a slow one, most is oxygen."""
        return min(max(_TOP_OFF_AT_1C * self._recent_rate, _LEAST_TOP_OFF), _MOST_TOP_OFF)


_KINDS: dict[str, type[ChargeEnd]] = {"slow_taper": _LeadEnd, "peak": _NimhEnd, "plateau": _NicdEnd}
