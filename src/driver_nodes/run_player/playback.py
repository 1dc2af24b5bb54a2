"""From a bag's messages to lockstep ticks."""

import struct
from collections import Counter
from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from driver_nodes.logs.formats.bags.storage import DamageError
from driver_nodes.run_player.decoding import Decoder
from driver_nodes.run_player.settings import RECORDED, RunPlayerSettings
from driver_nodes.run_player.survey import survey_of, unpacked
from power_common import cdr
from power_common.signals.charging import ChargerState
from power_common.signals.tick import Values
from power_common.tables.table import counted

_TOGETHER_S = 0.05
"""Samples of different topics that come this close together share a tick."""
_IDLE_TICK_S = 1.0
"""The time between ticks while samples are missing."""
_UNDECODABLE = (ValueError, DamageError, struct.error)


class Tick(NamedTuple):
    """The valid signal of each of the player's topics. One that is not new is the same object."""

    time_s: float
    signals: dict[str, Any]


class Playback:
    """One pass over the bag of a simulated run, which was written tick by tick."""

    def __init__(self, settings: RunPlayerSettings) -> None:
        self.settings = settings
        self.survey = survey_of(Path(settings.bag_file))
        self.messages_read = 0
        self.origin_s = 0.0
        self.names = {
            topic: name
            for topic in settings.kinds
            if (name := settings.name_in_bag(topic)) in self.survey.topics
        }
        """The bag's topic for each of the player's."""
        self._undecodable: Counter[str] = Counter()

    def ticks(self) -> Iterator[Tick]:
        """Group the messages."""
        tick, topics = Tick(0.0, {}), {name: topic for topic, name in self.names.items()}
        for _, name, payload in self.survey.messages(set(topics)):
            self.messages_read += 1
            if (topic := topics.get(name)) is None:
                continue
            try:
                time_s, signal = cdr.read(self.settings.kinds[topic], unpacked(payload))
            except _UNDECODABLE:
                self._undecodable[name] += 1
                continue
            if not topic.startswith(RECORDED) and (topic in tick.signals or time_s != tick.time_s):
                if tick.signals:
                    yield tick
                tick = Tick(time_s, {})
            tick.signals.setdefault(topic, signal)  # the run's safe commands follow its last tick
        yield tick

    def inputs(self) -> list[str]:
        """Name the bag's topics that are played to the nodes."""
        return [name for topic, name in self.names.items() if not topic.startswith(RECORDED)]

    def warnings(self) -> list[str]:
        """Say what could not be played."""
        return self.survey.warnings + [
            f"left out {counted(count, 'message')} of {name} that did not decode"
            for name, count in self._undecodable.items()
        ]

    def notes(self) -> list[str]:
        """Say how the bag was read."""
        return []


class OwnRatesPlayback(Playback):
    """One pass over a vehicle's bag, whose topics each have their own rate and clock.

    There is a tick for each sample of a pacing topic. A signal is held until the next, or until it
    expires as in a live node. Time passes with the bag's messages, so a stretch without any, such
    as a pause of the recorder, expires nothing.
    """

    def __init__(self, settings: RunPlayerSettings) -> None:
        super().__init__(settings)
        self._decoder = Decoder(settings, self.survey, self.names)
        self.origin_s = self._decoder.timeline.origin_s
        self._pacing = set(settings.pacing)
        self._held: dict[str, Any] = {}
        self._expiry_s: dict[str, float] = {}
        self._time_s = self._opened_s = -inf  # of the tick under way: its time, and its receipt
        self._fresh: set[str] = set()
        self._complete_by_s = inf

    def ticks(self) -> Iterator[Tick]:
        """Group the messages."""
        decoder, timeline = self._decoder, self._decoder.timeline
        for received_ns, name, payload in self.survey.messages(set(decoder.takers)):
            self.messages_read += 1
            try:
                decoder.take(received_ns, name, payload)
            except _UNDECODABLE:
                self._undecodable[name] += 1
            inputs = {topic for topic, _ in decoder.signals if not topic.startswith(RECORDED)}
            if self._begins_tick(inputs):
                yield from self._close()
                self._time_s = max(self._time_s, timeline.now_s)
                self._opened_s, self._fresh = timeline.received_s, set()
            self._fresh |= inputs
            for topic, signal in decoder.signals:
                self._hold(topic, signal)
        self._complete_by_s = -inf
        yield from self._close()

    def inputs(self) -> list[str]:
        """Include those of plain numbers."""
        outputs = {name for topic, name in self.names.items() if topic.startswith(RECORDED)}
        return [name for name in self._decoder.takers if name not in outputs]

    def warnings(self) -> list[str]:
        """Add the samples that came out of order."""
        return super().warnings() + [
            f"left out {counted(count, 'late sample')} of {self.names[topic]}"
            for topic, count in self._decoder.late.items()
        ]

    def notes(self) -> list[str]:
        """Name the topics whose stamps were changed."""
        timeline = self._decoder.timeline
        changes = (
            (timeline.unstamped, "is timed by receipt where its stamp is missing or repeated"),
            (timeline.shifted, "has another clock, or one that was set; its stamps are shifted"),
        )
        return [f"{self.names[x]} {how}" for topics, how in changes for x in sorted(topics)]

    def _begins_tick(self, inputs: set[str]) -> bool:
        """Any other message only shows that time passes, which matters when a sample is overdue."""
        timeline = self._decoder.timeline
        if inputs:
            return timeline.now_s - self._time_s > _TOGETHER_S or bool(inputs & self._fresh)
        waited_s = timeline.received_s - self._opened_s
        return waited_s > _TOGETHER_S and any(
            self._expiry_s.get(topic, self._opened_s + _IDLE_TICK_S) < timeline.received_s
            for topic in self._pacing
        )

    def _hold(self, topic: str, signal: Any) -> None:
        if isinstance(signal, ChargerState | Values):  # which stand until the next
            self._held[topic] = signal
        elif signal is None:
            self._expiry_s[topic] = -inf
        else:
            self._held[topic] = signal
            self._expiry_s[topic] = self._decoder.timeline.received_s + self._timeout_s(topic)

    def _close(self) -> Iterator[Tick]:
        """Give the tick under way, unless no node would step on it.

        A recording begins in mid-stream, so the first tick waits for every pacing topic that is
        not overdue.
        """
        for topic in [topic for topic, at_s in self._expiry_s.items() if at_s < self._opened_s]:
            self._held.pop(topic, None)
            del self._expiry_s[topic]
        complete, sampled = self._pacing <= self._held.keys(), bool(self._fresh & self._pacing)
        if sampled:
            longest_s = 0.0 if complete else max(map(self._timeout_s, self._pacing))
            self._complete_by_s = min(self._complete_by_s, self._opened_s + longest_s)
        if self._opened_s >= self._complete_by_s and (sampled or not complete):
            yield Tick(self._time_s, dict(self._held))

    def _timeout_s(self, topic: str) -> float:
        given_s = self.settings.timeout_s if topic in self._pacing else None
        return given_s or self.survey.topics[self._decoder.names[topic]].timeout_s
