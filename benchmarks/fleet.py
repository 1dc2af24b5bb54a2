"""Prometheus over a few simulated robots, all on loopback: `make fleet`."""

import argparse
import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from ampgraph.engines.isolation import private_domain

RULES = Path(__file__).parents[1] / "config" / "prometheus"
LOOPBACK = "127.0.0.1"
ROBOTS = {
    "healthy": ["simulator.truth.pack1.serial=P-1001"],
    "warm": ["simulator.truth.pack1.serial=P-1002", "simulator.ambient_c=38"],
    "faulty": [
        "simulator.truth.pack1.serial=P-1003",
        "simulator.truth.pack1.faults={short: {kind: shorted, at_s: 15}}",
    ],
}


def free_port() -> int:
    """Give a port of loopback that nothing listens on."""
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def running(command: list[str], log: Path, **environment: str) -> Iterator[subprocess.Popen]:
    """Run a program for as long as the block lasts."""
    with log.open("w") as output:
        env = os.environ | environment
        process = subprocess.Popen(command, stdout=output, stderr=output, env=env)
        try:
            yield process
        finally:
            process.terminate()
            process.wait(30)


@contextlib.contextmanager
def fleet(folder: Path, port: int, robots: dict[str, list[str]]) -> Iterator[list]:
    """Start robots with these settings, and Prometheus on a port. Give their processes."""
    if not (prometheus := shutil.which("prometheus")):
        sys.exit("prometheus is not on the PATH; docs/how-to/fleet.md says how to install it")
    with contextlib.ExitStack() as stack:
        ros = {"ROS_DOMAIN_ID": str(stack.enter_context(private_domain()))}
        ros["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        targets, processes = [], []
        for name, changes in robots.items():
            own_port = free_port()
            command = [sys.executable, "-m", "ampgraph", "serve", "robot_pack_sim"]
            command += [f"--namespace={name}", f"--metrics={own_port}"]
            command += [f"--set={change}" for change in changes]
            processes.append(stack.enter_context(running(command, folder / f"{name}.log", **ros)))
            targets.append({"targets": [f"{LOOPBACK}:{own_port}"], "labels": {"instance": name}})
        config = {
            "global": {"scrape_interval": "2s", "evaluation_interval": "2s"},
            "rule_files": [str(RULES / "*.yml")],
            "scrape_configs": [{"job_name": "ampgraph", "static_configs": targets}],
        }
        (folder / "prometheus.yml").write_text(json.dumps(config))
        command = [prometheus, f"--config.file={folder}/prometheus.yml"]
        command += [f"--storage.tsdb.path={folder}/data", f"--web.listen-address={LOOPBACK}:{port}"]
        processes.append(stack.enter_context(running(command, folder / "prometheus.log")))
        yield processes


def main() -> None:
    """Run until Ctrl-C, or until one of the programs ends."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=9090, help="Prometheus's")
    port = parser.parse_args().port
    with tempfile.TemporaryDirectory() as folder, fleet(Path(folder), port, ROBOTS) as processes:
        print(f"Open http://{LOOPBACK}:{port}/. An alert fires in half a minute. Ctrl-C ends it.")
        with contextlib.suppress(KeyboardInterrupt):
            while all(process.poll() is None for process in processes):
                time.sleep(1.0)
            logs = (f"{x.name}: {x.read_text()[-400:]}" for x in Path(folder).glob("*.log"))
            sys.exit("\n".join(("One of the programs has ended.", *logs)))


if __name__ == "__main__":
    main()
