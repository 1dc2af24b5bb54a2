"""The end of a charge at constant voltage, for lithium, lead-acid and capacitors."""

from collections import deque
from typing import NamedTuple

from charger_nodes.termination.means import WindowMeans
from power_common.faults import charging
from power_common.faults.row import Report

TAPERED = "the current has tapered off"
CEILING = "the charger reaches no higher"
BMS_ENDED = "the BMS allows no more current"
STALLED = "the current has stopped falling"

_AT_TARGET_V = 0.015
_NEARLY_FULL = 0.97  # of the target voltage
_FLAT_V, _FLAT_S = 0.002, 600.0
_HELD_V = 0.004  # a charger that had died would let the voltage fall further
_STALL_S, _STALL_SHARE = 3600.0, 0.97


class _ReasonAndFull(NamedTuple):
    reason: str
    full: bool = True


class Termination(_ReasonAndFull):
    """Why a charge is over. One that leaves the pack short of `full` has a `fault` to report."""

    fault: Report | None = None
    ceiling_v: float | None = None
    """The highest cell voltage, where the charger ended the charge and the pack did not."""

    @classmethod
    def short(cls, reason: str, fault: Report) -> "Termination":
        """End a charge short of full."""
        termination = cls(reason, full=False)
        termination.fault = fault
        return termination


class _Mean(NamedTuple):
    clock_s: float
    cell_v: float
    current_a: float
    asked_a: float


class Taper:
    """Follows the means of the highest cell's voltage and of the current, window by window.

    A small current alone ends nothing, since a weak charger or a load gives one too. The voltage
    must be at the target, or else stand still although more current was asked for. The target
    is reached within `band_v`, and a charge that stops at `full_v` or over it has filled the pack.
    """

    def __init__(
        self,
        target_v: float,
        tail_a: float,
        window_s: float = 30.0,
        *,
        band_v: float = _AT_TARGET_V,
        full_v: float | None = None,
        pack: str = "The pack",
    ) -> None:
        self._reached_v = target_v - band_v
        self._full_v = _NEARLY_FULL * target_v if full_v is None else min(full_v, self._reached_v)
        self._tail_a = tail_a
        self._window_s, self._pack = window_s, pack
        self._window = WindowMeans()
        self._means: deque[_Mean] = deque()
        self._clock_s = 0.0
        self.interrupt()

    def interrupt(self) -> None:
        """Drop the windows, because the current was off."""
        self._means.clear()
        self._peak_v = self._peak_a = 0.0  # while current flowed
        self._window.reset()

    def update(
        self, dt_s: float, cell_v: float, current_a: float, asked_a: float
    ) -> Termination | None:
        """Take the highest cell, and the current that flowed and was asked for over a step."""
        self._clock_s += dt_s
        if not (means := self._window.update(dt_s, self._window_s, cell_v, current_a, asked_a)):
            return None
        self._means.append(_Mean(self._clock_s, *means))
        while len(self._means) > 1 and self._means[1].clock_s <= self._clock_s - _STALL_S:
            self._means.popleft()
        return self._detect(self._means[-1])

    def _detect(self, now: _Mean) -> Termination | None:
        small = now.current_a < self._tail_a
        if not small:
            self._peak_v = max(self._peak_v, now.cell_v)
            self._peak_a = max(self._peak_a, now.current_a)
        if now.cell_v >= self._reached_v and small:
            return Termination(TAPERED)
        starved = now.current_a < now.asked_a / 2.0
        if self._has_stalled(now, starved):
            return Termination(STALLED)
        if not (small and starved):
            return None
        held = self._peak_a > 2.0 * self._tail_a and now.cell_v > self._peak_v - _HELD_V
        if held and self._peak_v >= self._full_v:
            return self._at_ceiling(now, full=True)
        then = self._before(_FLAT_S)
        if then is None or now.cell_v - then.cell_v > _FLAT_V:
            return None
        if self._peak_v >= self._full_v and then.current_a < self._tail_a:
            return self._at_ceiling(now, full=True)  # a charger that ends the charge by itself
        if then.cell_v - now.cell_v > _FLAT_V:
            return None
        # A weak charger's steady current moves the voltage too slowly to be seen in this time.
        faint = now.current_a < self._tail_a / 2.0
        fell = then.current_a > self._tail_a / 2.0 and now.current_a < 0.7 * then.current_a
        full = now.cell_v >= self._full_v
        return self._at_ceiling(now, full) if fell or (full and faint) else None

    def _at_ceiling(self, now: _Mean, full: bool) -> Termination:
        top_v = max(now.cell_v, self._peak_v)
        end = Termination(f"{CEILING} than {top_v:.2f} V a cell", full)
        end.ceiling_v = top_v
        end.fault = None if full else charging.CHARGER_CEILING(pack=self._pack, cell_v=top_v)
        return end

    def _has_stalled(self, now: _Mean, starved: bool) -> bool:
        """A sensor's offset, or a load behind it, keeps the current from ever reaching the tail."""
        then, least_a = self._before(_STALL_S), self._tail_a / 2.0
        if then is None or not now.current_a > max(_STALL_SHARE * then.current_a, least_a):
            return False
        if min(now.cell_v, then.cell_v) >= self._reached_v:
            return True
        return starved and now.cell_v >= self._full_v and abs(now.cell_v - then.cell_v) < _FLAT_V

    def _before(self, ago_s: float) -> _Mean | None:
        earlier = (mean for mean in reversed(self._means) if mean.clock_s <= self._clock_s - ago_s)
        return next(earlier, None)
