"""The run player node, which plays a bag in place of a rig's simulator or drivers."""

from typing import Any

from driver_nodes.run_player.differences import DECISIONS, Comparison
from driver_nodes.run_player.playback import OwnRatesPlayback, Playback, Tick
from driver_nodes.run_player.settings import RECORDED
from driver_nodes.run_player.settings import RunPlayerSettings as RunPlayerSettings
from power_common.component import Input, Output, Source, Timing
from power_common.entry import run_node
from power_common.errors import InputError


class RunPlayer(Source[RunPlayerSettings]):
    """Publishes a bag's inputs tick by tick, and compares the nodes' outputs with the bag's."""

    def __init__(self, settings: RunPlayerSettings) -> None:
        super().__init__(settings)
        self._playback = (OwnRatesPlayback if settings.pacing else Playback)(settings)
        if not (self._playback.names or settings.pacing):
            raise InputError(f"{settings.bag_file}: has none of these topics; give a run's bag")
        self._ports: dict[str, Output[Any]] = {}
        self._comparisons: list[tuple[Comparison, Input[Any]]] = []
        for topic, kind in settings.kinds.items():
            self._ports[topic] = self.publish(topic, kind)
            if topic.startswith(RECORDED) and kind in DECISIONS:
                own = topic.removeprefix(RECORDED)
                today: Input[Any] = self.subscribe(own, kind, Timing.FEEDBACK)
                self._comparisons += [(Comparison(own, each), today) for each in DECISIONS[kind]]
        self._ticks = self._playback.ticks()
        self._next: Tick | None = None
        self._played: Tick | None = None

    def next_time_s(self) -> float:
        """Give the next tick's time."""
        self._next = self._next or next(self._ticks, None)
        return self._next.time_s if self._next else 0.0

    def step(self, time_s: float) -> None:
        """Compare the answers to the tick before, and publish the next."""
        if before := self._played:
            for comparison, today in self._comparisons:
                recorded = before.signals.get(RECORDED + today.topic)
                comparison.update(before.time_s, recorded, today.value)
        self._played = self._next or next(self._ticks, Tick(time_s, {}))
        for topic, signal in self._played.signals.items():
            self._ports[topic].value = signal
        self._next = next(self._ticks, None)
        self.progress = self._playback.messages_read / self._playback.survey.count
        self.finished = self._next is None

    def summary(self) -> dict[str, Any]:
        """Give the inputs, the comparisons, and the reader's notes."""
        for comparison, _ in self._comparisons:
            comparison.close()
        settings, playback = self.settings, self._playback
        return {
            "inputs": [
                {"name": name, "messages": topic.count, "rate_hz": topic.rate_hz}
                for name in playback.inputs()
                for topic in [playback.survey.topics[name]]
            ],
            "origin_s": playback.origin_s,
            "lacking": settings.lacking,
            "lacking_optional": settings.lacking_optional,
            "left_out": settings.left_out,
            "comparisons": [comparison.summary() for comparison, _ in self._comparisons],
            "notes": [*settings.notes, *playback.notes()],
            "warnings": playback.warnings(),
        }


def main() -> int:
    """Run the `run_player` executable."""
    return run_node("run_player", RunPlayer)
