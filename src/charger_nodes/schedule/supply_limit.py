"""The power that a shared supply leaves for this charger."""

from math import inf, isfinite
from typing import Any

from power_common.cell import Pack
from power_common.component import Component
from power_common.faults import charging
from power_common.faults.row import Report
from power_common.signals.battery import Estimate

TOPIC = "charge/supply_limit"
_COLD_C = 10.0


class SupplyLimit:
    """Listens for the limit. The last one stands until the next, or until the node restarts."""

    def __init__(self, node: Component[Any], pack: Pack) -> None:
        self._pack = pack
        self.watts = inf
        self.fault: Report | None = None
        node.listen(TOPIC, "Float32", self.take)

    def take(self, watts: float) -> None:
        """The most that the charger may put out, in watts; inf lifts the limit."""
        self.fault = None
        if watts >= 0.0:
            self.watts = watts
        else:
            self.fault = charging.VALUE_REFUSED(topic=TOPIC, value=str(watts), allowed="0 or more")

    def current_a(self, estimate: Estimate | None) -> float:
        """Give the limit at the voltage that this current will bring, or else at the highest."""
        if self.watts == inf:
            return inf
        pack, top_v = self._pack, self._pack.ratings.voltage_v
        if not (estimate and estimate.voltage_v > 0.0 and isfinite(estimate.current_a)):
            return self.watts / top_v
        ohm = pack.ohmic_ohm(0.5, _COLD_C)
        rise_v = ohm * max(self.watts / estimate.voltage_v - estimate.current_a, 0.0)
        return self.watts / min(estimate.voltage_v + rise_v, max(top_v, estimate.voltage_v))
