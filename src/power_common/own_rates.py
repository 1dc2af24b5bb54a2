"""When a node steps in the replay of a bag whose topics each have their own rate."""

from typing import Any

from power_common.component import Component, Timing
from power_common.signals.tick import VALUES_TOPIC, Values


class OwnRates:
    """Lets a node in lockstep step only as a live one does: on a new sample, or a missing one.

    Between its samples a topic repeats its last signal, with the same stamp, and so do the outputs
    of a node that has not stepped.
    """

    def __init__(self, component: Component[Any]) -> None:
        self._pacing = [port for port in component.inputs if port.timing is Timing.PACING]
        self._stamps_s: list[float | None] = []
        self._listeners = component.listeners
        self._values = component.subscribe(VALUES_TOPIC, Values, Timing.OPTIONAL)
        self._passed_on: dict[str, float] = {}

    def step_time_s(self, tick_s: float) -> float | None:
        """Pass on the single values that have changed, and give the time of a step that is due."""
        if values := self._values.value:
            for topic, value in zip(values.topics, values.values, strict=True):
                if (listener := self._listeners.get(topic)) and self._passed_on.get(topic) != value:
                    self._passed_on[topic] = value
                    listener.take(bool(value) if listener.message == "Bool" else value)
        before_s = self._stamps_s
        self._stamps_s = [port.value and port.value.time_s for port in self._pacing]
        known_s = [stamp_s for stamp_s in self._stamps_s if stamp_s is not None]
        if len(known_s) < len(self._pacing) or not known_s:
            return tick_s
        return None if self._stamps_s == before_s else max(known_s)
