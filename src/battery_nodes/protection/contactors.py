"""Closing a pack's contactors in order, with a check for welds on the way."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, isfinite
from typing import NamedTuple

from power_common.debounce import Debounce
from power_common.faults import protection as faults
from power_common.faults.row import Fault, Report
from power_common.settings import Settings, setting

_WELD_RISE = 0.1  # of the pack's voltage
_FALLING = 0.005  # of it too


@dataclass(frozen=True, kw_only=True)
class SequenceSettings(Settings):
    """Ratios are the link's voltage over the pack's."""

    discharged_ratio: float = setting(0.8, "The weld check starts under this", 0.01, 0.85)
    discharge_timeout_s: float = setting(
        30.0, "Trip if an open link over it stops falling this long", 0.1
    )
    settle_s: float = setting(0.2, "Time for a contactor to move and the link to show it", 0.01)
    precharged_ratio: float = setting(0.95, "The positive contactor closes over this", 0.5, 1.0)
    precharge_timeout_s: float = setting(3.0, "Trip if the precharge takes longer", 0.01)

    def problems(self) -> Iterator[str]:
        """A precharge starts under the level at which it ends."""
        if self.precharged_ratio <= self.discharged_ratio:
            yield "precharged_ratio must be over discharged_ratio"


class Phase(NamedTuple):
    """A step of the sequence: its public name, and which contactors are closed in it."""

    state: str
    negative: bool = False
    precharge: bool = False
    positive: bool = False


OPEN = Phase("open")
CHECK_NEGATIVE = Phase("weld_check", precharge=True)
RELEASE = Phase("weld_check")
CHECK_POSITIVE = Phase("weld_check", negative=True)
PRECHARGE = Phase("precharge", negative=True, precharge=True)
OVERLAP = Phase("precharge", negative=True, precharge=True, positive=True)
CLOSED = Phase("closed", negative=True, positive=True)
_ORDER = (OPEN, CHECK_NEGATIVE, RELEASE, CHECK_POSITIVE, PRECHARGE, OVERLAP, CLOSED)


class ContactorSequence:
    """Closes each side alone first: if the link then rises, the other side is welded."""

    def __init__(self, settings: SequenceSettings) -> None:
        self._settings = settings
        self._enter(OPEN)

    def _enter(self, phase: Phase, ratio: float = inf) -> None:
        self.phase = phase
        self._elapsed_s = 0.0
        self._lowest_ratio = ratio
        self._stays_live = Debounce(self._settings.discharge_timeout_s, from_first_sample=True)
        self._is_live = False

    @property
    def link_is_live(self) -> bool:
        """Whether the link was last seen charged although every contactor is open."""
        return self._is_live

    def step(self, close: bool, link_v: float, pack_v: float, dt_s: float) -> Report | None:
        """Move toward closed or open, and report the fault that stops it, if any."""
        ratio = link_v / pack_v if pack_v > 0.0 else inf
        known = isfinite(ratio)
        if self.phase != OPEN and not (close and (known or self.phase == CLOSED)):
            self._enter(OPEN)
            return None
        if self.phase == CLOSED or not known:
            return None
        self._elapsed_s += dt_s
        if fault := self._fault(ratio, dt_s):
            if self.phase != OPEN:
                self._enter(OPEN)
        elif close and self._is_over(ratio):
            self._enter(_ORDER[_ORDER.index(self.phase) + 1], ratio)
        return fault(link_v=link_v) if fault else None

    def join(self, close: bool, link_v: float, dt_s: float) -> None:
        """Do as `step` on a link that other packs hold up, where no weld can show."""
        self._elapsed_s += dt_s
        if not close or self.phase not in (OPEN, OVERLAP, CLOSED):
            self._enter(OPEN)
        elif self.phase == OPEN:
            self._enter(OVERLAP if isfinite(link_v) else OPEN)
        elif self._is_over(1.0):
            self._enter(CLOSED)

    def _fault(self, ratio: float, dt_s: float) -> Fault | None:
        s, phase = self._settings, self.phase
        if phase == OPEN:
            self._is_live = ratio > s.discharged_ratio
            # Behind welded contactors, the link cannot fall.
            if not self._is_live or ratio < self._lowest_ratio - _FALLING:
                self._lowest_ratio = ratio if self._is_live else inf
                self._stays_live.reset()
            stays = self._stays_live.update(self._is_live, dt_s) and self._is_live
            return faults.LINK_LIVE if stays else None
        self._lowest_ratio = min(self._lowest_ratio, ratio)
        if phase.state == "weld_check" and ratio > self._lowest_ratio + _WELD_RISE:
            return faults.POSITIVE_WELDED if phase == CHECK_POSITIVE else faults.NEGATIVE_WELDED
        late = phase == PRECHARGE and self._elapsed_s > s.precharge_timeout_s
        return faults.PRECHARGE_TIMEOUT if late and ratio < s.precharged_ratio else None

    def _is_over(self, ratio: float) -> bool:
        if self.phase == OPEN:
            return not self.link_is_live
        if self.phase == PRECHARGE:
            return ratio >= self._settings.precharged_ratio
        return self._elapsed_s >= self._settings.settle_s - 1e-6
