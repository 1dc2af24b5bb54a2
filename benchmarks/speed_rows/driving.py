"""Live graphs to measure, each in a private domain, and the drivers that feed them."""

import pickle
import random
import shlex
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple

import psutil
from diagnostic_msgs.msg import DiagnosticArray
from sensor_msgs.msg import BatteryState

from power_common.ros.messages import read_signal, to_message
from power_common.signals.battery import Battery
from power_common.signals.charging import ChargerCommand
from power_common.wire import join_stamp
from processes import Graph, running_graph
from speed_rows import relays
from speed_rows.row import process_cpu_s
from speed_rows.wiring import relay_wiring

CHARGING = "charge_manager.runtime.events.go={at_s: 0, call: start}"
SIM_TIME = {"use_sim_time": "true"}
CLOCK = Path(__file__).with_name("clock.py")


class Driver:
    """Feeds one pack's graph with samples of 16 cells, and times the commands that come back."""

    def __init__(self, graph: Graph, namespace: str = "") -> None:
        node = graph.observer.node
        self.delays_s: list[float] = []
        self.latest: Any = None
        self._noise = random.Random(1).gauss
        self._sent: dict[float, float] = {}
        self._publisher = node.create_publisher(BatteryState, f"{namespace}/pack1/raw", 200)
        node.create_subscription(
            DiagnosticArray, f"{namespace}/charger/command", self._receive, 1000
        )

    def send(self) -> None:
        """Publish one sample, stamped now."""
        cells_v = tuple(self._noise(3.8, 0.001) for _ in range(16))
        stamp_s, current_a = round(time.monotonic(), 6), self._noise(2.0, 0.02)
        message = to_message(Battery(stamp_s, sum(cells_v), current_a, 25.0, cells_v))
        self._sent[stamp_s] = time.perf_counter()
        self._publisher.publish(message)

    def forget(self) -> None:
        """Drop what was sent and answered so far."""
        self._sent.clear()
        self.delays_s.clear()

    def _receive(self, message: Any) -> None:
        now, stamp = time.perf_counter(), message.header.stamp
        self.latest = message
        if sent := self._sent.pop(join_stamp(stamp.sec, stamp.nanosec), None):  # not a repeat
            self.delays_s.append(now - sent)


def feed(drivers: Sequence[Driver], rate_hz: float, seconds: float) -> list[float]:
    """Have the drivers send by turns, and give the delay of each sample that was answered."""
    for driver in drivers:
        driver.forget()
    started = time.monotonic()
    for index in range(round(rate_hz * seconds) * len(drivers)):
        time.sleep(max(0.0, started + index / rate_hz / len(drivers) - time.monotonic()))
        drivers[index % len(drivers)].send()
    time.sleep(0.3)
    return [delay_s for driver in drivers for delay_s in driver.delays_s]


class Form(NamedTuple):
    """How `robot_pack` is run: as `processes`, by `serve`, or as relays on an executor."""

    name: str = "processes"
    packs: int = 1
    clock: bool = False
    sim_time: bool = False
    record: bool = False


class Usage(NamedTuple):
    """What a graph's nodes take."""

    cores: float
    resident_bytes: int
    answered: float


class Pack:
    """A running `robot_pack`, or several in one domain."""

    def __init__(self, graph: Graph, form: Form) -> None:
        self._graph, self._form = graph, form
        namespaces = [f"robot{n}" for n in range(form.packs)] if form.packs > 1 else [""]
        changes = [CHARGING, f"runtime.state_dir={graph.folder if form.record else ''}"]
        if form.name == "serve":
            words = ["--ros-args", "-p", "use_sim_time:=true"] if form.sim_time else []
            graph.serve("robot_pack", *(f"--set={change}" for change in changes), *words)
        elif form.name == "processes":
            arguments = {"set": shlex.join(changes), **(SIM_TIME if form.sim_time else {})}
            for namespace in namespaces:
                graph.launch("robot_pack", namespace=namespace, **arguments)
        else:
            for name, wiring in relay_wiring("robot_pack_sim", live=True).items():
                if name != "simulator":
                    (file := graph.folder / name).write_bytes(pickle.dumps(wiring))
                    graph.start(name, [sys.executable, relays.__file__, name, form.name, file])
        self.nodes = [psutil.Process(process.pid) for process in graph.processes.values()]
        if form.clock:
            graph.start("clock", [sys.executable, CLOCK])
        self.drivers = [Driver(graph, namespace and f"/{namespace}") for namespace in namespaces]

    def __str__(self) -> str:
        answered = [len(driver.delays_s) for driver in self.drivers]
        logs = [f"{key}: {self._graph.output(key)[-400:]}" for key in self._graph.processes]
        return "\n".join([f"{self._form} answered {answered}", *logs])

    def is_up(self, samples: int) -> bool:
        """Tell whether each sample was answered, and by way of every node."""
        if any(len(driver.delays_s) < samples for driver in self.drivers):
            return False
        commands = (read_signal(ChargerCommand, driver.latest)[1] for driver in self.drivers)
        return self._form.name in relays.EXECUTORS or all(x.current_a > 0.0 for x in commands)

    def cpu_s(self) -> float:
        """Give the CPU time of the nodes so far."""
        return sum(process_cpu_s(node.pid) for node in self.nodes)


@contextmanager
def running(folder: Path, *forms: Form) -> Iterator[list[Pack]]:
    """Start graphs side by side, and feed them until they answer every sample."""
    with ExitStack() as stack:
        stack.enter_context(redirect_stdout(StringIO()))
        packs = [
            Pack(stack.enter_context(running_graph(Path(tempfile.mkdtemp(dir=folder)))), form)
            for form in forms
        ]
        drivers = [driver for pack in packs for driver in pack.drivers]
        for _ in range(40):
            feed(drivers, 10.0, 1.0)
            if all(pack.is_up(10) for pack in packs):
                break
        else:
            raise RuntimeError("the graphs did not come up:\n" + "\n".join(map(str, packs)))
        yield packs


def usage(packs: Sequence[Pack], seconds: float) -> list[Usage]:
    """Measure graphs over the same seconds, each at 10 Hz."""
    drivers = [driver for pack in packs for driver in pack.drivers]
    feed(drivers, 10.0, 3.0)  # discovery and the estimator's start are over after this
    before_s, started = [pack.cpu_s() for pack in packs], time.monotonic()
    feed(drivers, 10.0, seconds)
    wall_s = time.monotonic() - started
    return [
        Usage(
            (pack.cpu_s() - spent_s) / wall_s,
            sum(node.memory_info().rss for node in pack.nodes),
            sum(len(d.delays_s) for d in pack.drivers) / (10.0 * seconds * len(pack.drivers)),
        )
        for pack, spent_s in zip(packs, before_s, strict=True)
    ]
