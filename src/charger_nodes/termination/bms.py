"""A pack's own BMS that ends a charge, by allowing no more current."""

from math import inf
from typing import Any

from power_common.cell import Pack
from power_common.component import Component, Timing
from power_common.debounce import Debounce
from power_common.signals.battery import Estimate
from power_common.signals.bms import BmsLimits

_CONFIRM_S = 30.0
_CHARGED_SOC = 0.75  # a BMS may be set to stop at 80 %
_TOP_SOC = 0.97  # where the curve is flat, the estimate may not yet show what the voltage does


class BmsTermination:
    """With an alarm, or on a pack that is far from full, the same zero is only a pause."""

    def __init__(self, node: Component[Any], pack: Pack) -> None:
        self._limits = node.subscribe(pack.topic("bms"), BmsLimits, Timing.OPTIONAL)
        self._top_v = float(pack.model.circuit.ocv(_TOP_SOC))
        self._refused = Debounce(_CONFIRM_S, 0.0, from_first_sample=True)
        self._time_s = inf

    def update(self, time_s: float, cells: Estimate) -> bool:
        """Tell whether the BMS has ended the charge."""
        dt_s, self._time_s = max(time_s - self._time_s, 0.0), time_s
        bms = self._limits.value
        zero = bms is not None and not bms.alarms and (bms.charge_a <= 0 or not bms.charge_enabled)
        charged = cells.soc >= _CHARGED_SOC or cells.highest_cell_v >= self._top_v
        return self._refused.update(zero, dt_s) and charged
