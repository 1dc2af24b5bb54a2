"""One place for a pack, and the latest that its nodes have said."""

from math import inf, isfinite

from power_common.cell import Pack
from power_common.signals.battery import Estimate
from power_common.signals.charging import ENDED_STAGES, ChargeRequest
from power_common.signals.parallel import PackOffer

_UNAVAILABLE = ("silent", "absent", "open", "tripped")
_NOT_CHARGING = ("idle", "discharge", *ENDED_STAGES)
_SILENT = PackOffer(-inf, "silent")


class Slot:
    """A pack whose protection sends nothing has the state `silent`, and permits nothing."""

    def __init__(self, pack: Pack) -> None:
        self.pack, self.name = pack, pack.name
        self.offer = _SILENT
        self.estimate: Estimate | None = None
        self.request: ChargeRequest | None = None

    def update(
        self, offer: PackOffer | None, estimate: Estimate | None, request: ChargeRequest | None
    ) -> None:
        """Take the three inputs. An offer that is no use counts as silence."""
        self.offer = offer if offer and self._is_sound(offer) else _SILENT
        self.estimate = estimate if estimate and estimate.present else None
        self.request = request

    def _is_sound(self, offer: PackOffer) -> bool:
        rated = self.pack.ratings
        is_rated = offer.charge_a <= rated.charge_a >= offer.charger_a
        is_rated &= offer.discharge_a <= rated.discharge_a
        return is_rated and all(0.0 <= limit < inf for limit in offer.limits)

    @property
    def is_available(self) -> bool:
        """Whether the pack is on the bus, or its protection would put it there."""
        return self.offer.state not in _UNAVAILABLE

    @property
    def is_closed(self) -> bool:
        """Whether its contactors are."""
        return self.offer.state == "closed"

    @property
    def is_measured(self) -> bool:
        """Whether there is a sample of it, and a resistance to go with it."""
        offer = self.offer
        has_sample = isfinite(offer.voltage_v) or offer.discharge_a > 0.0
        return has_sample and 0.0 < offer.resistance_ohm < inf and offer.resistance_spread >= 1.0

    @property
    def wants_charge(self) -> bool:
        """Whether its manager has a charge under way, or tries one, and protection allows it."""
        request = self.request
        if not (request and self.estimate and self.offer.charge_a > 0.0):
            return False
        is_trial = request.stage == "done" and request.current_a > 0.0
        return is_trial or request.stage not in _NOT_CHARGING
