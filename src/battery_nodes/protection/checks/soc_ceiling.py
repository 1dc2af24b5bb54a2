"""The most that the fullest cell's SOC can be, from the measurements alone."""

from math import isnan

import numpy as np

from battery_nodes.protection.checks.window import Window
from power_common.cell import Pack, or_room
from power_common.circuit import Array
from power_common.current import FLOW_RATE, REST_RATE

_ERROR_V = 0.01  # of the reading and of the file's curve, besides the file's own spread
_COUNT_ERROR = 0.02
_DROP_SLACK = 3.0  # times the file's resistances


class SocCeiling:
    """Counts charge, erring upward, within the range of SOC that the voltage allows.

    It starts at the top of that range. On a flat curve that is nearly full, until the cell has
    been at either end.
    """

    def __init__(self, pack: Pack) -> None:
        cell = pack.model
        self._circuit, self._knots = cell.circuit, np.array(cell.circuit.soc)
        spread_v = cell.spread.ocv_v if cell.spread else ()
        self._error_v = _ERROR_V + self._circuit.hysteresis(self._knots) + (spread_v or 0.0)
        self._curves: dict[int, tuple[Array, Array]] = {}
        self.soc = 1.0

    def update(self, now: Window) -> None:
        """Take a window."""
        lowest_v, highest_v = self._curves_at(now.temperature_c)
        drop_v = 0.0 if isnan(now.drop_v) else _DROP_SLACK * now.drop_v
        most = float(np.interp(now.highest_v - min(drop_v, 0.0), lowest_v, self._knots))
        least = float(np.interp(now.highest_v - max(drop_v, 0.0), highest_v, self._knots))
        if isnan(now.rate) or not now.span_s:  # nothing was counted
            least = most
        elif not -FLOW_RATE < now.rate < REST_RATE:
            self.soc += (now.rate + _COUNT_ERROR * abs(now.rate)) * now.span_s / 3600.0
        self.soc = min(max(self.soc, least), most, 1.0)

    def _curves_at(self, celsius: float) -> tuple[Array, Array]:
        """Give the lowest and the highest rest voltage that each SOC can have."""
        degree = round(min(max(or_room(celsius), -40.0), 80.0))
        if degree not in self._curves:
            ocv_v = self._circuit.ocv(self._knots, degree)
            self._curves[degree] = (
                np.minimum.accumulate((ocv_v - self._error_v)[::-1])[::-1],
                np.maximum.accumulate(ocv_v + self._error_v),
            )
        return self._curves[degree]
