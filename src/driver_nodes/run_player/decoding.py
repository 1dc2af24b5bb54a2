"""From a vehicle's messages to signals, as a live node's subscriptions would make them."""

import struct
from collections import Counter
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

from driver_nodes.run_player.settings import RunPlayerSettings
from driver_nodes.run_player.survey import Survey, unpacked
from driver_nodes.run_player.timeline import Timeline
from power_common import cdr
from power_common.cadence import QUICKEST_TIMEOUT_S
from power_common.plain import MAINS_TOPIC, SampleAssembler, SampleInput
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargerState
from power_common.signals.tick import VALUES_TOPIC, Values

NUMBERS = {"std_msgs/msg/Float32": "f", "std_msgs/msg/Float64": "d", "std_msgs/msg/Bool": "?"}
STATE_TOPIC = "charger/state"


class Decoder:
    """Leaves in `signals` each signal that a message completes, with the player's topic for it.

    Samples are stamped on one timeline. None is the placeholder of a graph in lockstep.
    """

    def __init__(self, settings: RunPlayerSettings, survey: Survey, names: dict[str, str]) -> None:
        self.signals: list[tuple[str, Any]] = []
        self.late: Counter[str] = Counter()
        self.names = dict(names)
        """The bag's topic that sets the rate of each of the player's."""
        self.takers: dict[str, Callable[[bytes], None]] = {
            name: partial(self._take_signal, topic) for topic, name in names.items()
        }
        self._settings, self._survey = settings, survey
        self._assemblers: dict[str, SampleAssembler] = {}
        for topic in filter(settings.plain_fields, settings.pacing):
            self._add_assembler(topic)
        for topic in settings.values:
            self._add_number(settings.name_in_bag(topic), partial(self._take_value, topic))
        first = settings.pacing[0]
        self.timeline = Timeline(first, survey.topics[self.names[first]], restamp=settings.restamp)
        self._latest_s: dict[str, float] = {}
        self._values: dict[str, float] = {}
        self._state = ChargerState(0.0)
        self._mains: bool | None = None

    def take(self, received_ns: int, name: str, payload: bytes) -> None:
        """Take any message of the bag. Raises what decoding it raises."""
        self.signals = []
        self.timeline.advance(received_ns)
        for assembler in self._assemblers.values():
            assembler.poll(self.timeline.received_s)
        if take := self.takers.get(name):
            take(unpacked(payload))

    def _take_signal(self, topic: str, data: bytes) -> None:
        _, signal = cdr.read(self._settings.kinds[topic], data)
        if isinstance(signal, ChargerState):
            self._take_state(signal)
        elif signal is None:
            self.signals.append((topic, None))
        elif topic in self._settings.pacing:
            self._take_sample(topic, signal)
        else:
            self._emit(topic, signal._replace(time_s=self.timeline.now_s))

    def _take_sample(self, topic: str, sample: Any) -> None:
        time_s = self.timeline.place(topic, sample.time_s)
        if time_s <= self._latest_s.get(topic, -inf):
            self.late[topic] += 1
            return
        self._latest_s[topic], sample = time_s, sample._replace(time_s=time_s)
        if assembler := self._assemblers.get(topic):
            assembler.take_sample(sample, self.timeline.received_s)
        else:
            self._emit(topic, sample)

    def _take_state(self, state: ChargerState) -> None:
        """Once `charger/mains` has had a message, it decides the mains."""
        mains = state.mains if self._mains is None else self._mains
        self._state = state._replace(time_s=self.timeline.now_s, mains=mains)
        self._emit(STATE_TOPIC, self._state)

    def _take_value(self, topic: str, value: float) -> None:
        if topic == MAINS_TOPIC:
            self._mains = bool(value)
            self._take_state(self._state)
        else:
            self._values[topic] = float(value)
            values = Values(self.timeline.now_s, tuple(self._values), tuple(self._values.values()))
            self._emit(VALUES_TOPIC, values)

    def _emit(self, topic: str, signal: Any) -> None:
        self.signals.append((topic, signal))

    def _add_assembler(self, topic: str) -> None:
        """Gather the samples of a driver that publishes plain numbers."""
        settings, plain = self._settings, self._settings.plain_fields(topic)
        assembler = self._assemblers[topic] = SampleAssembler(
            SampleInput(topic, plain, settings.unknown_codes),
            settings.timeout_s or QUICKEST_TIMEOUT_S,
            partial(self._emit, topic),
            learned=not settings.timeout_s,
        )

        def take(field: str, value: float) -> None:
            if field == "voltage_v":
                assembler.take_sample(Battery(self.timeline.now_s, value), self.timeline.received_s)
            else:
                assembler.take_reading(field, value, self.timeline.received_s)

        for field, name in plain.items():
            self._add_number(name, partial(take, field))
        if "voltage_v" in plain:
            self.takers.pop(self.names.get(topic, ""), None)
            self.names[topic] = plain["voltage_v"]

    def _add_number(self, name: str, take: Callable[[float], None]) -> None:
        layout = f"<{NUMBERS[self._survey.topics[name].type]}"
        self.takers[name] = lambda data: take(struct.unpack_from(layout, data, 4)[0])
