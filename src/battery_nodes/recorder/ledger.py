"""From the nodes' journals to counters and events."""

import itertools
import json
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from math import inf
from typing import Any

from battery_nodes.recorder.counters import PackCounters, as_stored
from battery_nodes.recorder.rows import START_UP_S, Event, Row
from power_common.cell import Pack
from power_common.faults.recorder import NODE_SILENT
from power_common.journal.entries import ActiveFault, NodeInfo, Step
from power_common.signals.battery import Permit
from power_common.signals.charging import ChargeRequest

_SAME_EVENT_S = 60.0

Key = tuple[str, str, str, bool]
"""A node, an ID, a severity and whether it is a trip: a warning that becomes one is a new event."""
Tap = tuple[bool, int, Callable[[Any], None]]
"""Whether a port is an output, its place, and what takes its values."""


@dataclass(slots=True)
class _Node:
    info: NodeInfo
    latest: Step
    is_running: bool = False
    taps: list[Tap] = field(default_factory=list)


class Ledger:
    """Keeps the latest state of each pack and node, and gives `keep` each row that changes.

    A topic is read from its publisher's journal. If that has none, as an external node does not,
    it is read from the first subscriber's.
    """

    def __init__(self, packs: Mapping[str, Pack], keep: Callable[[Row], None]) -> None:
        self.time_s, self._first_s = 0.0, inf
        self._numbers, self._keep = itertools.count(), keep
        self.packs = {name: PackCounters(pack, self._numbers, keep) for name, pack in packs.items()}
        self.permits: dict[str, Permit | None] = {}
        self.stages: dict[str, str] = {}
        self.events: dict[Key, Event] = {}
        """The latest of each kind."""
        self.raised: Counter[tuple[str, str, str]] = Counter()
        """How often each fault was raised, by pack, serial and ID."""
        self._nodes: dict[str, _Node] = {}
        self._active: dict[str, set[Key]] = {}

    def take_step(self, node: NodeInfo, step: Step) -> None:
        """Count what a step saw or did."""
        known = self._nodes.get(node.name)
        if known is None or (known.info is not node and known.info != node):
            known = self._nodes[node.name] = _Node(node, step)
            self._plan_taps()
        elif not known.is_running:
            known.is_running = any(value is not None for value in known.latest.inputs[:1])
        known.latest = step
        for is_output, index, take in known.taps:
            take((step.outputs if is_output else step.inputs)[index])

    def is_running(self, node: NodeInfo) -> bool:
        """Tell whether a node has had a sample before its latest step."""
        return node.name in self._nodes and self._nodes[node.name].is_running

    def take_faults(self, node: NodeInfo, active: tuple[ActiveFault, ...]) -> list[ActiveFault]:
        """Take all that are active in a node, and give those that are new."""
        self._first_s = min(self._first_s, self.time_s)
        worst = {x.id: x for x in (*active[::-1], *(x for x in active if x.is_trip))}
        now = {(node.name, x.id, x.severity, x.is_trip): x for x in reversed(worst.values())}
        before, self._active[node.name] = self._active.get(node.name, set()), set(now)
        for key in before - now.keys():
            self.events[key].cleared_s = self.time_s
            self._keep(self.events[key])
        raised = [self._raise(key, node, fault) for key, fault in now.items() if key not in before]
        if NODE_SILENT.id in worst and node.name in self._nodes:
            for _, _, take in self._nodes[node.name].taps:
                take(None)
        return raised

    def cycles(self, pack: str, serial: str) -> float:
        """Give a pack's full cycles in this session, in any slot if it has a serial."""
        slots = self.packs.values() if serial else [self.packs[pack]]
        return sum(slot.totals(serial).get("full_cycles", 0.0) for slot in slots)

    def flush(self) -> None:
        """Hand over the rows that are still growing, and give early faults their serial."""
        for counters in self.packs.values():
            counters.flush(self.time_s)
        for event in self.events.values():
            if not event.serial and (own := self.packs.get(event.pack)) and own.serial:
                event.serial = own.serial
                self._keep(event)

    def _raise(self, key: Key, node: NodeInfo, fault: ActiveFault) -> ActiveFault:
        pack, serial = self._pack_of(node, fault)
        event = self.events.get(key)
        is_recent = event and self.time_s - (event.cleared_s or 0.0) < _SAME_EVENT_S
        if event and is_recent and (event.pack, event.serial) == (pack, serial):
            event.times, event.cleared_s = event.times + 1, None
        else:
            readings = {k: as_stored(x) if type(x) is str else x for k, x in fault.readings.items()}
            texts = map(as_stored, (node.name, fault.id, fault.severity, fault.message))
            event = Event(next(self._numbers), pack, serial, self.time_s)
            event.node, event.fault, event.severity, event.message = texts
            event.readings = json.dumps(readings)
            self.events[key] = event
        if not (event.is_wait and self.time_s < self._first_s + START_UP_S):
            self.raised[pack, serial, fault.id] += 1
        self._keep(event)
        return fault

    def _pack_of(self, node: NodeInfo, fault: ActiveFault) -> tuple[str, str]:
        """A node's own sample shows a swapped pack before the estimate does."""
        names = node.packs or tuple(self.packs)
        name = names[0] if len(names) == 1 else str(fault.readings.get("pack", ""))
        if name not in self.packs:
            return "", ""
        known = self._nodes.get(node.name) if len(names) == 1 else None
        seen = (getattr(value, "serial", "") for value in (known.latest.inputs if known else ()))
        return name, as_stored(next(filter(None, seen), self.packs[name].serial))

    def _plan_taps(self) -> None:
        ports: dict[str, tuple[_Node, bool, int]] = {}
        for is_output in (True, False):
            for node in self._nodes.values():
                node.taps, info = [], node.info
                for index, (topic, _) in enumerate(info.outputs if is_output else info.inputs):
                    ports.setdefault(topic, (node, is_output, index))
        for name, counters in self.packs.items():
            own_request = f"{name}/request" if f"{name}/request" in ports else "charge/request"
            for topic, take in self._takers(counters, own_request).items():
                if topic in ports:
                    node, is_output, index = ports[topic]
                    if name in node.info.packs:
                        node.taps.append((is_output, index, take))

    def _takers(self, counters: PackCounters, request: str) -> dict[str, Callable[[Any], None]]:
        name = counters.pack.name
        store = sorted(self.packs).index(name)

        def take_request(value: ChargeRequest | None) -> None:
            self.stages[name] = value.stage if value else ""
            if value:
                wanted = value.power_w[store] if store < len(value.power_w) else value.current_a
                counters.follow_charge(self.time_s, value.stage, value.reason, is_asked=wanted > 0)

        return {
            f"{name}/estimate": lambda value: counters.update(self.time_s, value),
            f"{name}/permit": partial(self.permits.__setitem__, name),
            request: take_request,
        }
