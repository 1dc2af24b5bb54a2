"""The run player node, which stands in for the simulator of a recorded run."""

import importlib
import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from driver_nodes.run_player.bag import read_signals, recorded_counts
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
        counts = recorded_counts(Path(settings.bag_file))
        self._messages = sum(counts.get(topic, 0) for topic in self._ports)
        if not self._messages:
            raise InputError(f"{settings.bag_file}: has none of these topics; give a run's bag")
        self._played = 0
        self._ticks = self._read_ticks()
        self._next: dict[str, Any] = {}

    def _read_ticks(self) -> Iterator[dict[str, Any]]:
        """Group the messages, which were written tick by tick."""
        kinds = {topic: port.kind for topic, port in self._ports.items()}
        tick: dict[str, Any] = {}
        for topic, signal in read_signals(Path(self.settings.bag_file), kinds):
            if signal is None:
                continue
            if tick and (topic in tick or signal.time_s != _time_s(tick)):
                yield tick
                tick = {}
            tick[topic] = signal
        yield tick

    def next_time_s(self) -> float:
        """Give the next recorded tick's time."""
        self._next = self._next or next(self._ticks, {})
        return _time_s(self._next)

    def step(self, time_s: float) -> None:
        """Publish the next recorded tick."""
        tick = self._next or next(self._ticks, {})
        for topic, signal in tick.items():
            self._ports[topic].value = signal
        self._played += len(tick)
        self._next = next(self._ticks, {})
        self.progress = self._played / self._messages
        self.finished = not self._next


def _time_s(tick: dict[str, Any]) -> float:
    return next((float(signal.time_s) for signal in tick.values()), 0.0)


def main() -> int:
    """Run the `run_player` executable."""
    return run_node("run_player", RunPlayer)
