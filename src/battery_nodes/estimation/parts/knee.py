"""How the end of a discharge shows, whatever has been learned."""

from battery_nodes.estimation.soc_tuning import KNEE_DROP_ERROR
from power_common.cell import Cell


class NoKnee:
    """A cell whose voltage can fall far for other reasons than being empty."""

    def __init__(self, cell: Cell) -> None:
        """Take what is known of the cell."""

    def follow(
        self, span_s: float, voltage_v: float, drop_v: float, celsius: float, soc: float
    ) -> float | None:
        """Take a window's averages. Give the most that the SOC can be, if far under `soc`."""
        return None


class Knee(NoKnee):
    """Every maker's lithium cell is nearly empty when it rests on the knee of its curve.

    The filter may take such a voltage for a feature of the curve, when that is unlike the file's.
    """

    _BEGINS_AT, _SCATTER = 0.15, 0.15
    _LASTED_S = 40.0

    def __init__(self, cell: Cell) -> None:
        self._circuit = cell.circuit
        self._gap_v = float(cell.circuit.hysteresis(self._BEGINS_AT))
        self._knee_v = float(cell.circuit.ocv(self._BEGINS_AT))
        self._lasted_s = 0.0

    def follow(
        self, span_s: float, voltage_v: float, drop_v: float, celsius: float, soc: float
    ) -> float | None:
        """Wait for a voltage that is on the knee even if the load's drop is much underrated."""
        rest_v = voltage_v - drop_v + KNEE_DROP_ERROR * abs(drop_v) + self._gap_v
        lasted_s, self._lasted_s = self._lasted_s, 0.0
        if rest_v > self._knee_v or soc < self._SCATTER:
            return None
        most = float(self._circuit.soc_at(rest_v, celsius))
        if most > self._BEGINS_AT or soc < most + self._SCATTER:
            return None
        if lasted_s + span_s < self._LASTED_S or not lasted_s:
            self._lasted_s = lasted_s + span_s
            return None
        return most
