"""The row of a killed node: how soon the charger is told to stop."""

import time
from collections.abc import Iterator
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

from ampgraph.testing import wait_until
from power_common.signals.charging import ChargerCommand
from processes import Graph, running_graph
from speed_rows.row import Row

DOCKED = "simulator.dock.work_s=0 simulator.truth.pack1.soc=0.5"
KILLS = 3
_STEADY_COMMANDS = 10


def _kill_to_zero_s(graph: Graph, commands: list[ChargerCommand], name: str) -> float:
    """Kill a node just after a sample has passed it, which is the worst moment, and restart it."""

    def is_steady() -> bool:
        stamps_s = {x.time_s for x in commands[-_STEADY_COMMANDS:] if x.current_a > 0.0}
        return len(stamps_s) == _STEADY_COMMANDS

    wait_until(is_steady, f"a charge before {name} is killed")
    commands.clear()
    wait_until(lambda: commands, "a command")
    graph.processes[name].kill()
    took_s = wait_until(lambda: commands[-1].current_a == 0.0, f"zero without {name}", 5.0)
    graph.processes[name].wait()
    time.sleep(0.5)  # a restart that is quicker would pass for a late sample
    graph.start(name)
    return took_s


def kill_to_zero(folder: Path) -> Iterator[Row]:
    """Kill each process of a charging `robot_pack_sim` at 10 Hz in turn, and give its worst."""
    with redirect_stdout(StringIO()), running_graph(folder) as graph:
        commands = graph.observer.watch("charger/command", ChargerCommand)
        graph.launch("robot_pack_sim", lockstep="false", set=DOCKED)
        worst_s = {
            name: max(_kill_to_zero_s(graph, commands, name) for _ in range(KILLS))
            for name in list(graph.processes)
        }
    for name, took_s in worst_s.items():
        yield Row("The driver" if name == "simulator" else f"`{name}`", took_s, "s")
