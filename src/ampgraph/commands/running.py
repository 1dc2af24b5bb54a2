"""What `run` and `replay` share: their options, and taking an engine to a folder of results."""

import argparse
import contextlib
import importlib.util
import math
import signal
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from tqdm import tqdm

from ampgraph.commands.common import add_force_argument, add_set_argument, files_read
from ampgraph.engines.direct import DirectEngine
from ampgraph.engines.isolation import NAMESPACE
from ampgraph.engines.record import Engine, record
from ampgraph.output.folder import ResultFolder
from ampgraph.output.streaming import TraceStream
from ampgraph.output.tables import summarise, to_json
from ampgraph.output.thinning import Thinner
from ampgraph.report.page import render
from ampgraph.rig import NodeSpec, Rig
from driver_nodes.log_player.node import LogPlayer
from driver_nodes.logs import Log
from driver_nodes.run_player.bag import BagWriter
from driver_nodes.run_player.stores import STORES
from power_common.component import Health
from power_common.errors import InputError, RunError
from power_common.libraries import INSTALL_ROS, require_ros
from power_common.stopping import caught_signals

NAP_S = 0.05
BAR = "{percentage:3.0f}% {bar:30} {elapsed}, {remaining} left  {desc}"


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options about how to run."""
    parser.add_argument(
        "--engine",
        choices=("ros", "direct"),
        help="rclpy nodes over DDS, or the same components without ROS (default: ros, if present)",
    )
    add_set_argument(parser, "simulator.ambient_c=0 or pack1.series=48")
    parser.add_argument(
        "--speed", type=float, metavar="X", help="times real time (default 0: as fast as possible)"
    )
    parser.add_argument(
        "--bag",
        choices=(*STORES, "none"),
        default="jazzy",
        help="the oldest ROS 2 that must play the bag, or none for no bag (default: jazzy)",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="results folder (default out/NAME)")
    add_force_argument(parser)


def run_to_folder(
    rig: Rig,
    nodes: Sequence[NodeSpec],
    arguments: argparse.Namespace,
    log: Log | None = None,
    *,
    start: Callable[[list[signal.Signals]], Engine] | None = None,
) -> int:
    """Run, write the results however the run ends, and give the exit status.

    An engine that comes from `start` logs its own progress.
    """
    speed = nodes[0].runtime.speed if arguments.speed is None else arguments.speed
    if not 0.0 <= speed < math.inf:
        raise InputError(f"--speed {speed:g}: use a positive number, or 0 for as fast as possible")
    out, force = arguments.out or Path("out") / rig.name, getattr(arguments, "force", False)
    folder = ResultFolder(out, files_read(rig), force)
    with caught_signals() as caught, folder:
        engine = start(caught) if start else _engine(arguments.engine, nodes)
        if log is not None and isinstance(engine.source, LogPlayer):
            engine.source.log = log
        with contextlib.ExitStack() as stack:
            bag = None
            if (distribution := getattr(arguments, "bag", "jazzy")) != "none":
                writer = BagWriter(folder.draft / "bag", arguments.set, distribution)
                bag = stack.enter_context(writer)
            trace = (folder.draft / "trace.csv").open("w", encoding="utf-8", newline="")
            stream = TraceStream(stack.enter_context(trace), Thinner())
            bar = stack.enter_context(tqdm(total=1.0, bar_format=BAR, disable=bool(start)))
            run = record(rig, engine, _Watcher(engine, bag, bar, speed, caught), stream)
            if bag:
                for topic, value in run.last_words.items():
                    bag.write(topic, value)
        (folder.draft / "summary.json").write_text(to_json(summarise(run)) + "\n", "utf-8")
        page, headlines = render(run)
        (folder.draft / "report.html").write_text(page, "utf-8", "replace")
        place = folder.commit(finished=run.finished)
    print(*headlines, f"Report: {place / 'report.html'}", sep="\n")
    if caught:
        return 128 + caught[0]
    if not run.finished:
        raise RunError(run.ended_by)
    return 0


def _engine(name: str | None, nodes: Sequence[NodeSpec]) -> Engine:
    if not (name or importlib.util.find_spec("rclpy")):
        print(
            f"No rclpy here, so using the direct engine. For ROS, {INSTALL_ROS}.", file=sys.stderr
        )
        name = "direct"
    if name == "direct":
        return DirectEngine(nodes)
    require_ros("--engine ros")
    from ampgraph.engines.composed import ComposedEngine  # noqa: PLC0415

    engine = ComposedEngine(nodes)
    where = f"ROS_DOMAIN_ID={engine.domain_id} under {NAMESPACE}, on this host only"
    print(f"{len(nodes)} nodes in {where}.", file=sys.stderr)
    return engine


class _Watcher:
    """After each tick: records the bag, moves the progress bar, keeps the pace, sees signals."""

    def __init__(
        self,
        engine: Engine,
        bag: BagWriter | None,
        bar: tqdm,
        speed: float,
        caught: list[signal.Signals],
    ) -> None:
        self._engine = engine
        self._bag = bag
        self._bar = bar
        self._speed = speed
        self._caught = caught
        self._healths: list[Health] = []
        self._first: tuple[float, float] | None = None
        self._bar_due = 0.0

    def __call__(self, time_s: float) -> str:
        engine = self._engine
        if self._bag:
            self._record(self._bag, time_s)
        now = time.monotonic()
        if not self._bar.disable and (now >= self._bar_due or engine.source.finished):
            self._bar_due = now + (0.1 if sys.stderr.isatty() else 2.0)
            self._show(time_s)
        started, first_s = self._first = self._first or (now, time_s)
        while self._speed and not self._caught:
            if (ahead_s := (time_s - first_s) / self._speed - (time.monotonic() - started)) <= 0:
                break
            engine.idle(min(ahead_s, NAP_S))
        return self._caught[0].name if self._caught else ""

    def _record(self, bag: BagWriter, time_s: float) -> None:
        for topic, port in self._engine.topics.items():
            if port.value is not None:
                bag.write(topic, port.value)
        if (healths := [runtime.health for runtime in self._engine.runtimes]) != self._healths:
            self._healths = healths
            bag.write_health(time_s, {r.name: r.health for r in self._engine.runtimes})

    def _show(self, time_s: float) -> None:
        source, port = self._engine.source, self._engine.topics.get("charge/request")
        stage = port.value.stage if port and port.value else ""
        self._bar.n = 1.0 if source.finished else min(max(source.progress, self._bar.n), 0.99)
        self._bar.set_description_str(f"{time_s:.0f} s {stage}")
