"""When a charge manager was started and stopped. No log or bag holds the calls themselves."""

from collections.abc import Iterable

from power_common.current import flow_direction
from power_common.debounce import Debounce
from power_common.runtime import Event

_LASTING_S = 60.0
"""A briefer current is regenerative braking, a probe, or a load's peak on the dock."""


def as_events(states: Iterable[tuple[float, bool]]) -> dict[str, Event]:
    """Give a call for each change of whether the manager is started, which at first it is not."""
    events: dict[str, Event] = {}
    before = False
    for time_s, started in states:
        if started != before:
            before, call = started, "start" if started else "stop"
            events[f"replayed_{len(events)}"] = Event(at_s=max(float(time_s), 0.0), call=call)
    return events


def from_current(samples: Iterable[tuple[float, float]], capacity_ah: float) -> dict[str, Event]:
    """Start where a lasting charge begins, and stop where a lasting discharge does.

    A rest before the first of these belongs to it. A log with neither is taken for a charge,
    unless it ends in a discharge.
    """
    debounces = {direction: Debounce(_LASTING_S, from_first_sample=True) for direction in (1, -1)}
    began_s: dict[int, float] = {}
    states: list[tuple[float, bool]] = []
    before_s, flow = None, 0
    for time_s, current_a in samples:
        dt_s, before_s = 0.0 if before_s is None else max(time_s - before_s, 0.0), time_s
        flow = flow_direction(current_a / capacity_ah, flow)
        for direction, debounce in debounces.items():
            if not debounce.count:
                began_s[direction] = time_s
            was_active = debounce.active
            if debounce.update(flow == direction, dt_s) and not was_active:
                states.append((began_s[direction] if states else 0.0, direction > 0))
    return as_events(states or [(0.0, flow >= 0)])
