"""What the run player takes from a bag."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass

from power_common.errors import unknown
from power_common.settings import Settings, setting
from power_common.wire import signal_kinds

RECORDED = "recorded/"
"""Stands before a topic that the nodes published when the bag was recorded."""

_KINDS = signal_kinds()


@dataclass(frozen=True, kw_only=True)
class RunPlayerSettings(Settings):
    """A bag, and the topics to take from it. `ampgraph replay` fills these in."""

    bag_file: str = setting("", "The bag's folder")
    topics: tuple[str, ...] = setting((), "Each as TOPIC:SIGNAL, like pack1/raw:Battery")
    compared: tuple[str, ...] = setting((), "Likewise, outputs to compare with today's")
    names: tuple[str, ...] = setting(
        (), "Each as TOPIC=NAME in the bag, or TOPIC.FIELD=NAME for a plain number"
    )
    pacing: tuple[str, ...] = setting(
        (), "Topics whose samples make a tick; none is for the bag of a simulated run"
    )
    values: tuple[str, ...] = setting((), "Inputs that are single values, like charger/mains")
    timeout_s: float | None = setting(None, "When a sample expires; unset, by its rate", 0.01)
    restamp: bool = setting(False, "Ignore the stamps of samples, and use their receipt")
    unknown_codes: tuple[float, ...] = setting((), "Plain numbers that stand for no reading")
    lacking: tuple[str, ...] = setting((), "For the report: needed inputs that the bag lacks")
    lacking_optional: tuple[str, ...] = setting((), "Likewise, inputs that nodes can do without")
    left_out: tuple[str, ...] = setting((), "Likewise, nodes that the bag cannot feed")
    notes: tuple[str, ...] = setting((), "Likewise, anything else")

    def problems(self) -> Iterator[str]:
        """Each topic names a signal."""
        for name in (topic.rpartition(":")[2] for topic in self.topics + self.compared):
            if name not in _KINDS:
                yield f"topics: {unknown('signal', name, _KINDS)}"

    @functools.cached_property
    def kinds(self) -> dict[str, type]:
        """The signal on each topic that the player publishes."""
        entries = (*self.topics, *(RECORDED + entry for entry in self.compared))
        return {topic: _KINDS[kind] for topic, _, kind in (x.rpartition(":") for x in entries)}

    def name_in_bag(self, topic: str) -> str:
        """Give the full name under which a topic was recorded."""
        topic = topic.removeprefix(RECORDED)
        return self._named(topic).get("", "/" + topic.lstrip("/"))

    def plain_fields(self, topic: str) -> dict[str, str]:
        """Give the bag's topic for each field of a sample that comes as a plain number."""
        return {field: name for field, name in self._named(topic).items() if field}

    def _named(self, topic: str) -> dict[str, str]:
        named: dict[str, str] = {}
        for key, _, name in (entry.partition("=") for entry in self.names):
            own, _, field = key.partition(".")
            named |= {field: name} if own == topic else {}
        return named
