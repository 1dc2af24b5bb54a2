"""Witnesses of a lithium pack's size and chemistry, from how its voltage answers a current."""

from math import nan

from battery_nodes.protection.findings import LIKE_LFP, SMALL, Finding
from battery_nodes.protection.settings import ProtectionSettings
from battery_nodes.protection.window import Window
from power_common.limits import LITHIUM, default_limits

_LFP_FULL_V = default_limits("lfp", 1.0).full_v
_KNEE_V = (3.4, 3.8)  # where LFP's voltage shoots up, and Li-ion's rises slowly
_STEEPEST_V = 3.0  # for a whole capacity: over twice Li-ion's slope there
_DROP_SLACK = 1.5
_UNEXPLAINED_V = 0.09
_REFUTED_SOC, _REFUTED_V = 0.04, 3.42  # LFP is under this voltage once so much has been drawn
_FLOWING, _LIGHT = 0.02, 0.1  # of 1C
_SMALL_RATE = 0.75  # of the smaller pack's 1C
_RELEASE = 0.88


class CellKind:
    """Both doubts only slow a charge or end it early, so a wrong one costs little."""

    def __init__(self, settings: ProtectionSettings) -> None:
        pack, cell = settings.pack, settings.pack.model
        self._pack = pack
        self._most_ratio = settings.max_resistance_ratio
        self._is_lithium = cell.chemistry in LITHIUM
        label_v = (pack.full_voltage_v or 0.0) / pack.series
        self._may_be_lfp = self._is_lithium and cell.limits.full_v > _KNEE_V[1] > label_v
        self._small = False
        self._highest_v, self._unexplained_v, self._drawn = nan, 0.0, 0.0
        self.like_lfp = False

    def update(self, now: Window) -> list[Finding]:
        """Take a window."""
        found, pack = [], self._pack
        ratio = self._most_ratio * (_RELEASE if self._small else 1.0)
        self._small = self._is_lithium and now.ratio > ratio
        if self._small:
            rated_a = min(pack.model.limits.max_charge_a * pack.parallel, pack.capacity_ah)
            found.append(SMALL._replace(charge_a=_SMALL_RATE * rated_a / now.ratio))
        if self._may_be_lfp and self._is_lfp(now):
            found.append(LIKE_LFP._replace(voltage_v=_LFP_FULL_V * pack.series))
        return found

    def _is_lfp(self, now: Window) -> bool:
        """Sum the rise that neither resistance nor charge explains, and forget any shortfall."""
        charge = now.rate * now.span_s / 3600.0
        rise_v, self._highest_v = now.highest_v - self._highest_v, now.highest_v
        if self.like_lfp:
            self._drawn = 0.0 if now.rate > _FLOWING else self._drawn - min(0.0, charge)
            refuted = self._drawn > _REFUTED_SOC and now.mean_v > _REFUTED_V
            self.like_lfp = not (refuted and abs(now.rate) < _LIGHT)
        elif now.rate > _FLOWING and _KNEE_V[0] < now.highest_v < _KNEE_V[1]:
            allowed_v = _DROP_SLACK * max(0.0, now.rise_v) + _STEEPEST_V * charge
            excess_v = rise_v - max(1.0, now.ratio) * allowed_v
            self._unexplained_v = max(0.0, self._unexplained_v + excess_v)
            self.like_lfp, self._drawn = self._unexplained_v > _UNEXPLAINED_V, 0.0
        else:
            self._unexplained_v = 0.0
        return self.like_lfp
