"""How the end of a charge shows in the samples. Currents are in units of 1C."""

from math import hypot, inf
from typing import NamedTuple

from power_common.cell import Cell

_CHARGING = 0.004


class Room(NamedTuple):
    """How far the fullest cell is from full, and the standard deviation of that."""

    mean: float
    std: float


class NoFinish:
    """A cell whose charge has no end of its own to show."""

    def __init__(self, cell: Cell) -> None:
        """Take what is known of the cell."""

    def follow(
        self, span_s: float, highest_v: float, current: float, celsius: float
    ) -> Room | None:
        """Take a window's averages. Answer when they newly show a charge at or near its end."""
        return None


class Taper(NoFinish):
    """A lithium cell is full when it takes C/20 at its charge voltage.

    That holds for any maker's cell, however worn. A charger that stops lower leaves as much room
    as the curve gives for the difference. A charge that is cut short shows nothing.
    """

    _ENDS_AT, _GENTLE = 0.05, 0.15
    _SURE = 0.04  # a smaller current may be the sensor's offset
    _LASTED_S = 90.0  # braking is no charge
    _SAG_V = 0.01  # a current that falls with the voltage was turned down, and has not tapered
    _AGAIN = 0.6  # the current must fall to this part of itself to be news again
    _TAPER_H = 0.25  # what is still to come, over the current
    _DOUBT_V, _LEAST_STD, _MOST_ROOM = 0.02, 0.004, 0.12

    def __init__(self, cell: Cell) -> None:
        self._circuit = cell.circuit
        self._under_v = cell.limits.full_v - float(cell.circuit.ocv(1.0))
        self._least_v = float(cell.circuit.ocv(1.0 - self._MOST_ROOM)) + self._under_v
        self._charged_s, self._peak_v, self._told = 0.0, 0.0, inf

    def follow(
        self, span_s: float, highest_v: float, current: float, celsius: float
    ) -> Room | None:
        """Wait for a gentle current at a voltage that is held near the top."""
        if current < _CHARGING:
            self._charged_s, self._peak_v, self._told = 0.0, 0.0, inf
            return None
        if self._charged_s or current > self._SURE:
            self._charged_s += span_s
        self._peak_v = max(self._peak_v, highest_v)
        is_held = highest_v > max(self._peak_v - self._SAG_V, self._least_v)
        is_news = current < min(self._GENTLE, self._AGAIN * self._told)
        if not (is_held and is_news and self._charged_s >= self._LASTED_S):
            return None
        room, most = (
            1.0 - float(self._circuit.soc_at(highest_v - self._under_v - doubt_v))
            for doubt_v in (0.0, self._DOUBT_V)
        )
        if most > self._MOST_ROOM:
            return None
        self._told = current
        to_come = max(current - self._ENDS_AT, 0.0) * self._TAPER_H / 2.0
        doubt = min(most - room, 0.5 * room)
        return Room(room + to_come, hypot(self._LEAST_STD, doubt, to_come))
