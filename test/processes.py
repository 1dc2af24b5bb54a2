"""Starting the installed node executables as a launch file would, for tests without launch."""

import fcntl
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import yaml

from ampgraph.engines.isolation import private_domain
from ampgraph.launch_plan import plan
from observer import observing

_PREFIXES = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
_FOLDERS = [Path(sys.executable).parent, *(Path(prefix, "lib/ampgraph") for prefix in _PREFIXES)]
BIN = next((path for path in _FOLDERS if (path / "cell_sensing").exists()), _FOLDERS[0])
"""Where pip, or else colcon, has put the executables."""
LIMIT_S = 280
LONGEST_TURN_S = 10


def ended_cleanly(statuses):
    return set(statuses) == {0}


def _is_busy(process):
    try:
        return Path(f"/proc/{process.pid}/stat").read_text().rpartition(") ")[2][0] in "RD"
    except OSError:
        return False


@contextmanager
def turn_to_start(lock):
    """Give a list for new processes. No other worker starts any until those have come to rest.

    Several graphs that started at once would hold up another whose reaction is being timed.
    """
    started = []
    if lock is None:
        yield started
        return

    def release():
        with file:
            calm, until = dict.fromkeys(started, 0), time.monotonic() + LONGEST_TURN_S
            while calm and time.monotonic() < until:
                time.sleep(0.015)
                calm = {p: 0 if _is_busy(p) else n + 1 for p, n in calm.items() if n < 3}

    file = lock.open("a")
    fcntl.flock(file, fcntl.LOCK_EX)
    try:
        yield started
    finally:
        threading.Thread(target=release, daemon=True).start()


class Graph:
    def __init__(self, folder, domain_id, observer, lock=None):
        self._lock = lock
        self.folder = folder
        self.observer = observer
        self.environment = {**os.environ, "ROS_DOMAIN_ID": str(domain_id)}
        self.processes = {}
        self._commands = {}

    def launch(self, rig, prefix=(), **arguments):
        """Start the nodes that launch arguments ask for, each command after `prefix`."""
        namespace = arguments.get("namespace", "")
        commands = {}
        for node in plan({"rig": str(rig), **arguments}):
            key = f"{namespace}/{node.name}".lstrip("/")
            parameters = node.departures() | {"use_sim_time": "use_sim_time" in arguments}
            file = self.folder / f"{key.replace('/', '.')}.yaml"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
            remaps = ["-r", f"__node:={node.name}", "-r", f"__ns:=/{namespace}"]
            commands[key] = [*prefix, BIN / node.kind, "--ros-args", *remaps, "--params-file", file]
        with turn_to_start(self._lock) as started:
            started += [self._spawn(key, command) for key, command in commands.items()]

    def serve(self, rig, *words, key="serve", prefix=()):
        return self.start(key, [*prefix, BIN / "ampgraph", "serve", rig, *words])

    def start(self, key, command=None):
        """Start a process, or the same one anew."""
        with turn_to_start(self._lock) as started:
            started.append(self._spawn(key, command or self._commands[key]))
        return self.processes[key]

    def _spawn(self, key, command):
        """An alarm ends the process if the test itself is killed."""
        self._commands[key] = command
        with self._log(key).open("a") as log:
            self.processes[key] = subprocess.Popen(
                command,
                env=self.environment,
                stdout=log,
                stderr=subprocess.STDOUT,
                preexec_fn=lambda: signal.alarm(LIMIT_S),  # noqa: PLW1509
            )
        return self.processes[key]

    def output(self, key):
        return self._log(key).read_text()

    def stop(self, number=signal.SIGINT):
        """Signal every process, and give their exit statuses."""
        for process in self.processes.values():
            process.send_signal(signal.SIGCONT)
            process.send_signal(number)
        try:
            return {key: process.wait(20) for key, process in self.processes.items()}
        finally:
            for process in self.processes.values():
                process.kill()

    def _log(self, key):
        return self.folder / f"{key.replace('/', '.')}.log"


@contextmanager
def running_graph(folder, lock=None):
    with private_domain() as domain_id, observing(domain_id) as observer:
        graph = Graph(folder, domain_id, observer, lock)
        try:
            yield graph
        finally:
            graph.stop()
            for key in graph.processes:
                print(f"--- {key}\n{graph.output(key)[-1500:]}")
