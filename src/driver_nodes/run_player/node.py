"""The run player node, which stands in for the simulator of a recorded run."""

import functools
import importlib
import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from driver_nodes.run_player.bag import read_signals, recorded_topics
from power_common import signals
from power_common.component import Source
from power_common.entry import run_node
from power_common.errors import InputError, unknown
from power_common.settings import Settings, setting

_KINDS = {
    name: kind
    for module in pkgutil.iter_modules(signals.__path__)
    for name, kind in vars(importlib.import_module(f"{signals.__name__}.{module.name}")).items()
    if getattr(kind, "_fields", ())[:1] == ("time_s",)
}


@dataclass(frozen=True, kw_only=True)
class RunPlayerSettings(Settings):
    """A bag that `ampgraph run` wrote, and the topics to take from it."""

    bag_file: str = setting("", "The bag's folder")
    topics: tuple[str, ...] = setting((), "Each as TOPIC:SIGNAL, like pack1/raw:Battery")

    def problems(self) -> Iterator[str]:
        """Each topic names a signal."""
        for name in (topic.rpartition(":")[2] for topic in self.topics):
            if name not in _KINDS:
                yield f"topics: {unknown('signal', name, _KINDS)}"


class RunPlayer(Source[RunPlayerSettings]):
    """Publishes what a run's simulator did, tick by tick, so the other nodes repeat the run."""

    def __init__(self, settings: RunPlayerSettings) -> None:
        super().__init__(settings)
        pairs = (topic.rpartition(":") for topic in settings.topics)
        self._ports = {topic: self.publish(topic, _KINDS[kind]) for topic, _, kind in pairs}
        if not self._ports.keys() & recorded_topics(Path(settings.bag_file)):
            raise InputError(f"{settings.bag_file}: has none of these topics; give a run's bag")
        self._played = 0

    @functools.cached_property
    def _ticks(self) -> list[tuple[float, dict[str, Any]]]:
        ticks: dict[float, dict[str, Any]] = {}
        kinds = {topic: port.kind for topic, port in self._ports.items()}
        for topic, signal in read_signals(Path(self.settings.bag_file), kinds):
            ticks.setdefault(signal.time_s, {})[topic] = signal
        return list(ticks.items())

    def next_time_s(self) -> float:
        """Give the next recorded tick's time."""
        return self._ticks[self._played][0]

    def step(self, time_s: float) -> None:
        """Publish the next recorded tick."""
        if self.finished:
            return
        for topic, signal in self._ticks[self._played][1].items():
            self._ports[topic].value = signal
        self._played += 1
        self.progress = self._played / len(self._ticks)
        self.finished = self._played == len(self._ticks)


def main() -> int:
    """Run the `run_player` executable."""
    return run_node("run_player", RunPlayer)
