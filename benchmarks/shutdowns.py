"""Interrupt live graphs in mid-charge, and count the exit statuses: every one should be 0.

Each graph is `robot_pack_sim` at 20 Hz, with a process for each node. The processes are forked
after the imports, which are most of the cost of a start. From `main` on, up to the interpreter's
last garbage collection, they are the executables. One that hangs in leaving DDS is ended by its own
deadline, with the same status, so those are counted too.
"""

import argparse
import importlib
import os
import random
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import yaml

import power_common.ros.process  # noqa: F401 - imported once, for every child
from ampgraph.catalog import NODES
from ampgraph.engines.isolation import private_domain
from ampgraph.launch_plan import plan
from ampgraph.rig import NodeSpec

CHANGES = "simulator.dock.work_s=0 runtime.rate_hz=20 runtime.save_every_s=0.1"
LIMIT_S = 60
SAVERS = ("pack1_estimation", "pack1_protection", "charge_manager")


def start(node: NodeSpec, folder: Path) -> int:
    """Fork a node's executable, and give its process id."""
    file = folder / f"{node.name}.yaml"
    file.write_text(yaml.safe_dump({"/**": {"ros__parameters": node.parameters()}}))
    main = importlib.import_module(NODES[node.kind].partition(":")[0]).main
    if child := os.fork():
        return child
    signal.alarm(LIMIT_S)
    log = os.open(folder / f"{node.name}.log", os.O_WRONLY | os.O_CREAT)
    os.dup2(log, 1)
    os.dup2(log, 2)
    sys.argv = [node.kind, "--ros-args", "-r", f"__node:={node.name}", "--params-file", str(file)]
    status = main()
    (folder / f"{node.name}.returned").touch()
    sys.exit(status)


def interrupt_one_graph(folder: Path, chance: random.Random) -> list[tuple[int, float]]:
    """Start a graph, signal it once its samples flow, and give each status and its delay."""
    settings = f"{CHANGES} runtime.state_dir={folder}"
    nodes = plan({"rig": "robot_pack_sim", "lockstep": "false", "set": settings})
    children = [start(node, folder) for node in nodes]
    deadline = time.monotonic() + LIMIT_S / 2
    while not _flowing(folder, nodes):
        if time.monotonic() > deadline:
            raise SystemExit(f"the graph did not come up; see {folder}")
        time.sleep(0.05)
    time.sleep(chance.uniform(0.1, 0.4))
    signalled = time.monotonic()
    number = chance.choice([signal.SIGINT, signal.SIGTERM])
    for _ in range(chance.choice([1, 2])):  # from a terminal, launch passes on a second
        for child in children:
            os.kill(child, number)
        time.sleep(chance.uniform(0.0, 0.3))
    return [
        (os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), time.monotonic() - signalled)
        for child in children
    ]


def _flowing(folder: Path, nodes: list[NodeSpec]) -> bool:
    """Whether every node has joined ROS, and those with a memory are stepping."""
    joined = len(list((folder / "ros").glob("*.log"))) == len(nodes)
    return joined and all((folder / f"simulated/{name}.json").exists() for name in SAVERS)


def main() -> int:
    """Print the count of each status. The folder of a graph that failed is kept."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shutdowns", type=int, default=1000)
    wanted, chance = parser.parse_args().shutdowns, random.Random(1)
    statuses: Counter[int] = Counter()
    hung, slowest_s, root = 0, 0.0, Path(tempfile.mkdtemp(prefix="shutdowns"))
    print(f"logs are in {root}", flush=True)
    with private_domain() as domain_id:
        os.environ["ROS_DOMAIN_ID"] = str(domain_id)
        while statuses.total() < wanted:
            (folder := root / str(statuses.total())).mkdir()
            os.environ["ROS_LOG_DIR"] = str(folder / "ros")
            ended, took_s = zip(*interrupt_one_graph(folder, chance), strict=True)
            stuck = len(ended) - len(list(folder.glob("*.returned")))
            if not (stuck or any(ended)):
                shutil.rmtree(folder)
            statuses.update(ended)
            hung, slowest_s = hung + stuck, max(slowest_s, *took_s)
            print(
                f"statuses {dict(statuses)}, {hung} by the deadline, slowest {slowest_s:.1f} s",
                flush=True,
            )
    return int(set(statuses) != {0})


if __name__ == "__main__":
    sys.exit(main())
