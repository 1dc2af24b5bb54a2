"""Whether a pack is on its bus: its contactors, and its turn among packs in parallel."""

from math import isfinite, isnan, nan

from battery_nodes.protection.contactors import CLOSED, OPEN, ContactorSequence, Phase
from battery_nodes.protection.settings import ProtectionSettings
from battery_nodes.protection.trips import Trips
from power_common.faults.combiner import COMBINER_MISSING, LINK_MISMATCH, WAITING_TO_JOIN
from power_common.faults.common import NO_DATA
from power_common.faults.protection import LINK_CHARGED
from power_common.faults.row import Report
from power_common.signals.parallel import JoinCommand

TRIPPED, WAITING = Phase("tripped"), Phase("waiting")
_LINK_AGREEMENT = 0.05  # between the link and the bus, which are measured at different moments


class Connection:
    """A switched pack closes only when the combiner says so. With no combiner it stays as it is."""

    def __init__(self, settings: ProtectionSettings) -> None:
        self._pack, self._is_switched = settings.pack, settings.parallel == "switched"
        self._sequence = ContactorSequence(settings.sequence) if settings.contactors else None
        self.phase = OPEN

    @property
    def is_joining(self) -> bool:
        """Whether the pack waits for its turn, or its contactors are closing."""
        return self.phase not in (OPEN, TRIPPED, CLOSED)

    @property
    def link_is_live(self) -> bool:
        """Whether the link was last seen charged although every contactor is open."""
        return self._sequence is not None and self._sequence.link_is_live

    def open(self) -> None:
        """Note that the contactors were opened from outside."""
        self.phase = OPEN
        if self._sequence:
            self._sequence.step(False, nan, nan, 0.0)

    def update(
        self,
        trips: Trips,
        pack_v: float,
        link_v: float,
        join: JoinCommand | None,
        dt_s: float,
        *,
        must_open: bool,
        is_measured: bool,
    ) -> list[Report]:
        """Set `phase`, add a fault of the contactors to `trips`, and give what holds them open."""
        close = not (trips or must_open)
        waits: list[Report] = []
        is_ready = is_shared = False
        if self._is_switched:
            is_on = self.phase not in (OPEN, TRIPPED, WAITING)
            is_ready = close = close and (is_on or is_measured)
            waits = self._obstacles(join, link_v, is_on) if close else []
            close &= not waits
            is_shared = not (close and join and join.is_first and isnan(join.bus_v))
        phase = CLOSED if close else OPEN
        if sequence := self._sequence:
            close &= is_measured or sequence.phase == CLOSED
            if is_shared:
                sequence.join(close, link_v, dt_s)
            elif fault := sequence.step(close, link_v, pack_v, dt_s):
                trips.add(fault)
            phase = sequence.phase
            if close and phase == OPEN and not isfinite(link_v):
                waits.append(NO_DATA(topic=self._pack.topic("link")))
            elif close and sequence.link_is_live:
                waits.append(LINK_CHARGED(link_v=link_v))
        self.phase = TRIPPED if trips else WAITING if is_ready and phase == OPEN else phase
        return waits

    def _obstacles(self, command: JoinCommand | None, link_v: float, is_on: bool) -> list[Report]:
        """Say what keeps a pack off the bus that protection itself would close."""
        if command is None:
            return [] if is_on else [COMBINER_MISSING(topic=self._pack.topic("join"))]
        if not command.close:
            return [WAITING_TO_JOIN(reason=command.reason or "the combiner has not chosen it")]
        if is_on or not self._sequence:
            return []
        if isnan(command.bus_v) and not command.is_first:
            return [WAITING_TO_JOIN(reason="another pack precharges the bus")]
        if abs(link_v - command.bus_v) > _LINK_AGREEMENT * command.bus_v:
            return [LINK_MISMATCH(link_v=link_v, bus_v=command.bus_v)]
        return []
