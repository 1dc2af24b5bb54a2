"""Which packs should be on the bus, where each has a contactor of its own.

A pack joins when the current between it and the others would be safe, and leaves when it keeps
them from their work. When the packs on the bus can do no more and one that waits can, they hand
over: all open, and then that one closes.
"""

from collections.abc import Callable, Sequence
from math import exp, inf, isfinite

from battery_nodes.combiner.division import Bound, Division
from battery_nodes.combiner.requests import acceptable_a, charge_bound
from battery_nodes.combiner.slot import Slot
from power_common.current import CHARGE, DISCHARGE, FLOW_RATE
from power_common.debounce import Debounce
from power_common.signals.parallel import PackOffer

_SILENT_S = 5.0  # after which the hardware has opened a pack that gets no permit
_CLOSING_S = 60.0  # for the link to fall, and the sequence to run
_LEAST_IN_RATE, _LEAST_OUT_RATE = 0.05, 0.2  # briefly harmless even to a pack that permits none
_AT_LIMIT = 0.9
_LEAVES_FOR, _HANDS_OVER_FOR = 1.5, 2.0  # times the current that the bus has now
_CONFIRM_S = 4.0
_FIRST_REST_S, _LONGEST_REST_S = 30.0, 1800.0
_PEAK_FADES_S, _PEAK_MARGIN = 600.0, 1.3
_NO_SUPPLY_S = 120.0
_WEAK = 0.25  # of the best pack's limit, in C


class Switching:
    """`chosen` are the packs that should be on the bus, and `waits` says why each other is not."""

    def __init__(self, slots: Sequence[Slot], inrush_share: float, *, hand_over: bool) -> None:
        self._slots, self._inrush_share, self._may_hand_over = slots, inrush_share, hand_over
        self.chosen: list[Slot] = []
        self.waits: dict[Slot, str] = {}
        self._direction = DISCHARGE
        self._clock_s = self._peak_a = 0.0
        self._known: set[Slot] = set()
        self._may_be_closed_until = dict.fromkeys(slots, _SILENT_S)
        self._chosen_at: dict[Slot, float] = {}
        self._rests: dict[Slot, tuple[float, float]] = {}
        """Of each pack that has left: until when it stays out, and how long that was."""
        self._hinders, self._exhausted = Debounce(_CONFIRM_S, 0.0), Debounce(_CONFIRM_S, 0.0)
        self._overrun = {slot: Debounce(_CONFIRM_S, from_first_sample=True) for slot in slots}
        self._no_supply = Debounce(_NO_SUPPLY_S)

    def update(self, dt_s: float) -> None:
        """Take a step, after the slots have."""
        self._clock_s += dt_s
        self._follow_contactors()
        on_bus = self.on_bus
        division = _division(on_bus)
        self._choose_direction(on_bus, division, dt_s)
        flowing_a = self._direction * division.total_a
        self._peak_a = max(self._peak_a * exp(-dt_s / _PEAK_FADES_S), flowing_a)
        for leaving in self._hindrances(on_bus, division, dt_s):
            self._leave(leaving)
        self._recall_unsafe()
        self.waits = {}
        waiting = [x for x in self._slots if x.offer.state == "waiting" and x not in self.chosen]
        waiting = sorted((x for x in waiting if x.is_measured), key=self._preference(waiting))
        for slot in waiting:
            if reason := self._obstacle(slot):
                self.waits[slot] = reason
            else:
                self.chosen.append(slot)
                self._chosen_at[slot] = self._clock_s
        if self._is_exhausted(on_bus, division, dt_s):
            for slot in on_bus:
                self._leave(slot)

    @property
    def on_bus(self) -> list[Slot]:
        """The chosen packs that have closed, and are measured."""
        return [slot for slot in self.chosen if slot.is_closed and slot.is_measured]

    @property
    def is_settled(self) -> bool:
        """Whether every pack that is not chosen is surely open."""
        outside = (slot for slot in self._slots if slot not in self.chosen)
        return all(self._may_be_closed_until[slot] <= self._clock_s for slot in outside)

    def _follow_contactors(self) -> None:
        """Drop the packs that have opened, and adopt those that were closed before a restart."""
        for slot in self._slots:
            state = slot.offer.state
            is_on = slot.is_available and state != "waiting"
            if is_on or slot in self.chosen:
                self._may_be_closed_until[slot] = self._clock_s + _SILENT_S
            if state in ("silent", "absent"):  # another pack may be put in its place
                self._rests.pop(slot, None)
            if state == "silent":
                self._known.discard(slot)
            elif not is_on:
                self._may_be_closed_until[slot] = -inf
            if slot not in self.chosen:
                if is_on and slot not in self._known:
                    self.chosen.append(slot)
            elif not slot.is_available:
                self.chosen.remove(slot)
            elif is_on:
                self._chosen_at[slot] = self._clock_s
            elif self._clock_s - self._chosen_at.get(slot, -inf) > _CLOSING_S:
                self._leave(slot)
            if state != "silent":
                self._known.add(slot)

    def _recall_unsafe(self) -> None:
        """The voltages may part while a chosen pack waits for the link to agree with the bus."""
        if on_bus := self.on_bus:
            for slot in [x for x in self.chosen if x.offer.state == "waiting" and x.is_measured]:
                if not _is_inrush_safe([*on_bus, slot]):
                    self.chosen.remove(slot)

    def _choose_direction(self, on_bus: Sequence[Slot], division: Division, dt_s: float) -> None:
        """Serve the charge while any pack wants one, unless the packs are drained all the same."""
        wanted = any(slot.wants_charge for slot in self._slots)
        flow_a = FLOW_RATE * sum(slot.pack.capacity_ah for slot in on_bus)
        is_empty = any(slot.offer.discharge_a <= 0.0 for slot in on_bus)
        if not wanted or division.total_a > flow_a:
            self._no_supply.reset()
        elif division.total_a < -flow_a or is_empty:
            self._no_supply.update(any(x.wants_charge for x in on_bus), dt_s)
        direction = CHARGE if wanted and not self._no_supply.active else DISCHARGE
        if direction != self._direction:
            self._direction, self._rests, self._peak_a = direction, {}, 0.0

    def _permitted_a(self, offer: PackOffer) -> float:
        return offer.charge_a if self._direction == CHARGE else offer.discharge_a

    def _offered_a(self, slot: Slot) -> float:
        is_wanted = self._direction == DISCHARGE or slot.wants_charge
        return self._permitted_a(slot.offer) if is_wanted else 0.0

    def _bound(self, slots: Sequence[Slot], division: Division | None = None) -> Bound:
        division = division or _division(slots)
        if self._direction == CHARGE:
            return charge_bound(slots, division)
        return division.bound(DISCHARGE, [slot.offer.discharge_a for slot in slots])

    def _is_at(self, bound: Bound, on_bus: Sequence[Slot], division: Division) -> bool:
        """Tell whether the current is at a limit, which may be less than the sensors' offset."""
        unseen_a = FLOW_RATE * sum(slot.pack.capacity_ah for slot in on_bus)
        flowing_a = self._direction * division.total_a + unseen_a
        return bound.current_a <= 0.0 or flowing_a >= _AT_LIMIT * bound.current_a

    def _hindrances(self, on_bus: Sequence[Slot], division: Division, dt_s: float) -> list[Slot]:
        """Find the packs that others charge against their permits, and one that holds them back."""
        overrun = []
        for slot in on_bus:
            most_a = slot.offer.pulse_charge_a + FLOW_RATE * slot.pack.capacity_ah
            by_others = slot.offer.current_a - max(division.total_a, 0.0) > most_a
            if self._overrun[slot].update(by_others, dt_s) and by_others:
                overrun.append(slot)
        able = [slot for slot in on_bus if self._offered_a(slot) > 0.0]
        if len(on_bus) < 2 or not able:
            return []
        bound = self._bound(on_bus, division)
        first = on_bus[bound.place]
        if self._direction == CHARGE:
            is_vetoed = first.offer.charge_a <= 0.0
            is_tapering = first.wants_charge and 0.0 < acceptable_a(first) < first.offer.charge_a
        else:
            is_vetoed, is_tapering = first not in able, False
        hinders = not is_tapering and self._is_at(bound, on_bus, division)
        if hinders and not is_vetoed:
            others = [slot for slot in able if slot is not first]
            hinders = self._bound(others).current_a > _LEAVES_FOR * bound.current_a
        is_confirmed = self._hinders.update(hinders, min(dt_s, _CONFIRM_S / 2.0))
        leaving = {*overrun, first} if is_vetoed or is_confirmed else set(overrun)
        return [slot for slot in on_bus if slot in leaving][: len(on_bus) - 1]

    def _leave(self, slot: Slot) -> None:
        """Each time, a pack stays out twice as long."""
        if slot in self.chosen:
            self.chosen.remove(slot)
            _, before_s = self._rests.get(slot, (0.0, 0.0))
            rest_s = min(max(2.0 * before_s, _FIRST_REST_S), _LONGEST_REST_S)
            self._rests[slot] = self._clock_s + rest_s, rest_s
            self._hinders.reset()
            self._exhausted.reset()

    def _is_resting(self, slot: Slot) -> bool:
        return slot in self._rests and self._clock_s < self._rests[slot][0]

    def _preference(
        self, slots: Sequence[Slot]
    ) -> Callable[[Slot], tuple[bool, bool, bool, float]]:
        """The lowest pack is charged first and the highest drained, so the others can join."""
        rates = {slot: self._offered_a(slot) / slot.pack.capacity_ah for slot in slots}
        weak = _WEAK * max(rates.values(), default=0.0)
        return lambda slot: (
            rates[slot] <= 0.0,
            self._is_resting(slot),
            rates[slot] < weak,
            self._direction * slot.offer.voltage_v,
        )

    def _obstacle(self, slot: Slot) -> str:
        """Say why a pack cannot join now, if it cannot."""
        if not self.is_settled:
            return "another pack may not have opened yet"
        if not self.chosen:
            return ""
        there = [x for x in self.chosen if x.is_measured]
        division = _division([*there, slot])
        if not (self._is_level([*there, slot], division) and _is_inrush_safe([*there, slot])):
            side = "over" if division.currents_a(0.0)[-1] < 0.0 else "under"
            return f"its voltage is too far {side} that of the bus"
        is_loaded = any(x.offer.was_closed for x in there)
        if len(there) < len(self.chosen) or (is_loaded and not isfinite(division.voltage_v)):
            return "the voltage of the bus is not known yet"
        if self._offered_a(slot) <= 0.0:
            return "it takes no charge" if self._direction == CHARGE else "it permits no discharge"
        before_a, after_a = (
            x.bound(self._direction, [self._permitted_a(offer) for offer in x.offers]).current_a
            for x in (_division(there), division)
        )
        if self._is_resting(slot) or after_a < min(before_a, _PEAK_MARGIN * self._peak_a):
            return "it would hold the other packs back"
        return ""

    def _is_level(self, slots: Sequence[Slot], division: Division) -> bool:
        """Judge the current between the packs with no load, since the load may stop at any time."""
        spread = slots[-1].offer.resistance_spread
        idle_a, before_a = division.currents_a(0.0), [*_division(slots[:-1]).currents_a(0.0), 0.0]
        for slot, current_a, was_a in zip(slots, idle_a, before_a, strict=True):
            limit_a, least_rate = slot.offer.charge_a, _LEAST_IN_RATE
            if current_a < 0.0:
                limit_a, least_rate = slot.offer.discharge_a, _LEAST_OUT_RATE
            most_a = max(self._inrush_share * limit_a, least_rate * slot.pack.capacity_ah)
            worst_a = abs(was_a + spread * (current_a - was_a))
            if not worst_a <= max(most_a, abs(was_a)):
                return False
        return True

    def _is_exhausted(self, on_bus: Sequence[Slot], division: Division, dt_s: float) -> bool:
        """Tell whether to hand over. It interrupts the bus, so it comes only when it must."""
        offers_a = [self._offered_a(x) for x in self.waits if not self._is_resting(x)]
        if not (self._may_hand_over and on_bus and len(on_bus) == len(self.chosen) and offers_a):
            return self._exhausted.update(False, dt_s)
        if not any(self._offered_a(slot) > 0.0 for slot in on_bus):
            is_urgent = self._direction == DISCHARGE and max(offers_a) > 0.0
            return self._exhausted.update(max(offers_a) > 0.0, dt_s) or is_urgent
        bound = self._bound(on_bus, division)
        is_weak = self._direction == DISCHARGE and max(offers_a) > _HANDS_OVER_FOR * bound.current_a
        return self._exhausted.update(is_weak and self._is_at(bound, on_bus, division), dt_s)


def _is_inrush_safe(slots: Sequence[Slot]) -> bool:
    """At the moment of closing, the sag of the loaded packs meets only ohmic resistance.

    A pack that has sagged is then charged by the one that joins, which a frozen pack must not be.
    """
    offers = [slot.offer for slot in slots]
    ohmic = Division(
        [x._replace(resistance_ohm=x.inrush_ohm) if 0.0 < x.inrush_ohm < inf else x for x in offers]
    )
    for slot, current_a in zip(slots, ohmic.currents_a(ohmic.total_a), strict=True):
        rated, now_a = slot.pack.ratings, slot.offer.current_a
        least_a = _LEAST_IN_RATE * slot.pack.capacity_ah
        most_in_a = min(rated.charge_a, max(slot.offer.pulse_charge_a, least_a))
        if not min(-rated.discharge_a, now_a) <= current_a <= max(most_in_a, now_a):
            return False
    return True


def _division(slots: Sequence[Slot]) -> Division:
    return Division([slot.offer for slot in slots])
