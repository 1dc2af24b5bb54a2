"""Means over a few seconds, for the checks that need no more. Currents are in C."""

from collections import deque
from collections.abc import Sequence
from math import inf, isnan, nan
from statistics import median_low
from typing import NamedTuple

from battery_nodes.protection.limits import Extremes
from power_common.cell import Pack, or_room
from power_common.current import FLOW_RATE
from power_common.signals.battery import Battery

_WINDOW_S, _LONGEST_S = 4.0, 600.0
_LEAST_STEP_V = 0.004  # by the cell file, for a change of current to show the resistance
_STEPS, _STEPS_LAST_S = 7, 600.0
_STEEP_SOC = 0.15  # under which the resistance differs widely between cells
_LEAST_RATIO = 0.4
_STEADY = 0.1  # of the current
_LEAST_JUMP_V = 0.02
_SLOPE_SLACK = 3.0  # times the open-circuit voltage's rise
_KNEE_SOC = 0.9  # over which LFP's own voltage jumps


class Window(NamedTuple):
    """One cell, as measured and as its file would have it."""

    span_s: float
    mean_v: float
    highest_v: float
    rate: float
    temperature_c: float
    drop_v: float
    """What the file's resistances would add to the rested voltage."""
    rise_v: float
    """How much of that the current has added since the window before."""
    ratio: float
    """The measured resistance over the file's, or NaN before the current has changed.

    After a jump it is over the pack's own earlier resistance, if that was lower.
    """
    last: Battery


class Windows:
    """Averages samples, and runs the cell file's circuit on their current."""

    def __init__(self, pack: Pack) -> None:
        self._pack, self._circuit = pack, pack.model.circuit
        self._lagged_a = [0.0] * len(self._circuit.time_constants_s)
        self._before: Window | None = None
        self._usual = 1.0  # the ratio before a jump, where the pack was better than its file
        self._recent: deque[Window] = deque(maxlen=2)
        self._ratios: deque[float] = deque(maxlen=_STEPS)
        self._ratio_age_s = 0.0
        self._all_steep = False  # every step was taken on a nearly empty pack
        self.interrupt()

    def interrupt(self) -> None:
        """Drop the samples of the window that is open."""
        self._count = 0
        self._span_s = self._sum_v = self._highest_v = self._sum_a = 0.0

    def add(
        self, sample: Battery, now: Extremes, dt_s: float, resolution_v: float = inf
    ) -> Window | None:
        """Take a sample with a voltage, and give a window when one is whole."""
        self._count += 1
        self._span_s += dt_s
        self._ratio_age_s += dt_s
        self._sum_v += sample.voltage_v
        self._highest_v += now.highest_v
        self._sum_a += now.current_a
        if self._span_s < _WINDOW_S and self._before:
            return None
        if self._span_s > _LONGEST_S:
            self._before, self._span_s = None, 0.0
        window = self._close(sample, now.hottest_c)
        self.interrupt()
        if added := self._added_resistance(window, resolution_v / self._pack.series):
            before = self._ratio_before()
            self._usual = min(self._usual, before)
            self._ratios = deque([max(before + added, window.ratio * self._usual)], maxlen=_STEPS)
            self._ratio_age_s, self._all_steep = 0.0, False
            window = window._replace(ratio=self._ratios[0] / self._usual)
        self._before = window
        self._recent.append(window)
        return window

    def _ratio_before(self) -> float:
        """Give the resistance over the file's, as it was before the last two windows."""
        ratio = self._recent[0].ratio * self._usual
        return 1.0 if isnan(ratio) else max(ratio, _LEAST_RATIO)

    def _added_resistance(self, now: Window, resolution_v: float) -> float:
        """Give a jump of the voltage under a steady charge in units of the file's ohmic drop.

        Parallel strings that drop out cause one. It can fall into two windows.
        """
        recent, circuit = self._recent, self._circuit
        if not (recent and now.rate > FLOW_RATE):
            return 0.0
        first, least_v = recent[0], max(_LEAST_JUMP_V, 2.0 * resolution_v)
        jump_v = now.mean_v - first.mean_v
        if not (jump_v > least_v and all(abs(x.rate / now.rate - 1.0) < _STEADY for x in recent)):
            return 0.0
        soc = float(circuit.soc_at(first.mean_v - first.drop_v - _LEAST_JUMP_V))
        charged_soc = len(recent) * now.rate * now.span_s / 3600.0
        jump_v -= max(1.0, first.ratio) * abs(now.drop_v - first.drop_v)
        jump_v -= _SLOPE_SLACK * circuit.slope_v(soc) * charged_soc
        ohm = circuit.resistances(soc, or_room(now.temperature_c))[0]
        ohmic_v = ohm * now.rate * self._pack.model.capacity_ah
        # Limiting the current must give a step that measures the resistance again.
        can_tell = _STEEP_SOC < soc < _KNEE_SOC and ohmic_v > 2.0 * _LEAST_STEP_V
        is_doubled = jump_v > max(least_v, ohmic_v * min(self._ratio_before(), 1.0))
        return jump_v / ohmic_v if can_tell and is_doubled else 0.0

    def _filling_v(self, before: Window, soc: float, rate: float) -> float:
        """Give how far the charge itself may have moved the voltage, which hides a smaller step."""
        circuit, moved = self._circuit, rate * self._span_s / 3600.0
        ends = (soc, float(circuit.soc_at(before.mean_v)) + 0.01)
        return abs(moved) * max(circuit.slope_v(end) for end in ends)

    def _add_ratio(self, ratio: float, soc: float) -> None:
        """Old steps must not outvote a new one: a steady charge may give no second."""
        if self._ratio_age_s > _STEPS_LAST_S:
            self._ratios.clear()
        self._all_steep = soc <= _STEEP_SOC and (self._all_steep or not self._ratios)
        self._ratios.append(ratio)
        self._ratio_age_s = 0.0

    def _forget_steep_steps(self, mean_v: float, drop_v: float) -> None:
        """Drop what a nearly empty pack showed once it is past that, and so lift any limit.

        Lifting it gives a step that measures the resistance again.
        """
        rested_v = mean_v - max(drop_v, 0.0) * max(median_low(self._ratios), 1.0)
        if self._circuit.soc_at(rested_v) > _STEEP_SOC:
            self._ratios.clear()
            self._all_steep = False

    def _close(self, sample: Battery, celsius: float) -> Window:
        pack, circuit, before = self._pack, self._circuit, self._before
        mean_v = self._sum_v / self._count / pack.series
        rate = self._sum_a / self._count / pack.capacity_ah
        drop_v = rise_v = nan
        if not isnan(rate):
            soc, current_a = float(circuit.soc_at(mean_v)), rate * pack.model.capacity_ah
            ohms = circuit.resistances(soc, or_room(celsius))
            flows_a = [before.rate * pack.model.capacity_ah if before else nan, *self._lagged_a]
            self._lagged_a = circuit.lagged_after(self._lagged_a, current_a, self._span_s)
            drop_v = _drop_v(ohms, (current_a, *self._lagged_a))
            rise_v = drop_v - _drop_v(ohms, flows_a)
            stepped = abs(ohms[0] * (current_a - flows_a[0])) > _LEAST_STEP_V
            if (
                before
                and stepped
                and abs(rise_v) > self._filling_v(before, soc, rate)
                and (soc > _STEEP_SOC or min(rate, before.rate) > -0.1)
            ):
                if rate > 0.0:  # which lifts a nearly empty cell to where the file has less
                    soc = float(circuit.soc_at(min(mean_v, before.mean_v)))
                    ohms = circuit.resistances(soc, or_room(celsius))
                expected_v = _drop_v(ohms, (current_a, *self._lagged_a)) - _drop_v(ohms, flows_a)
                if abs(expected_v) > 0.0:
                    self._add_ratio((mean_v - before.mean_v) / expected_v, soc)
            elif self._all_steep:
                self._forget_steep_steps(mean_v, drop_v)
        ratio = median_low(self._ratios) / self._usual if self._ratios else nan
        highest_v = self._highest_v / self._count
        return Window(self._span_s, mean_v, highest_v, rate, celsius, drop_v, rise_v, ratio, sample)


def _drop_v(ohms: Sequence[float], currents_a: Sequence[float]) -> float:
    return sum(r * i for r, i in zip(ohms, currents_a, strict=True))
