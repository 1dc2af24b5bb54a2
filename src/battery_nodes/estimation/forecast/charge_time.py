"""The time to the end of a charge. Currents are in units of 1C.

The present current lasts, within the cell's charge map, until the voltage meets the charger's
ceiling. It then falls as exp(-t / tau), so that the taper from I to the final current Ie takes
tau * ln(I / Ie), and puts in tau * (I - Ie).
"""

from math import exp, hypot, log, nan
from typing import NamedTuple

from battery_nodes.estimation.model.cell_model import CellModel, dot
from battery_nodes.estimation.samples.averages import Load
from power_common.cell.charge_map import ChargeMap
from power_common.current import FLOW_RATE, REST_RATE

_AVERAGING_S = 60.0
_NEAR_CEILING, _FALLEN = 0.98, 0.9  # the voltage and the current, as parts, that show a taper
_SAG_V = 0.01  # a current that falls with the voltage was turned down
_RISE_V = 0.004
_HIDDEN_SOC = 0.1  # what a taper may put in beyond what the SOC says is missing
_TAPER_SOC = 0.9  # at which the resistances are read
_TAPER_MEMORY, _PRIOR_FALL = 0.3, 0.05  # in the current's logarithm
_TAPER_ERROR, _UNSEEN_TAPER_ERROR = 0.35, 0.7  # of tau, while it is measured and before
_LEAST_TAU_H = 0.04  # diffusion takes minutes, however steep the curve is near full
_FULL_SOC = 0.99
_PARTS = 8
_MOST_LEAD, _LEAD_STEP = 0.2, 0.025  # of SOC; a permit that is lower still has another cause


class ChargeGoal(NamedTuple):
    """Where the charge manager will stop. What it does not say is NaN."""

    soc: float = 1.0
    cell_v: float = nan
    end_rate: float = nan
    is_reached: bool | None = None
    """None where there is no charge manager."""
    permitted_rate: float = nan


class Charging(NamedTuple):
    """The pack, as far as the time depends on it."""

    soc: float
    soc_std: float
    soh: float
    soh_std: float
    temperature_c: float
    scales: list[float]
    """The learned resistances over the cell file's."""


class ChargeTime:
    """Follows the charge current and its taper, window by window."""

    def __init__(self, model: CellModel, charge_map: ChargeMap | None = None) -> None:
        self._model, self._map = model, charge_map
        self.goal = ChargeGoal()
        self._begin()

    def _begin(self) -> None:
        self._charge = self._span_s = self._rate = self._peak = self._peak_v = 0.0
        self._held_v = self._taper_h = self._taper_fall = 0.0
        self._is_tapering = False

    def add(self, load: Load) -> None:
        """Take a window's load. The first of a charge may be partly from before it."""
        flows = 3600.0 * load.charge > REST_RATE * load.span_s
        if not flows or load.mean_v < self._peak_v - _SAG_V:
            self._begin()
        if not flows:
            return
        before = self._rate
        keep = exp(-load.span_s / _AVERAGING_S) if self._peak else 0.0
        self._charge = keep * self._charge + load.charge
        self._span_s = keep * self._span_s + load.span_s
        self._rate = 3600.0 * self._charge / self._span_s
        self._peak_v = max(self._peak_v, load.mean_v)
        if load.mean_v > self._held_v + _RISE_V:  # whatever lowers the current, it is no ceiling
            self._held_v, self._peak, self._taper_h, self._taper_fall = load.mean_v, 0.0, 0.0, 0.0
        self._peak = max(self._peak, self._rate) if before else 0.0
        is_held = load.mean_v > _NEAR_CEILING * self._ceiling_v
        self._is_tapering = is_held and self._rate < _FALLEN * self._peak
        if self._is_tapering:
            keep = exp(-max(fall := log(before / self._rate), 0.0) / _TAPER_MEMORY)
            self._taper_h = keep * self._taper_h + load.span_s / 3600.0
            self._taper_fall = keep * self._taper_fall + fall

    @property
    def _ceiling_v(self) -> float:
        full_v = self._model.limits.full_v
        return self.goal.cell_v if 0.0 < self.goal.cell_v < full_v else full_v

    def is_over(self, soc: float, mean_current: float) -> bool:
        """Tell whether nothing is left to charge. With no manager, that is a full pack at rest."""
        if self.goal.is_reached is None:
            return soc >= _FULL_SOC and not self._rate and mean_current > -FLOW_RATE
        return self.goal.is_reached

    def predict(self, pack: Charging) -> tuple[float, float]:
        """Give the seconds that are left and their standard deviation; NaN if no charge flows."""
        if not self._rate:
            return nan, nan
        goal, rates = self.goal, self._rates_ahead(pack)
        rate, hours_per_c = rates[-1], sum(1.0 / each for each in rates) / len(rates)
        end_rate = goal.end_rate if goal.end_rate > 0.0 else self._model.profile.end_rate
        top_soc, tau_h = self._taper(pack, rate, end_rate)
        if self._is_tapering:
            fall = max(self._taper_fall, 0.0)
            tau_h = (self._taper_h + _PRIOR_FALL * tau_h) / (fall + _PRIOR_FALL)
            # On a flat curve the current falls slowly at first, but puts in only what is missing.
            missing = (max(top_soc - pack.soc, 0.0) + _HIDDEN_SOC) * pack.soh
            tau_h = min(tau_h, missing / max(rate - end_rate, end_rate))
        short = max(top_soc - goal.soc, 0.0) * pack.soh
        end_rate = min(end_rate + short / tau_h if tau_h else rate, rate)
        taper_h = tau_h * log(rate / end_rate)
        left = max(min(top_soc, goal.soc) - pack.soc, 0.0)
        steady_h = max(left * pack.soh - tau_h * (rate - end_rate), 0.0) * hours_per_c
        std_h = hypot(pack.soc_std * pack.soh, left * pack.soh_std) * hours_per_c
        if self._is_tapering and not short:  # the current says more than the SOC does
            steady_h = std_h = 0.0
        error = _TAPER_ERROR if self._is_tapering else _UNSEEN_TAPER_ERROR
        taper_std_h = hypot(error * tau_h, _LEAST_TAU_H) * log(rate / end_rate)
        return 3600.0 * (steady_h + taper_h), 3600.0 * hypot(std_h, taper_std_h)

    def _rates_ahead(self, pack: Charging) -> list[float]:
        """Give the current in equal parts of what is left.

        Protection reads the charge map at an SOC that errs upward. Its permit shows by how much.
        """
        goal, celsius = self.goal, pack.temperature_c
        if not (self._map and goal.permitted_rate > 0.0) or self._is_tapering:
            return [self._rate]
        permitted = max(goal.permitted_rate, self._rate)
        read_at = pack.soc
        while read_at < pack.soc + _MOST_LEAD and self._map.rate(read_at, celsius) > permitted:
            read_at += _LEAD_STEP
        scale = permitted / self._map.rate(read_at, celsius)
        left = max(goal.soc - pack.soc, 0.0)
        socs = (read_at + left * (part + 0.5) / _PARTS for part in range(_PARTS))
        least = min(pack.soh, 1.0) * self._map.rate(1.0, celsius)
        return [min(self._rate, max(scale * self._map.rate(soc, celsius), least)) for soc in socs]

    def _taper(self, pack: Charging, rate: float, end_rate: float) -> tuple[float, float]:
        """Give the SOC at which the charge ends, and the time constant of its taper in hours."""
        model = self._model
        if model.profile.taper_h is not None:
            return 1.0, model.profile.taper_h
        table = model.table(pack.temperature_c)
        top_v = model.read(table.ocv_v, 1.0) - (model.limits.full_v - self._ceiling_v)
        excess = max(rate - end_rate, end_rate)
        drops_v, _ = model.drops(table, _TAPER_SOC, [0.0] * len(pack.scales))
        drop_v = dot(drops_v, pack.scales)
        if model.profile.flat_ocv:  # a little too much would start the taper far down the plateau
            seen_v = self._peak_v - model.read(table.ocv_v, min(pack.soc, _TAPER_SOC))
            drop_v = min(drop_v, max(seen_v, 0.0) / self._rate)
        start_v = top_v - excess * drop_v
        start_soc, top_soc = model.soc_at(table, start_v), model.soc_at(table, top_v)
        start_soc = max(start_soc, min(pack.soc, top_soc) - _HIDDEN_SOC)
        return top_soc, max((top_soc - start_soc) * pack.soh / excess, _LEAST_TAU_H)
