"""The rows of a live `robot_pack`, over DDS on this host."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from speed_rows.driving import Form, feed, running, usage
from speed_rows.relays import EXECUTORS
from speed_rows.row import Comparison, Row

CORE = "% of a core"
PROCESSES, SERVE = Form("processes"), Form("serve")
PEERS = [Form(executor) for executor in EXECUTORS]


def latency(folder: Path) -> Iterator[Comparison]:
    """Time the way from a sample to the command that it leads to, across five processes.

    Each graph has the machine to itself, in three turns, and a figure is the middle one of those.
    """

    def percentiles(form: Form) -> np.ndarray:
        with running(folder, form) as (pack,):
            return np.percentile(feed(pack.drivers, 50.0, 10.0), (50, 99))

    turns = [[percentiles(form) for form in (PROCESSES, *PEERS)] for _ in range(3)]
    works = ("Sample to charger command across processes, median", "The same, 99th percentile")
    for work, (ours, *theirs) in zip(works, np.median(turns, axis=0).T, strict=True):
        yield Comparison(work, "ms", ours, theirs)


def footprint(folder: Path) -> Iterator[Comparison]:
    """Measure five processes, and `ampgraph serve`, against five bare processes."""
    with running(folder, PROCESSES, SERVE, *PEERS) as packs:
        apart, served, *bare = usage(packs, 30.0)
    for work, ours in (
        ("`robot_pack` with 16 cells at 10 Hz, as five processes", apart),
        ("`ampgraph serve robot_pack`, against the five bare processes", served),
    ):
        yield Comparison(f"{work}: CPU", CORE, ours.cores, [peer.cores for peer in bare])
        theirs = [peer.resident_bytes for peer in bare]
        yield Comparison("The same: memory", "MB", ours.resident_bytes, theirs)


def sim_time(folder: Path) -> Iterator[Comparison]:
    """Measure what `use_sim_time` costs. The graph without it has a `/clock` in its domain too."""
    for work, form in (("as five processes", PROCESSES), ("under `serve`", SERVE)):
        forms = (form._replace(clock=True, sim_time=used) for used in (True, False))
        with running(folder, *forms) as packs:
            ours, theirs = usage(packs, 15.0)
        yield Comparison(f"`robot_pack` {work}: CPU", CORE, ours.cores, [theirs.cores])


def highest_rate(folder: Path) -> Iterator[Row]:
    """Find the highest of some rates at which every sample for 5 s leads to a command."""
    held = 0.0
    with running(folder, PROCESSES) as (pack,):
        for rate_hz in (100, 200, 300, 500, 700, 1000, 1500, 2000, 3000):
            if len(feed(pack.drivers, rate_hz, 5.0)) < rate_hz * 5:
                break
            held = rate_hz
    yield Row("Highest rate at which every sample gets its command", held, "Hz")


def packs_on_one_machine(folder: Path) -> Iterator[Row]:
    """Run six packs, which with the driver is all that LOCALHOST discovery finds in one domain."""
    with running(folder, Form(packs=6)) as packs:
        ((cores, memory, answered),) = usage(packs, 15.0)
    yield Row(f"Six `robot_pack` graphs at 10 Hz, {answered:.1%} of samples answered", cores, CORE)
    bound = min(psutil.cpu_count() / cores, psutil.virtual_memory().total / memory)
    yield Row("What would fill the cores or the memory, by extrapolation", int(6 * bound), "graphs")
