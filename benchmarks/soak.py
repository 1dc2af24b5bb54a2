"""Count the false stops of live graphs under full CPU load: `make soak`, which takes a day.

Two `robot_pack_sim` graphs run with the record on, one as separate processes and one under
`serve`. The simulator is each one's driver, in a process of its own. Nothing is killed, so every
input that expires is a false stop. A gap is between two messages on an input of the charge manager
or of charger_control, less the time for which that node itself was held up. The result is written
anew each minute.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter, defaultdict
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from diagnostic_msgs.msg import DiagnosticArray

sys.path.append(str(Path(__file__).resolve().parents[1] / "test"))  # for starting node processes

import processes
from ampgraph.testing import wait_until
from power_common.cadence import PROMPT_TIMEOUT_S
from power_common.faults.common import NO_DATA
from power_common.faults.protection import MEASUREMENT_LATE
from speed_rows.row import heading

# Each hour, the robot works for ten minutes, and takes the other fifty to put that charge back.
SHIFTS = (
    "simulator.dock={shifts: 100000, shift_s: 3600, work_s: 600}",
    "simulator.truth.pack1.soc=0.5",
    "charge_manager.charge_rate=0.16",
)
FORMS = ("processes", "serve")
SETTLE_S = 10.0
FULL_PERCENT = 95.0
ONE_STOP_S = 2.0  # the nodes report one stop within this time
PERCENTILES = (50, 99, 99.9, 100)
COLUMNS = (
    "Graph",
    "Stops of charge",
    "Of discharge",
    f"Timeout at {PROMPT_TIMEOUT_S:g} s",
    "Longest gap of a second: median",
    "99 %",
    "99.9 %",
    "Longest",
)


class Soak:
    """One graph, and what its nodes have reported."""

    def __init__(self, graph: processes.Graph, form: str, rate_hz: float) -> None:
        self.graph, self.name = graph, f"`{form}`, {rate_hz:g} Hz"
        self.stops: list[tuple[float, str, bool]] = []
        self._gaps_s: defaultdict[int, float] = defaultdict(float)
        self._timeouts: Counter[bool] = Counter()
        changes = [*SHIFTS, f"runtime.rate_hz={rate_hz}", f"runtime.state_dir={graph.folder}"]
        words = " ".join(f"'{change}'" for change in changes)
        only = {"only": "simulator"} if form == "serve" else {}
        graph.launch("robot_pack_sim", lockstep="false", set=words, **only)
        if form == "serve":
            graph.serve("robot_pack_sim", "--no-simulator", *(f"--set={x}" for x in changes))

    def start(self) -> None:
        """Count from now on."""
        self.graph.observer.statuses.clear()
        self.graph.observer.node.create_subscription(DiagnosticArray, "events", self._take, 100)

    def read_diagnostics(self) -> None:
        """Call this once a second."""
        statuses = self.graph.observer.statuses
        for _ in range(len(statuses)):
            values = {pair.key: pair.value for pair in statuses.pop(0).values}
            if "longest_gap_s" in values:
                second = int(time.monotonic())
                self._gaps_s[second] = max(self._gaps_s[second], float(values["longest_gap_s"]))
                self._timeouts[float(values["timeout_s"]) == PROMPT_TIMEOUT_S] += 1

    def has_ended(self) -> bool:
        """Tell whether any process has."""
        return any(process.poll() is not None for process in self.graph.processes.values())

    def __str__(self) -> str:
        def count(times_s: list[float]) -> int:
            return int(np.sum(np.diff([-np.inf, *times_s]) > ONE_STOP_S))

        gaps_s = np.percentile(list(self._gaps_s.values()), PERCENTILES)
        cells = [
            self.name,
            count([time_s for time_s, _, _ in self.stops]),
            count([time_s for time_s, _, of_discharge in self.stops if of_discharge]),
            f"{self._timeouts[True] / self._timeouts.total():.1%} of the time",
            *(f"{1e3 * gap_s:.0f} ms" for gap_s in gaps_s),
        ]
        return f"| {' | '.join(map(str, cells))} |"

    def _take(self, message: Any) -> None:
        (status,) = message.status
        values = {pair.key: pair.value for pair in status.values}
        if values.get("raised") == "true" and values["fault"] in (NO_DATA.id, MEASUREMENT_LATE.id):
            of_discharge = values["fault"] == MEASUREMENT_LATE.id or "simulator" in status.name
            self.stops.append((time.time(), f"{status.name}: {status.message}", of_discharge))


def report(soaks: list[Soak], hours: float, loads: list[tuple[float, float]]) -> str:
    """Give the result so far, as Markdown."""
    busy_percent, tasks = np.array(loads).T
    tasks_when_full = tasks[busy_percent >= FULL_PERCENT]
    load = (
        f"{hours:.2f} h on {os.cpu_count()} cores, which were full for {len(tasks_when_full)} "
        f"minutes. The load average was {tasks.mean():.1f}, and at most {tasks.max():.1f}."
    )
    stops = [
        f"- {time.strftime('%F %T', time.localtime(time_s))}, {soak.name}, {text}"
        for soak in soaks
        for time_s, text, _ in soak.stops
    ]
    return "\n".join([load, "", heading(COLUMNS), *map(str, soaks), "", *stops, ""])


def main() -> int:
    """Run the graphs. The status is 1 if one of them has stopped."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24.0)
    parser.add_argument("--rates", type=float, nargs="+", default=[10.0], metavar="HZ")
    parser.add_argument("--no-load", action="store_true", help="other work keeps the cores full")
    parser.add_argument("--out", type=Path, default=Path("out/soak.md"))
    arguments = parser.parse_args()
    arguments.out.parent.mkdir(parents=True, exist_ok=True)
    seconds = round(3600.0 * arguments.hours)
    processes.LIMIT_S += seconds
    with ExitStack() as stack:
        soaks = []
        for form, rate_hz in ((form, hz) for hz in arguments.rates for form in FORMS):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            soaks.append(Soak(stack.enter_context(processes.running_graph(folder)), form, rate_hz))
        for soak in soaks:
            wait_until(lambda s=soak: "comes every" in _logs(s.graph), "samples", 120.0)
        for _ in range(0 if arguments.no_load else 2 * (os.cpu_count() or 1)):
            burn = f"import signal; signal.alarm({processes.LIMIT_S})\nwhile True: pass"
            burner = stack.enter_context(subprocess.Popen([sys.executable, "-c", burn]))
            stack.callback(burner.kill)
        time.sleep(SETTLE_S)
        for soak in soaks:
            soak.start()
        psutil.cpu_percent()
        started, loads, text = time.monotonic(), [], ""
        while (elapsed_s := time.monotonic() - started) < seconds:
            for _ in range(min(60, round(seconds - elapsed_s) + 1)):
                time.sleep(1.0)
                for soak in soaks:
                    soak.read_diagnostics()
            loads.append((psutil.cpu_percent(), os.getloadavg()[0]))
            text = report(soaks, (time.monotonic() - started) / 3600.0, loads)
            arguments.out.write_text(text, encoding="utf-8")
            if any(soak.has_ended() for soak in soaks):
                raise RuntimeError("a node has ended; its log is above")
    print(text)
    return int(any(soak.stops for soak in soaks))


def _logs(graph: processes.Graph) -> str:
    return "".join(map(graph.output, graph.processes))


if __name__ == "__main__":
    sys.exit(main())
