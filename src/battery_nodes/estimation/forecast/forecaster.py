"""From the filter's state to energy, time and power: see docs/how-it-works/forecast.md."""

from math import hypot, nan

from battery_nodes.estimation.forecast.charge_time import ChargeTime, Charging
from battery_nodes.estimation.forecast.power import CellState, StateOfPower
from battery_nodes.estimation.forecast.readout import Readout
from battery_nodes.estimation.forecast.reserve import SURE_STDS, Reserve
from battery_nodes.estimation.forecast.usable_energy import UsableEnergy, WeakestCell
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.samples.averages import Load
from power_common.cell import Pack
from power_common.current import REST_RATE

_VOLTAGE_ERROR = 0.015  # of the mean voltage until the cut-off
_OF_HEALTH, _OF_WORN_HEALTH = 0.4, 1.1
_NEW_RESISTANCE, _WORN_RESISTANCE = 1.15, 1.5  # times the cell file's
_WORN_OUT, _LEAST_CAP = 0.5, 0.05
_FAR_FLOOR_ERROR = 0.8  # of a typical cell's floor, for each capacity that lies before it
_MOST_FAR_STD = 0.05  # the floor is found again on the way, so that must not keep a robot at home


def _unseen_wear(out: Readout) -> float:
    """Give the SOC that the EKF counts on, and the state of health shows not to be there.

    The EKF can take wear for the shape of the curve. All that it lacks is then missing at the end.
    """
    return max(out.soh - out.health - out.health_std, 0.0) / out.soh


def _capacity_std(out: Readout, left: float) -> float:
    """Give what the capacity's error adds to the SOC that is left.

    For the same reason, a part of the health's deviation counts at any SOC. Resistance grows with
    wear, so with a high one all of it counts. Wear is not Gaussian, though: the margin of
    `Reserve` need not allow for a pack that is worn out.
    """
    grown = (out.resistance_ratio - _NEW_RESISTANCE) / (_WORN_RESISTANCE - _NEW_RESISTANCE)
    worn = min(max(grown, 0.0), 1.0)
    health_std = (_OF_HEALTH + worn * (_OF_WORN_HEALTH - _OF_HEALTH)) * out.health_std
    most = max((out.soh - _WORN_OUT) / SURE_STDS, _LEAST_CAP)
    return min(max(left * out.soh_std, health_std), most) / out.soh


class Forecaster:
    """Fills in a `Readout` whose SOC and health are set."""

    def __init__(self, model: CellModel, pack: Pack, reserve_wh: float | None) -> None:
        self._model, self._wh_per_v = model, pack.series * pack.capacity_ah
        self._power = StateOfPower(model, pack)
        self.energy = UsableEnergy(model)
        self.charge_time = ChargeTime(model, pack.model.charge_map)
        self.reserve = Reserve(reserve_wh, pack.energy_wh)

    def reset(self) -> None:
        """Forget the loads of another pack. What was set from outside stays."""
        self.energy = UsableEnergy(self._model)
        self.reserve.reset()

    def add(self, out: Readout, cell: CellState, load: Load | None) -> bool:
        """Take a window, and set the limits on current. Tell whether those are the ratings."""
        if load:
            self.energy.add(load, cell.point.drops_v, is_working=out.mean_current < -REST_RATE)
            self.charge_time.add(load)
        out.limits = self._power.predict(cell, load)
        return self._power.is_rated(out.limits)

    def summarise(self, out: Readout, cell: WeakestCell, mean_soc: float, span: float) -> None:
        """Set energy and time. `span` is what the string holds, over its mean cell's capacity."""
        energy, wh_per_v = self.energy, self._wh_per_v * out.soh
        if energy.is_stale(cell.soc, cell.temperature_c):
            energy.predict(cell)
        floor = max(
            energy.floor / span + _unseen_wear(out), out.soc - energy.trend.most_left / out.soh
        )
        out.floor = min(floor, 0.99)
        rested_v = self._model.mean_voltage_v(mean_soc - max(cell.soc, 0.01), mean_soc)
        out.full_wh = rested_v * wh_per_v
        out.loaded_wh = max(energy.mean_v, 0.0) * wh_per_v
        is_working = out.mean_current < -REST_RATE
        out.s_per_wh = 3600.0 / (energy.power * self._wh_per_v) if is_working else nan
        left = max(out.soc - floor, 0.0)
        far_std = _FAR_FLOOR_ERROR * left * energy.floor if self._model.spread.ocv_v else 0.0
        floor_std = hypot(energy.floor_std, min(far_std, _MOST_FAR_STD)) / span
        stds = out.std, floor_std, left * _VOLTAGE_ERROR, _capacity_std(out, left)
        out.usable_std_wh = hypot(*stds) * out.loaded_wh

        out.to_full_s = out.to_full_std_s = nan
        if self.charge_time.is_over(out.soc, out.mean_current):
            out.to_full_s = out.to_full_std_s = 0.0
        elif out.mean_current > REST_RATE:
            figures = out.soc, out.std, out.soh, hypot(out.soh_std, out.health_std)
            pack = Charging(*figures, cell.temperature_c, cell.learned.scales)
            out.to_full_s, out.to_full_std_s = self.charge_time.predict(pack)
