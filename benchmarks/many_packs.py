"""What `ampgraph serve` costs for each count of packs, and a pack's nodes killed and restarted.

    python benchmarks/many_packs.py

A simulator in another process drives each graph at 10 Hz, with 16 cells in each pack.
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ampgraph.engines.isolation import private_domain
from ampgraph.testing import observing, wait_until
from power_common.signals.battery import Permit

COUNTS, MEASURED_S, LIMIT_S = (2, 4, 8), 15.0, 240


@contextmanager
def graph(count: int) -> Iterator[tuple[Callable[[str], subprocess.Popen[bytes]], Any]]:
    """Give a function that serves some of the nodes, and an observer."""
    with ExitStack() as stack:
        domain = stack.enter_context(private_domain())
        changes = [f"runtime.state_dir={stack.enter_context(tempfile.TemporaryDirectory())}"]
        for n in range(1, count + 1):
            changes += [f"packs.pack{n}={{series: 16, parallel: 4}}"]
            changes += [f"simulator.truth.pack{n}={{soc: 0.7}}"]

        def serve(only: str) -> subprocess.Popen[bytes]:
            words = ["-m", "ampgraph", "serve", "robot_two_packs_sim", "--only", only]
            process = subprocess.Popen(
                [sys.executable, *words, *(f"--set={change}" for change in changes)],
                env=os.environ | {"ROS_DOMAIN_ID": str(domain)},
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait, 20)
            stack.callback(process.terminate)
            return process

        serve("simulator")
        yield serve, stack.enter_context(observing(domain))


def all_closed(observer: Any, count: int) -> list[list[Permit]]:
    """Wait until every pack is on the bus, and give the lists of their permits."""
    packs = [observer.watch(f"pack{n}/permit", Permit) for n in range(1, count + 1)]
    wait_until(lambda: all(x and x[-1].state == "closed" for x in packs), "every pack", LIMIT_S)
    return packs


def usage(pid: int) -> tuple[float, int]:
    """Give a process's CPU time in seconds, and its resident bytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    cpu_s = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return cpu_s, int(fields[21]) * os.sysconf("SC_PAGE_SIZE")


def cost(count: int) -> str:
    """Measure the one process that has all nodes but the simulator."""
    with graph(count) as (serve, observer):
        pid = serve("pack*,combiner,charger_control").pid
        joint = observer.watch("battery/permit", Permit)
        wait_until(
            lambda: joint and joint[-1].state == "closed" and not joint[-1].faults,
            "every pack",
            LIMIT_S,
        )
        time.sleep(3.0)
        before_s, first = usage(pid)[0], joint[-1].time_s
        time.sleep(MEASURED_S)
        cores = (usage(pid)[0] - before_s) / (joint[-1].time_s - first)
        return f"{count} packs: {cores:.1%} of a core, {usage(pid)[1] / 1e6:.0f} MB"


def kill_and_restart(count: int) -> bool:
    """Kill the nodes of the last pack while the robot drives. Tell whether it drove on."""
    with graph(count) as (serve, observer):
        serve(f"pack[1-{count - 1}]_*,combiner,charger_control")
        last = serve(f"pack{count}_*")
        joint, permits = observer.watch("battery/permit", Permit), all_closed(observer, count)[-1]
        time.sleep(5.0)
        joint.clear()
        wait_until(lambda: joint, "the joint permit")
        before_a = joint[-1].discharge_a
        last.kill()
        wait_until(lambda: "pack_unavailable" in joint[-1].faults, "the loss to show")
        time.sleep(2.0)
        without_a = joint[-1].discharge_a
        permits.clear()
        serve(f"pack{count}_*")
        wait_until(lambda: permits and permits[-1].state == "closed", "the pack to join", LIMIT_S)
        back_s = next(x.time_s for x in permits if x.state != "open")
        joined_s = next(x.time_s for x in permits if x.state == "closed") - back_s
        time.sleep(2.0)
        least_a = min(permit.discharge_a for permit in joint)
        print(
            f"{count} packs, one killed: {before_a:.0f} A permitted, then {without_a:.0f} A "
            f"(at least {least_a:.0f} A), and {joint[-1].discharge_a:.0f} A after it joined, "
            f"{joined_s:.1f} s from its first sample"
        )
    return least_a > 0.0


def main() -> int:
    """Print the figures."""
    for count in COUNTS:
        print(cost(count), flush=True)
    return not kill_and_restart(COUNTS[-1])


if __name__ == "__main__":
    sys.exit(main())
