"""From the request of each pack's charge manager to one for the charger that they share."""

from collections.abc import Sequence
from math import inf, isfinite

from battery_nodes.combiner.division import Bound, Division
from battery_nodes.combiner.slot import Slot
from power_common.current import CHARGE, FLOW_RATE
from power_common.signals.charging import ENDED_STAGES, ChargeRequest

_FINISHED_RATE = 0.1  # what a pack whose charge is done may still take beside the others
_OVER_TARGET_V = 0.005  # of a cell
_HELD_SHARE = 0.8  # of its request
_LEAST_SHARE_A = 1e-3  # a manager that is left none stops asking
_ORDER = (*ENDED_STAGES, "wait")


def acceptable_a(slot: Slot) -> float:
    """Give the most charge that a pack should get while the charger runs for any of them."""
    if (request := slot.request) is None:
        return 0.0
    asked_a = request.current_a if request.current_a > 0.0 else 0.0
    target_v = request.voltage_v / slot.pack.series + _OVER_TARGET_V
    if request.stage == "done" and not asked_a and slot.offer.highest_cell_v < target_v:
        asked_a = _FINISHED_RATE * slot.pack.capacity_ah
    most_a = slot.offer.charge_a
    if most_a > 0.0 and request.load_a > 0.0:  # which a load takes before it reaches the pack
        most_a = max(most_a, min(most_a + request.load_a, slot.offer.charger_a))
    return min(asked_a, most_a)


def charge_bound(slots: Sequence[Slot], division: Division) -> Bound:
    """Give the charge at which the first of these packs gets all that it should."""
    return division.bound(CHARGE, [acceptable_a(slot) for slot in slots])


def joint_request(
    time_s: float, slots: Sequence[Slot], on_bus: Sequence[Slot], division: Division
) -> tuple[ChargeRequest, dict[Slot, float]]:
    """Give the request, and the current of each pack that another's charge holds back.

    A manager that did not know of that would take its small current for the end of the charge.
    """
    asking = {x: x.request for x in on_bus if x.request and x.request.current_a > 0.0}
    if not asking:
        return _without_current(time_s, slots, on_bus), {}
    current_a, place = charge_bound(on_bus, division)
    first = on_bus[place]
    # A pack on float does not hold the others at its voltage.
    leading = {x: request for x, request in asking.items() if x.wants_charge} or asking
    ceiling_v = min(x.voltage_v if isfinite(x.voltage_v) else inf for x in leading.values())
    slot = first if first in leading else next(iter(leading))
    request = next(iter(leading.values()))._replace(  # whose stage does not change with the bound
        time_s=time_s,
        reason=_named(slot, leading[slot].reason),
        current_a=current_a,
        voltage_v=min(ceiling_v, max(x.pack.ratings.voltage_v for x in on_bus)),
    )
    if first.request and first.request.stage in ENDED_STAGES:
        return request, {}
    # The margin for the resistances holds every pack back alike, so compare with the first.
    shares_a, most_a = division.currents_a(current_a), acceptable_a(first)
    filled = min(shares_a[place] / most_a, 1.0) if most_a > 0.0 and current_a > 0.0 else 1.0
    return request, {
        x: max(share_a, _LEAST_SHARE_A)
        for x, share_a in zip(on_bus, shares_a, strict=True)
        if x is not first
        and share_a < _HELD_SHARE * filled * acceptable_a(x) - FLOW_RATE * x.pack.capacity_ah
    }


def _without_current(time_s: float, slots: Sequence[Slot], on_bus: Sequence[Slot]) -> ChargeRequest:
    """The battery's charge has ended when that of every pack which can be charged has."""
    requests = {x: x.request for x in slots if x.request}
    if not requests:
        return ChargeRequest(time_s, "idle", "no pack's charge manager runs")

    def rank(slot: Slot) -> tuple[bool, bool, int]:
        stage = requests[slot].stage
        order = _ORDER.index(stage) if stage in _ORDER else len(_ORDER)
        return not slot.wants_charge, slot not in on_bus, order

    slot = min(requests, key=rank)
    stage, reason = requests[slot].stage, requests[slot].reason
    if stage != "idle":
        reason = _named(slot, reason)
    behind = [x.name for x, its in requests.items() if x.estimate and its.stage != stage]
    if stage == "done" and behind:
        reason = f"without {', '.join(behind)}"
    # The charger goes on carrying the load, under the lowest ceiling that any pack has.
    ceilings_v = [requests[x].voltage_v for x in on_bus if x in requests]
    ceiling_v = min(filter(isfinite, ceilings_v), default=requests[slot].voltage_v)
    return requests[slot]._replace(time_s=time_s, reason=reason, current_a=0.0, voltage_v=ceiling_v)


def _named(slot: Slot, reason: str) -> str:
    return reason and f"{slot.name}: {reason}"
