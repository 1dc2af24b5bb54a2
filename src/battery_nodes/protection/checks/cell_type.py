"""Plausibility of a lithium pack's size and chemistry, from its voltage under current."""

from math import nan

from battery_nodes.protection.checks.window import Window
from battery_nodes.protection.settings import ProtectionSettings
from power_common.cell.chemistry import PROFILES
from power_common.current import FLOW_RATE
from power_common.faults import protection as faults
from power_common.faults.row import Report
from power_common.operating_limits import OperatingLimits

_LFP_FULL_V = PROFILES["lfp"].ratings.full_v
_KNEE_V = (3.4, 3.8)  # where LFP's voltage rises steeply, and Li-ion's rises slowly
_STEEPEST_V = 3.0  # for a whole capacity: over twice Li-ion's slope there
_DROP_SLACK = 1.5
_UNEXPLAINED_V = 0.09
_NOT_LFP_SOC, _NOT_LFP_V = 0.04, 3.42  # LFP is under this voltage once so much has been drawn
_LOW_V, _ROOM_SOC = 3.2, 0.2  # LFP that rests so low takes more than this before its knee
_PLATEAU_V, _OVER_PLATEAU_SOC = 3.45, 0.06  # LFP takes less than this once it would rest so high
_TAIL_RATE, _LIGHT_RATE = 0.05, 0.1
_SMALL_RATE = 0.75  # of the smaller pack's 1C
_RELEASE = 0.88


class CellTypeCheck:
    """Both faults only slow a charge or end it early, so a false alarm costs little."""

    def __init__(self, settings: ProtectionSettings) -> None:
        pack, cell = settings.pack, settings.pack.model
        self._pack = pack
        self._most_ratio = settings.max_resistance_ratio
        self._is_lithium = cell.profile.is_lithium
        label_v = (pack.full_voltage_v or 0.0) / pack.series
        self._may_be_lfp = self._is_lithium and cell.limits.full_v > _KNEE_V[1] > label_v
        self._no_current = not settings.current_sensor
        self._small = self._seen_high = False
        self._highest_v, self._unexplained_v = nan, 0.0
        self._room = self._drawn = self._taken = 0.0
        self.like_lfp = False

    def check(self, now: Window) -> list[Report]:
        """Take a window."""
        found, pack = [], self._pack
        ratio = self._most_ratio * (_RELEASE if self._small else 1.0)
        self._small = self._is_lithium and now.ratio > ratio
        if self._small:
            charge_a = _SMALL_RATE * min(pack.ratings.charge_a, pack.capacity_ah) / now.ratio
            limits = OperatingLimits(charge_a=charge_a)
            found.append(faults.HIGH_RESISTANCE(limits, ratio=now.ratio, charge_a=charge_a))
        if self._may_be_lfp and self._is_lfp(now):
            found.append(faults.LFP_SUSPECTED(OperatingLimits(voltage_v=_LFP_FULL_V * pack.series)))
        self._seen_high |= now.mean_v > _KNEE_V[1]
        if self._may_be_lfp and self._no_current and not self._seen_high:
            found.append(faults.CELL_UNCONFIRMED())
        return found

    def _is_lfp(self, now: Window) -> bool:
        """Sum the rise that neither resistance nor charge explains, and forget any shortfall."""
        charge = now.rate * now.span_s / 3600.0
        # A rise to the knee from under it may be the rebound from a heavy load.
        rise_v, self._highest_v = now.highest_v - max(self._highest_v, _KNEE_V[0]), now.highest_v
        is_low = abs(now.rate) < _LIGHT_RATE and now.highest_v < _LOW_V
        self._room = _ROOM_SOC if is_low else self._room - max(0.0, charge)
        may_be_full = (
            now.span_s > 0.0 and self._room <= 0.0 and _KNEE_V[0] < now.highest_v < _KNEE_V[1]
        )
        if self.like_lfp:
            self.like_lfp, self._unexplained_v = not self._is_ruled_out(now, charge), 0.0
        elif now.rate > FLOW_RATE and may_be_full:
            allowed_v = _DROP_SLACK * max(0.0, now.rise_v) + self._slope_v(now) * charge
            excess_v = rise_v - max(1.0, now.ratio) * allowed_v
            self._unexplained_v = max(0.0, self._unexplained_v + excess_v)
            self.like_lfp = self._unexplained_v > _UNEXPLAINED_V
            self._drawn = self._taken = 0.0
        else:
            self._unexplained_v = 0.0
        return self.like_lfp

    def _slope_v(self, now: Window) -> float:
        """A manganese cell near empty is steeper than other Li-ion, and its file says so."""
        circuit = self._pack.model.circuit
        soc = float(circuit.soc_at(now.highest_v))
        return max(_STEEPEST_V, _DROP_SLACK * circuit.slope_v(soc))

    def _is_ruled_out(self, now: Window, charge: float) -> bool:
        """Only Li-ion holds much charge above LFP's plateau, going up or coming down."""
        self._drawn = 0.0 if now.rate > FLOW_RATE else self._drawn - min(0.0, charge)
        if now.rate > _TAIL_RATE and now.mean_v - max(1.0, now.ratio) * now.drop_v > _PLATEAU_V:
            self._taken += charge
        elif now.rate < 0.0:
            self._taken = max(self._taken + charge, 0.0)
        stays_high = self._drawn > _NOT_LFP_SOC and now.mean_v > _NOT_LFP_V
        return self._taken > _OVER_PLATEAU_SOC or (stays_high and abs(now.rate) < _LIGHT_RATE)
