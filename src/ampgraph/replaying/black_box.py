"""Replaying a black box: each node starts from its recorded state, and gets its recorded inputs."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ampgraph.catalog import NODES, component_class
from ampgraph.rig import NodeSpec, Rig
from driver_nodes.run_player.differences import DECISIONS, Comparison
from driver_nodes.run_player.settings import RECORDED
from power_common.cell import Pack
from power_common.component import Component, Output, Source
from power_common.errors import InputError
from power_common.journal import journal_file
from power_common.journal.entries import Call, Checkpoint, Entry, Faults, NodeInfo, Step
from power_common.journal.whole_state import Unpacker
from power_common.runtime import Runtime, RuntimeSettings
from power_common.settings import Settings
from power_common.wire import signal_kinds

_KINDS = {place: kind for kind, place in NODES.items()}


def is_black_box(path: Path) -> bool:
    """Tell whether a folder has a journal."""
    return (path / journal_file.NAME).is_file()


class _Recorded(Source[Settings]):
    """Stands for the player, and for a node while its state is unknown."""

    def __init__(self) -> None:
        super().__init__(Settings())
        self.results: dict[str, Any] = {}

    def step(self, time_s: float) -> None:
        """The engine sets the outputs."""

    def summary(self) -> dict[str, Any]:
        """Give what the engine has left here."""
        return self.results


class _ReplayedNode:
    """Repeats one node's journal, and counts the steps whose outputs are not the recorded ones."""

    def __init__(self, info: NodeInfo) -> None:
        self.info = info
        self.runtime = Runtime(info.name, _Recorded(), RuntimeSettings())
        self.steps = self.differing = self.copied = 0

    def restore(self, checkpoint: Checkpoint) -> None:
        """Go on from a checkpoint, unless the steps before it should lead to the same state."""
        if checkpoint.state is None or self.info.kind not in _KINDS:
            self.runtime.component = _Recorded()
        elif checkpoint.cause != "period" or isinstance(self.runtime.component, _Recorded):
            kind = component_class(_KINDS[self.info.kind])
            if issubclass(kind, Source):  # which would open a device
                raise TypeError(f"{self.info.name} is a driver")
            unpacker = Unpacker(checkpoint.settings)
            self.runtime.component = kind(unpacker.settings)
            unpacker.restore(self.runtime.component, json.loads(checkpoint.state))

    def call(self, call: Call) -> None:
        """Repeat a service call, or a listener's value."""
        component = self.runtime.component
        if call.name in component.listeners:
            component.listeners[call.name].take(call.value)
        elif call.name in component.services:
            component.services[call.name]()

    def step(self, step: Step) -> tuple[Any, ...]:
        """Give today's outputs."""
        component: Component[Any] = self.runtime.component
        self.steps += 1
        if isinstance(component, _Recorded):
            self.copied += 1
            return step.outputs
        for port, value in zip(component.inputs, step.inputs, strict=True):
            port.value = value
        self.runtime.clear_outputs()
        component.step(step.time_s)
        outputs = tuple(port.value for port in component.outputs)
        self.differing += not _is_same(outputs, step.outputs)
        return outputs


class BlackBoxEngine:
    """An engine whose ticks are the samples of a journal."""

    name = "direct"

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._recording = recording = journal_file.read(folder)
        self._nodes = {info: _ReplayedNode(info) for info in recording.nodes if info.outputs}
        self._player = _Recorded()
        self.source: Source[Any] = self._player
        player = Runtime("player", self._player, RuntimeSettings())
        self.runtimes = [player, *(node.runtime for node in self._nodes.values())]
        self.topics: dict[str, Output[Any]] = {}
        self._comparisons: list[Comparison] = []
        with self._refusing():
            for topic, name in dict(port for info in self._nodes for port in info.outputs).items():
                kind = signal_kinds()[name]
                self.topics |= {x: Output(x, kind) for x in (topic, RECORDED + topic)}
                self._comparisons += [Comparison(topic, each) for each in DECISIONS.get(kind, ())]
            self._inputs = {
                topic: Output[Any](topic, signal_kinds()[name])
                for info in self._nodes
                for topic, name in info.inputs
                if topic not in self.topics
            }
            self.rig = self._rig()
        self.topics |= self._inputs
        self._counts = dict.fromkeys(self._inputs, 0)

    def ticks(self) -> Iterator[float]:
        """Yield the time after each tick, when `topics` holds what was published in it."""
        ticks = self._recording.ticks
        for count, (time_s, entries) in enumerate(ticks, 1):
            with self._refusing():
                for info, entry in entries:
                    if info in self._nodes:
                        self._take(self._nodes[info], entry, time_s)
            for each in self._comparisons:
                recorded, today = (self.topics[x + each.topic].value for x in (RECORDED, ""))
                each.update(time_s, recorded, today)
            for topic, port in self._inputs.items():
                self._counts[topic] += port.value is not None and port.value.time_s == time_s
            self.source.progress, self.source.finished = count / len(ticks), count == len(ticks)
            yield time_s

    def idle(self, wall_s: float) -> None:
        """Sleep."""
        time.sleep(wall_s)

    def close(self) -> None:
        """Leave the comparison for the report, in the form of a bag player's."""
        for comparison in self._comparisons:
            comparison.close()
        for port in self.topics.values():
            port.value = None
        recording, nodes = self._recording, self._nodes.values()
        span_s = max(recording.ticks[-1][0] - recording.ticks[0][0], 1e-9)
        repeated, differing = (
            sum(x.steps - x.copied for x in nodes),
            sum(x.differing for x in nodes),
        )
        warnings = [
            f"{x.copied:,} steps of {x.info.name} are copied, as its state was not recorded"
            for x in nodes
            if x.copied
        ]
        self._player.results = {
            "inputs": [
                {"name": topic, "messages": count, "rate_hz": count / span_s}
                for topic, count in self._counts.items()
                if count
            ],
            **dict.fromkeys(("lacking", "lacking_optional", "left_out"), ()),
            "comparisons": [comparison.summary() for comparison in self._comparisons],
            "cause": recording.cause,
            "repeated_steps": repeated,
            "differing_steps": differing,
            "notes": [
                f"a black box, written for: {recording.cause}. Of {repeated:,} steps that were "
                f"repeated from the recorded state, {differing:,} differ in any digit"
            ],
            "warnings": warnings + ([] if recording.is_whole else ["the journal is cut short"]),
        }

    def _take(self, node: _ReplayedNode, entry: Entry, time_s: float) -> None:
        if isinstance(entry, Checkpoint):
            node.restore(entry)
        elif isinstance(entry, Call):
            node.call(entry)
        elif isinstance(entry, Step):
            for (topic, _), value in zip(node.info.inputs, entry.inputs, strict=True):
                if topic in self._inputs:
                    self._inputs[topic].value = value and value._replace(time_s=time_s)
            for prefix, outputs in ((RECORDED, entry.outputs), ("", node.step(entry))):
                for (topic, _), value in zip(node.info.outputs, outputs, strict=True):
                    self.topics[prefix + topic].value = value and value._replace(time_s=time_s)
        elif isinstance(entry, Faults) and isinstance(node.runtime.component, _Recorded):
            node.runtime.component.health = entry.health

    def _rig(self) -> Rig:
        """The settings, with each cell's figures, are in the checkpoints."""
        specs: dict[str, NodeSpec] = {}
        for _, entries in self._recording.ticks:
            for info, entry in entries:
                is_new = info.name not in specs and info.kind in _KINDS
                if is_new and isinstance(entry, Checkpoint) and entry.settings:
                    component_class(kind := _KINDS[info.kind])
                    settings = Unpacker(entry.settings).settings
                    specs[info.name] = NodeSpec(info.name, kind, settings, RuntimeSettings())
        packs: dict[str, Pack] = {}
        for spec in specs.values():
            given: Any = spec.settings
            own = {given.pack.name: given.pack} if component_class(spec.kind).per_pack else {}
            packs |= own | getattr(given, "packs", {})
        name = self._folder.resolve().name
        return Rig(
            "black_box", f"Replay of {name}", dict(sorted(packs.items())), (*specs.values(),)
        )

    @contextmanager
    def _refusing(self) -> Iterator[None]:
        try:
            yield
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise InputError(
                f"{self._folder}: its state does not fit this release ({error!r:.200}); use the "
                "release that wrote it, or give --rig to play its topics without that state"
            ) from None


def _is_same(today: Any, recorded: Any) -> bool:
    if isinstance(today, tuple) and isinstance(recorded, tuple):
        return today == recorded or (
            len(today) == len(recorded) and all(map(_is_same, today, recorded))
        )
    return bool(today == recorded or (today != today and recorded != recorded))
