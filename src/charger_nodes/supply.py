"""Whether the current that is requested comes, and is measured."""

from math import inf, nan

from power_common.cell import Pack
from power_common.current import FLOW_RATE
from power_common.current_sensor import DeadSensorCheck
from power_common.faults import charging
from power_common.faults.monitor import FaultMonitor
from power_common.faults.row import Report
from power_common.signals.battery import Estimate

FLOWING_SHARE = 0.25
"""Of the current that is requested."""
_HELD_V = 0.015
_REGULATING_V = 0.05  # this near to its ceiling, a charger may be holding the voltage
_APART_RATE, _APART_SHARE = 0.03, 0.2


class SupplyCheck:
    """Only reports. The request stands, so that a dock which wakes up charges at once."""

    def __init__(self, pack: Pack, name: str = "") -> None:
        self._name, self._series = name or pack.name, pack.series
        self._full_v = float(pack.model.circuit.ocv(1.0)) - _HELD_V
        self._sensor = DeadSensorCheck(pack)
        self._time_s, self._held_v = inf, -inf
        self._asked_a = self._before_a = 0.0
        self._apart = False
        self.capacity_ah = pack.capacity_ah
        """A bank sets this to that of the batteries on its bus."""
        self.explained = False
        """Set while another fault explains a missing current."""
        self.spare_a = inf
        """What a working supply says that it has left for the pack."""
        self.faults = FaultMonitor()

    def update(
        self,
        time_s: float,
        asked_a: float,
        cells: Estimate,
        ceiling_v: float = inf,
        meter_a: float = nan,
    ) -> None:
        """Take the permitted request, and what a second meter reads of the same current."""
        dt_s, self._time_s = max(time_s - self._time_s, 0.0), time_s
        # The sample shows what the last request brought about.
        asked_a, self._asked_a = min(asked_a, self._asked_a), asked_a
        cell_v, current_a = cells.voltage_v / self._series, cells.current_a
        driven = asked_a > FLOW_RATE * self.capacity_ah
        reports = [
            self._missing(cell_v, current_a, asked_a if driven and not self.explained else 0.0)
        ]
        driven &= cell_v < ceiling_v / self._series - _REGULATING_V
        if self._sensor.misses_charge(dt_s, cell_v, current_a / self.capacity_ah, driven):
            reports = [charging.CHARGE_UNMEASURED(pack=self._name)]
        allowed_a = _APART_RATE * self.capacity_ah + _APART_SHARE * abs(meter_a)
        was_apart, self._apart = self._apart, abs(meter_a - current_a) > allowed_a
        if was_apart and self._apart:  # one sample may span a change of the switches
            reports = [charging.BUS_CURRENT_MISMATCH(current_a=current_a, meter_a=meter_a)]
        self.faults.update(time_s, reports)

    def _missing(self, cell_v: float, current_a: float, asked_a: float) -> Report | None:
        if not asked_a:
            self._before_a, self._held_v = current_a, -inf
        elif not current_a < min(FLOW_RATE * self.capacity_ah, FLOWING_SHARE * asked_a):
            self._before_a, self._held_v = nan, max(self._held_v, cell_v - _HELD_V)
        elif cell_v > self._full_v or cell_v > self._held_v > -inf:  # a full pack, or a ceiling
            return None
        elif self.spare_a < 2.0 * FLOW_RATE * self.capacity_ah:
            return charging.SUPPLY_TOO_WEAK(pack=self._name, spare_a=float(max(self.spare_a, 0)))
        elif current_a - self._before_a < -asked_a / 2.0:
            return charging.CURRENT_AGAINST_COMMAND(pack=self._name, current_a=float(current_a))
        else:
            return charging.NO_CHARGE_CURRENT(pack=self._name, asked_a=float(asked_a))
        return None
