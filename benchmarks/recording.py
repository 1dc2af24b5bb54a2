"""What the recorder costs: `python benchmarks/recording.py [serve|years]`."""

import contextlib
import json
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from ampgraph.engines.isolation import private_domain
from battery_nodes.recorder import database, rows
from fleet import running
from power_common.signals.battery import Battery, Permit
from speed_rows.row import process_cpu_s

WARM_UP_S, MEASURED_S, PERIOD_S = 380, 190, 0.1  # the warm-up fills the black box
DAY_S = 86_400.0
AMPGRAPH = [sys.executable, "-m", "ampgraph"]


def figure(pid: int, file: str, name: str) -> int:
    """Read a number from /proc."""
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(name))


def serve(folder: Path) -> None:
    """Feed two pairs of graphs at 10 Hz over the same time, one of each with no recorder."""
    from sensor_msgs.msg import BatteryState  # noqa: PLC0415

    from ampgraph.testing import observing  # noqa: PLC0415
    from power_common.ros.messages import message_type, read_signal, to_message  # noqa: PLC0415

    graphs = {"with_1": [], "without_1": ["--set=recorder=null"]}
    graphs |= {"without_2": ["--set=recorder=null"], "with_2": []}
    with contextlib.ExitStack() as stack:
        domain = stack.enter_context(private_domain())
        node = stack.enter_context(observing(domain)).node
        pids, publishers, delays = {}, {}, {name: [] for name in graphs}
        for name, words in graphs.items():
            command = [*AMPGRAPH, "serve", "robot_pack", f"--namespace={name}", *words]
            command.append(f"--set=runtime.state_dir={folder / name}")
            started = running(command, folder / f"{name}.log", ROS_DOMAIN_ID=str(domain))
            pids[name] = stack.enter_context(started).pid
            publishers[name] = node.create_publisher(BatteryState, f"/{name}/pack1/raw", 10)

            def note(data: bytes, own: list[float] = delays[name]) -> None:
                own.append(time.time() - read_signal(Permit, data)[0])

            node.create_subscription(
                message_type(Permit), f"/{name}/pack1/permit", note, 10, raw=True
            )

        def feed(seconds: float) -> None:
            due_at = time.monotonic()
            for _ in range(round(seconds / PERIOD_S)):
                for publisher in publishers.values():
                    cells_v = tuple(random.gauss(3.7, 0.001) for _ in range(16))
                    sample = Battery(time.time(), sum(cells_v), random.gauss(-1.0, 0.05), 25.0)
                    publisher.publish(to_message(sample._replace(cell_voltages_v=cells_v)))
                    due_at += PERIOD_S / len(graphs)
                    time.sleep(max(due_at - time.monotonic(), 0.0))

        feed(WARM_UP_S)
        before = {
            name: (process_cpu_s(pid), figure(pid, "io", "wchar")) for name, pid in pids.items()
        }
        for own in delays.values():
            own.clear()
        feed(MEASURED_S)
        for name, pid in pids.items():
            cuts = statistics.quantiles(delays[name], n=100)
            used_s = process_cpu_s(pid) - before[name][0]
            print(
                f"{name}: {100 * used_s / MEASURED_S:.3f} % of a core, "
                f"{figure(pid, 'status', 'VmRSS') / 1e3:.0f} MB, "
                f"{(figure(pid, 'io', 'wchar') - before[name][1]) / 1e3:.0f} kB written; sample to "
                f"permit {1e3 * cuts[49]:.2f} ms, 99th percentile {1e3 * cuts[98]:.2f} ms"
            )


def years(folder: Path) -> None:
    """Ten years of a robot that boots, charges twice and has a fault each day."""
    path, chance = folder / database.NAME, random.Random(1)
    for day in range(3653):
        counts = [chance.uniform(1.0, 9.0) for _ in rows.SUMS]
        bins = ([chance.uniform(0.0, 9e3) for _ in range(count)] for count in (8, 10))
        extremes = [chance.random() for _ in (*rows.LOWEST, *rows.HIGHEST)]
        health = 1.0 - 4e-5 * day + chance.gauss(0.0, 0.005), 0.01, 1.0 + 1e-4 * day
        made = [rows.Period(0, "pack1", "P-1001", 0.0, 8e4, *counts, *bins, *extremes, *health)]
        for number in (1, 2):
            ending = "done", "the current has tapered"
            made.append(rows.Charge(number, "pack1", "P-1001", 1e3, 5e3, 0.2, 0.99, 9.1, *ending))
        text = "pack1_protection", "overvoltage", "warn", "A message of the usual length. " * 4
        readings = json.dumps({"value": chance.random(), "limit": 4.22})
        made.append(rows.Event(3, "pack1", "P-1001", 2e3, *text, readings, 1, 3e3))
        session = rows.Session(f"{day:032}", "robot", 0.0, 8e4, 1.5e9 + day * DAY_S)
        database.write(path, session, map(database.stored, made), tidy=False)
    print(f"ten years: {path.stat().st_size / 1e6:.1f} MB")
    for words in ([], ["--json"]):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run([*AMPGRAPH, "history", folder, *words], check=True, capture_output=True)
        used_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        print(f"history {' '.join(words)}: {used_s:.2f} s of CPU")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("years", "serve"):
        with tempfile.TemporaryDirectory() as scratch:
            {"serve": serve, "years": years}[part](Path(scratch))
