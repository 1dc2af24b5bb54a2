"""How the end of a discharge shows, whatever has been learned of the curve."""

from typing import NamedTuple

from battery_nodes.estimation.filter.tuning import KNEE_DROP_ERROR, KNEE_STRAIN
from power_common.cell import Cell


class Empty(NamedTuple):
    """A cell that is on its knee too soon."""

    most: float
    """The highest SOC that the voltage allows."""
    is_odd: bool
    """Whether that was beyond all doubt of the SOC, wear included, so that the curve is wrong."""


class NoKnee:
    """A cell whose voltage can fall far for other reasons than being empty."""

    def __init__(self, cell: Cell) -> None:
        """Take what is known of the cell."""

    def follow(
        self, voltage_v: float, drop_v: float, celsius: float, soc: float, std: float
    ) -> Empty | None:
        """Take a window's voltage, its drop and the estimate. Answer while they are at odds."""
        return None


class Knee(NoKnee):
    """Every maker's lithium cell is nearly empty when it rests on the knee of its curve.

    The filter may take such a voltage for a feature of the curve, when that is unlike the file's.
    """

    _BEGINS_AT, _SCATTER, _LEAST = 0.15, 0.15, 0.03

    def __init__(self, cell: Cell) -> None:
        self._circuit = cell.circuit
        self._gap_v = float(cell.circuit.hysteresis(self._BEGINS_AT))
        self._knee_v = float(cell.circuit.ocv(self._BEGINS_AT))
        self._was_early = self._was_odd = False

    def follow(
        self, voltage_v: float, drop_v: float, celsius: float, soc: float, std: float
    ) -> Empty | None:
        """Judge by the estimate with which the knee was met, since the voltage soon drags it."""
        rest_v = voltage_v - drop_v + KNEE_DROP_ERROR * abs(drop_v) + self._gap_v
        most = float(self._circuit.soc_at(rest_v, celsius)) if rest_v < self._knee_v else 1.0
        if most > self._BEGINS_AT:
            self._was_early = self._was_odd = False
        elif soc > most + self._SCATTER:
            self._was_early = True
            self._was_odd |= soc - most > KNEE_STRAIN * std
        return Empty(max(most, self._LEAST), self._was_odd) if self._was_early else None
