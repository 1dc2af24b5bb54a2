"""The rows of a simulated graph in one process, over DDS in a private domain."""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil
import rclpy

from ampgraph.engines.composed import ComposedEngine
from ampgraph.engines.isolation import private_domain
from ampgraph.rig import load_rig
from ampgraph.wiring import lockstep
from power_common.ros.lockstep import QOS
from speed_rows import relays
from speed_rows.row import Comparison, Row, best_of
from speed_rows.wiring import relay_wiring


def _tick_s(ticks: Iterator[object]) -> float:
    next(ticks)  # discovery
    started = time.process_time()
    ends = [time.process_time() for _ in ticks]
    return (ends[-1] - started) / len(ends)


def _relay_ticks(wiring: dict[str, Any], executor_name: str, count: int) -> Iterator[None]:
    with private_domain() as domain_id:
        context = rclpy.Context()
        rclpy.init(context=context, domain_id=domain_id)
        executor = relays.EXECUTORS[executor_name](context=context)
        nodes = [rclpy.create_node(name, context=context) for name in wiring]
        source, *_ = [
            relays.Relay(n, *w, QOS, QOS) for n, w in zip(nodes, wiring.values(), strict=True)
        ]
        for node in nodes:
            executor.add_node(node)
        source.send()
        for step in range(2, count + 2):
            while source.steps < step:
                executor.spin_once(0.1)
            yield
        executor.shutdown()
        context.shutdown()


def tick(_folder: Path) -> Iterator[Comparison]:
    """Time the Toyota graph in one process, with its 180 cells simulated and estimated."""
    wiring = relay_wiring("toyota_dual_storage", live=False)

    def composed_s() -> float:
        engine = ComposedEngine(lockstep(load_rig("toyota_dual_storage")))
        try:
            return _tick_s(engine.ticks())
        finally:
            engine.close()

    timers = [
        lambda peer=peer: _tick_s(_relay_ticks(wiring, peer, 500)) for peer in relays.EXECUTORS
    ]
    ours, *theirs = best_of(3, composed_s, *timers)
    yield Comparison("A lockstep tick of the Toyota graph: CPU", "ms", ours, theirs)


def memory_over_a_week(_folder: Path) -> Iterator[Row]:
    """Watch a process that holds all of robot_pack's nodes, at a sample every 20 s."""
    dock = {"stay_s": 1e6, "max_docked_s": 1e6, "step_s": 20.0}
    engine = ComposedEngine(lockstep(load_rig("robot_pack_sim", {"simulator.dock": dock})))
    resident = {}
    for time_s in engine.ticks():
        if (day := int(time_s // 86400)) not in resident:
            resident[day] = psutil.Process().memory_info().rss
        if day == 7:
            break
    engine.close()
    yield Row(
        "Growth of memory from the first simulated day to the seventh",
        resident[7] - resident[1],
        "MB",
    )
