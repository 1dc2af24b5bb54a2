"""The signs that each chemistry gives when it is full."""

from math import inf, isfinite, nan

from charger_nodes.ending.nickel import EndOfCharge, EndOfChargeSettings
from charger_nodes.ending.taper import Ending, Taper
from charger_nodes.ending.warming import WarmingRate
from power_common.cell import Pack
from power_common.limits import NICKEL
from power_common.signals.battery import Estimate

HEATING = "the charge is turning into heat"
HOT = "the pack got too hot"

_LONGEST_STEP_S = 600.0  # a longer one is a gap, and not time spent charging
_HEATING_C_PER_MIN_AT_1C = 1.2  # a third to a half of what a sealed cell makes in overcharge
_LEAST_HEATING_C_PER_MIN = 0.35  # a room's air may do less than this
_HOT_MARGIN_C, _HOT_S = 5.0, 10.0


class ChargeEnd:
    """Watches one charge of one pack. `for_pack` chooses the kind.

    This kind ends on the taper at `target_v`, the voltage that the highest cell is held to.
    """

    def __init__(self, pack: Pack, target_v: float, tail_rate: float) -> None:
        self._pack = pack
        self._taper = Taper(target_v, tail_rate * pack.capacity_ah)
        self._time_s = nan

    @staticmethod
    def for_pack(pack: Pack, target_v: float, tail_rate: float) -> "ChargeEnd":
        """Give the watcher that suits a pack's chemistry. The tail current is in C."""
        kind = NickelEnd if pack.model.chemistry in NICKEL else ChargeEnd
        return kind(pack, target_v, tail_rate)

    def update(self, time_s: float, cells: Estimate, asked_a: float) -> Ending | None:
        """Take a sample, and the current last asked for. The estimated SOC is not read."""
        dt_s, self._time_s = time_s - self._time_s, time_s
        return self._judge(time_s, dt_s if 0.0 < dt_s < _LONGEST_STEP_S else 0.0, cells, asked_a)

    def interrupt(self) -> None:
        """Note that the current was off, or unknown, since the last sample."""
        self._time_s = nan
        self._taper.interrupt()

    def _judge(self, time_s: float, dt_s: float, cells: Estimate, asked_a: float) -> Ending | None:
        mean_v = cells.voltage_v / self._pack.series
        cell_v = cells.highest_cell_v if cells.highest_cell_v > mean_v else mean_v
        return self._taper.update(dt_s, cell_v, cells.current_a, asked_a)


class NickelEnd(ChargeEnd):
    """A full nickel cell goes on taking current, so it ends on its voltage's shape or its heat."""

    def __init__(self, pack: Pack, target_v: float, tail_rate: float) -> None:
        super().__init__(pack, target_v, tail_rate)
        self._settings = EndOfChargeSettings(min_current_a=0.01 * pack.capacity_ah)
        self._shape = EndOfCharge(self._settings, pack.series)
        self._warming = WarmingRate()
        self._calmest_c_per_min = inf
        self._hot_c = pack.model.limits.charge_hot_c.warn - _HOT_MARGIN_C
        self._hot_s = 0.0

    def interrupt(self) -> None:
        """Note that the current was off, or unknown, since the last sample."""
        super().interrupt()
        self._shape.interrupt()

    def _judge(self, time_s: float, dt_s: float, cells: Estimate, asked_a: float) -> Ending | None:
        if sign := self._shape.update(time_s, cells.voltage_v, cells.current_a):
            return Ending(sign)
        if self._is_heating(time_s, cells):
            return Ending(HEATING)
        self._hot_s = self._hot_s + dt_s if cells.temperature_c >= self._hot_c else 0.0
        if self._hot_s >= _HOT_S:
            return Ending(HOT, full=False)
        return super()._judge(time_s, dt_s, cells, asked_a)

    def _is_heating(self, time_s: float, cells: Estimate) -> bool:
        """Compare with the calmest part of this charge: a cold pack in a warm room warms too."""
        warming = self._warming.update(time_s, cells.temperature_c)
        if not (isfinite(warming) and cells.current_a > self._settings.min_current_a):
            return False
        self._calmest_c_per_min = min(self._calmest_c_per_min, max(warming, 0.0))
        rate = cells.current_a / self._pack.capacity_ah
        enough = max(_HEATING_C_PER_MIN_AT_1C * rate, _LEAST_HEATING_C_PER_MIN)
        charged = cells.voltage_v >= self._settings.min_peak_v * self._pack.series
        return charged and warming - self._calmest_c_per_min >= enough
