"""Driving an engine to its end while keeping everything that it publishes."""

import time
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, Protocol

from ampgraph.engines.direct import DirectEngine
from ampgraph.rig import Rig, load_rig
from ampgraph.run import FaultTotal, HealthChange, Run
from ampgraph.wiring import lockstep
from power_common.component import HEALTHY, Health, Output, Source
from power_common.errors import RunError
from power_common.runtime import Runtime

_DRAIN_TICKS = 2000
_PLENTY_OF_FAULTS = 5000


class Engine(Protocol):
    """Runs a rig in lockstep."""

    name: str
    runtimes: list[Runtime]
    source: Source[Any]
    topics: dict[str, Output[Any]]

    def ticks(self) -> Iterator[float]:
        """Yield the time after each tick, when `topics` holds what was published in it."""

    def idle(self, wall_s: float) -> None:
        """Let at most this much time pass between two ticks."""

    def close(self) -> None:
        """Send the safe commands, store state and release everything."""


def record(
    rig: Rig,
    engine: Engine,
    after_tick: Callable[[float], str] = lambda _: "",
    drain: Callable[[Run], None] = lambda _: None,
    topics: Collection[str] | None = None,
) -> Run:
    """Run to the end, or until `after_tick` gives a reason to stop or a node fails.

    `drain` sees the run now and then, and at the end. It may take ticks out of the run's lists.
    Given `topics`, only those are kept.
    """
    run = Run(rig, engine.name)
    started = time.monotonic()
    kept = (topic for topic in engine.topics if topics is None or topic in topics)
    taps = [(engine.topics[topic], run.topics[topic].append) for topic in kept]
    healths = dict.fromkeys(engine.runtimes, HEALTHY)
    listed: dict[tuple[str, str], int] = {}
    try:
        for tick, time_s in enumerate(engine.ticks(), 1):
            run.times_s.append(time_s)
            for port, keep in taps:
                keep(port.value)
            for runtime, before in healths.items():
                if (health := runtime.health) != before:
                    healths[runtime] = health
                    _total(run, runtime.name, time_s, before, health)
                    if level := health.level:
                        state = level.name.lower(), health.message, health.faults
                        _list(run, HealthChange(time_s, runtime.name, *state), tick, listed)
            if tick % _DRAIN_TICKS == 0:
                drain(run)
            if reason := after_tick(time_s):
                run.ended_by = reason
                break
    except RunError as error:
        run.ended_by = f"a failure: {error}"
    finally:
        engine.close()
    drain(run)
    run.last_words = {topic: p.value for topic, p in engine.topics.items() if p.value is not None}
    run.results = {r.name: result for r in engine.runtimes if (result := r.component.summary())}
    run.wall_time_s = time.monotonic() - started
    return run


def _total(run: Run, node: str, time_s: float, before: Health, after: Health) -> None:
    """Count the faults that a change of health raises, and note those that it clears."""
    old, new = _messages(before), _messages(after)
    for key in old.keys() - new.keys():
        run.fault_totals[(node, *key)].cleared_s = time_s
    for (name, level), message in new.items():
        if (name, level) not in old:
            first = HealthChange(time_s, node, level, message, (name,))
            total = run.fault_totals.setdefault((node, name, level), FaultTotal(first))
            total.count, total.cleared_s = total.count + 1, None


def _messages(health: Health) -> dict[tuple[str, str], str]:
    """Give them by ID and level. A component from elsewhere may set a health with no ID."""
    faults = [(x.fault.id, x.fault.severity, x.message) for x in health.reports] or [("", *health)]
    return {(name, level.name.lower()): message for name, level, message in faults if level}


def _list(run: Run, fault: HealthChange, tick: int, listed: dict[tuple[str, str], int]) -> None:
    """List a fault. Once there are very many, a repeat must be 0.1 % further into the run."""
    kind = (fault.node, fault.message)
    if len(run.faults) < _PLENTY_OF_FAULTS or tick > 1.001 * listed.get(kind, 0):
        listed[kind] = tick
        run.faults.append(fault)
    else:
        run.unlisted_faults += 1


def simulate(rig: str, changes: Mapping[str, Any] | None = None) -> Run:
    """Run a rig on the direct engine, for tests and studies."""
    loaded = load_rig(rig, changes)
    return record(loaded, DirectEngine(lockstep(loaded)))
