"""Recalibration at full, from how a charge ends. Currents are in units of 1C."""

from math import expm1, hypot, inf
from typing import NamedTuple

from battery_nodes.estimation.filter.bank import FilterBank
from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.samples.averages import Reading
from power_common.cell import Cell
from power_common.cell.chemistry import Termination
from power_common.debounce import Debounce

_CHARGING = 0.004  # just under REST_RATE: a taper that has begun is followed to its very end
_LARGEST_LEAD_V = 0.25  # a cell further over the mean has a bad tap


class Room(NamedTuple):
    """How far the fullest cell is from full, and the standard deviation of that."""

    mean: float
    std: float


class FullDetector:
    """Finds nothing by itself, as suits a cell whose charge shows no end."""

    def __init__(self, cell: Cell) -> None:
        """Take what is known of the cell."""

    def follow(
        self, span_s: float, highest_v: float, current: float, celsius: float
    ) -> Room | None:
        """Take a window's averages. Answer when they newly show a charge at or near its end."""
        return None

    def recalibrate(
        self, bank: FilterBank, reading: Reading, lead_v: float, spread: CellSpread | None
    ) -> tuple[float, float] | None:
        """Update the SOC if the charge of the fullest cell, `lead_v` over the mean, has ended.

        Give the mean SOC that this shows, and its deviation.
        """
        highest_v = reading.voltage_v + (lead_v if 0.0 < lead_v < _LARGEST_LEAD_V else 0.0)
        current = reading.currents[0] - bank.best.offset if reading.has_current else 0.0
        if not (found := self.follow(reading.span_s, highest_v, current, reading.temperature_c)):
            return None
        ekf = bank.join()
        _, room = spread.margins(ekf.soc) if spread else (ekf.soc, 1.0 - ekf.soc)
        ekf.update_soc(soc := ekf.soc + room - found.mean, found.std)
        return soc, found.std


class TaperDetector(FullDetector):
    """A lithium cell is full when it takes C/20 at its charge voltage.

    That holds for any maker's cell, however worn. A charger that stops lower leaves as much room
    as the curve gives for the difference. A charge that is cut short shows nothing, unless it
    has climbed the knee at the top of the curve.
    """

    _ENDS_AT, _GENTLE = 0.05, 0.15
    _SURE = 0.04  # a smaller current may be the sensor's offset
    _LASTED_S = 90.0  # braking is no charge
    _SAG_V = 0.01  # a current that falls with the voltage was turned down, and has not tapered
    _AGAIN = 0.75  # the current must fall to this part of itself to be reported again
    _KNEE_ROOM, _KNEE_SLOPES = 0.025, 8.0
    _LONGEST_H = 0.6
    _ERROR_V, _LEAST_STD, _MOST_ROOM = 0.02, 0.004, 0.12

    def __init__(self, cell: Cell) -> None:
        self._circuit, self._capacity_ah = cell.circuit, cell.capacity_ah
        self._under_v = cell.limits.full_v - float(cell.circuit.ocv(1.0))
        self._least_v = float(cell.circuit.ocv(1.0 - self._MOST_ROOM)) + self._under_v
        self._charging, self._peak_v, self._reported = Debounce(self._LASTED_S, 0.0), 0.0, inf
        # What is still to come, over the current, is the resistance over the curve's slope.
        drop_v = sum(cell.circuit.resistances(0.98, 25.0)) * cell.capacity_ah
        slope_v = cell.circuit.slope_v(1.0, 0.03)
        self._taper_h = min(drop_v / max(slope_v, 1e-3), self._LONGEST_H)
        middle_v = cell.circuit.slope_v(0.9, 0.5)
        self._has_knee = slope_v > self._KNEE_SLOPES * middle_v

    def follow(
        self, span_s: float, highest_v: float, current: float, celsius: float
    ) -> Room | None:
        """Wait for a gentle current at a voltage that is held near the top."""
        is_charging = current >= _CHARGING if self._charging.count else current > self._SURE
        self._charging.update(is_charging, span_s)
        if current < _CHARGING:
            self._peak_v, self._reported = 0.0, inf
            return None
        self._peak_v = max(self._peak_v, highest_v)
        is_held = highest_v > max(self._peak_v - self._SAG_V, self._least_v)
        is_new = current < min(self._GENTLE, self._AGAIN * self._reported)
        if not self._charging.active:
            return None
        if not (is_held and is_new):
            return self._on_knee(highest_v, current, celsius)
        room, most = (
            1.0 - float(self._circuit.soc_at(highest_v - self._under_v - error_v))
            for error_v in (0.0, self._ERROR_V)
        )
        if most > self._MOST_ROOM:
            return None
        self._reported = current
        to_come = max(current - self._ENDS_AT, 0.0) * self._taper_h * 1.5
        std = min(most - room, 0.5 * room)
        return Room(room + to_come / 2.0, hypot(self._LEAST_STD, std, to_come))

    def _on_knee(self, highest_v: float, current: float, celsius: float) -> Room | None:
        """Look for a voltage that is near the top even if the cell's resistance has doubled."""
        if not self._has_knee or self._reported < inf or highest_v < self._least_v:
            return None
        drop_v = sum(self._circuit.resistances(0.9, celsius)) * self._capacity_ah * current
        most = 1.0 - float(self._circuit.soc_at(highest_v - 2.0 * drop_v - self._ERROR_V))
        if most > self._KNEE_ROOM:
            return None
        self._reported = 1.0
        return Room(most / 2.0, self._KNEE_ROOM / 2.0)


class PeakDetector(FullDetector):
    """A nickel cell is full when a steady charge turns into heat.

    Its temperature then climbs, and its voltage stops rising. Either counts only at a voltage that
    no rested cell has, which rules out the false peak of a cell that was stored empty.
    """

    _LEAST_RATE, _STEADY = 0.08, 0.1
    _LASTED_S, _SMOOTHING_S, _SLOPE_S = 600.0, 30.0, 120.0
    _PAUSE_S = 30.0
    _FALL_V = 0.002
    _RISE_C_PER_C = 40.0  # for each capacity that is put in; storing it gives under half of that
    _ROOM = Room(0.02, 0.015)

    def __init__(self, cell: Cell) -> None:
        self._least_v = float(cell.circuit.ocv(0.9) + cell.circuit.hysteresis(0.9))
        self._charging = Debounce(self._LASTED_S)
        self._begin(0.0, 0.0, 0.0)

    def _begin(self, current: float, highest_v: float, celsius: float) -> None:
        self._current, self._paused_s, self._is_reported = current, 0.0, False
        self._charging.reset()
        self._smooth_v = self._peak_v = highest_v
        self._lagged_c = celsius

    def follow(
        self, span_s: float, highest_v: float, current: float, celsius: float
    ) -> Room | None:
        """Wait for the fall in voltage, or for the heat."""
        if current < self._LEAST_RATE or abs(current - self._current) > self._STEADY * current:
            self._paused_s += span_s
            if self._paused_s > self._PAUSE_S:
                self._begin(current, highest_v, celsius)
            return None
        if self._paused_s:  # a charger's pause dips the voltage far more than a full cell does
            self._paused_s, self._smooth_v, self._peak_v = 0.0, 0.0, 0.0
        self._smooth_v = self._smooth_v or highest_v
        self._smooth_v += (highest_v - self._smooth_v) * -expm1(-span_s / self._SMOOTHING_S)
        self._lagged_c += (celsius - self._lagged_c) * -expm1(-span_s / self._SLOPE_S)
        if not self._charging.update(True, span_s):
            self._peak_v = self._smooth_v
            return None
        self._peak_v = max(self._peak_v, self._smooth_v)
        has_fallen = self._smooth_v < self._peak_v - self._FALL_V
        rise_c = (celsius - self._lagged_c) * 3600.0 / (self._SLOPE_S * current)
        is_high = self._smooth_v > self._least_v
        if self._is_reported or not (is_high and (has_fallen or rise_c > self._RISE_C_PER_C)):
            return None
        self._is_reported = True
        return self._ROOM


DETECTORS: dict[Termination, type[FullDetector]] = {"taper": TaperDetector, "peak": PeakDetector}
"""Float and overcharge, which also show a full cell, are in the gassing model."""
