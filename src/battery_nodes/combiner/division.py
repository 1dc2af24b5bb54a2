"""How current divides among packs in parallel.

Each pack is a voltage behind a resistance. For a pack on the bus that voltage follows from its
measured current, so an error of its voltage sensor does not count, and a limit converges on the
true one as the current nears it. Only a change of current is divided by the resistances.
"""

from collections.abc import Sequence
from math import inf, isfinite, nan
from typing import NamedTuple

from power_common.current import CHARGE, DISCHARGE
from power_common.operating_limits import NO_CURRENT, OperatingLimits
from power_common.signals.parallel import PackOffer

_MARGIN = 0.98  # for the drift of the shares from one sample to the next


class Bound(NamedTuple):
    """The most that may flow in one direction, and the place of the pack that sets it."""

    current_a: float
    place: int


class Division:
    """Some packs, as if all were on the bus. Currents are positive into a pack."""

    def __init__(self, offers: Sequence[PackOffer]) -> None:
        self.offers = offers
        carrying = [x for x in offers if x.was_closed]
        known_v = [x.voltage_v for x in carrying if isfinite(x.voltage_v)]
        self.voltage_v = sum(known_v) / len(known_v) if known_v else nan
        self.total_a = sum(x.current_a for x in carrying)
        is_known = isfinite(self.total_a)
        self.total_a = self.total_a if is_known else 0.0
        siemens = [1.0 / x.resistance_ohm for x in offers]
        all_siemens = sum(siemens)
        self.shares = [each / all_siemens for each in siemens]
        """The part of a change of current that each takes."""
        bus_v = self.voltage_v if known_v or not offers else offers[0].voltage_v
        held_a = [  # what each would take if the bus stayed at its voltage
            (x.current_a if is_known else 0.0) if x.was_closed else (bus_v - x.voltage_v) * each
            for x, each in zip(offers, siemens, strict=True)
        ]
        held_a = [each if isfinite(each) else 0.0 for each in held_a]
        excess_a = sum(held_a) - self.total_a
        self._currents_a = [a - s * excess_a for a, s in zip(held_a, self.shares, strict=True)]

    def currents_a(self, total_a: float) -> list[float]:
        """Give each pack's current when the battery's is this."""
        more_a = total_a - self.total_a
        return [a + s * more_a for a, s in zip(self._currents_a, self.shares, strict=True)]

    def bound(self, direction: float, limits_a: Sequence[float]) -> Bound:
        """Give the current at which the first pack reaches its limit.

        Each pack is taken to have the least resistance that its `resistance_spread` allows.
        """
        if len(limits_a) < 2:
            return Bound(limits_a[0] if limits_a else 0.0, 0)
        # A current that turns round passes through zero, so the margin starts there.
        from_a = self.total_a if direction * self.total_a > 0.0 else 0.0
        least, currents_a = Bound(inf, 0), self.currents_a(from_a)
        for place, (limit_a, share) in enumerate(zip(limits_a, self.shares, strict=True)):
            room_a = _MARGIN * limit_a - direction * currents_a[place]
            spread = self.offers[place].resistance_spread if room_a > 0.0 else 1.0
            most_a = direction * from_a + room_a * (share + (1.0 - share) / spread) / share
            least = min(least, Bound(most_a if limit_a > 0.0 else -inf, place))
        return Bound(min(max(least.current_a, 0.0), sum(limits_a)), least.place)

    def limits(self) -> OperatingLimits:
        """Give the joint limits: those within which every pack stays inside its own."""
        if not (own := [x.limits for x in self.offers]):
            return NO_CURRENT
        return OperatingLimits(
            charge_a=self.bound(CHARGE, [x.charge_a for x in own]).current_a,
            discharge_a=self.bound(DISCHARGE, [x.discharge_a for x in own]).current_a,
            voltage_v=min(x.voltage_v for x in own),
            peak_charge_a=self.bound(CHARGE, [x.peak_charge_a for x in own]).current_a,
            peak_discharge_a=self.bound(DISCHARGE, [x.peak_discharge_a for x in own]).current_a,
        )
