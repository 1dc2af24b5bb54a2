"""The rows of a live `robot_pack`, over DDS on this host."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from speed_rows.driving import Form, feed, running, usage
from speed_rows.row import Comparison, Row

CORE = "% of a core"
PROCESSES, SERVE = Form("processes"), Form("serve")
DEFAULT, EVENTS = Form("default"), Form("events")
BLACK_BOX_SAMPLES = 3600  # all that it holds at 10 Hz: five minutes, from the checkpoint before


def latency(folder: Path) -> Iterator[Comparison]:
    """Time the way from a sample to the command that it leads to, across five processes.

    Each graph has the machine to itself. A figure is the middle one of three turns, but for that
    of the default executor, which has one.
    """

    def percentiles(form: Form) -> np.ndarray:
        with running(folder, form) as (pack,):
            return np.percentile(feed(pack.drivers, 50.0, 10.0), (50, 99))

    turns = [[percentiles(form) for form in (PROCESSES, EVENTS)] for _ in range(3)]
    ours, events = np.median(turns, axis=0)
    works = ("Sample to charger command across processes, median", "The same, 99th percentile")
    for work, own, *theirs in zip(works, ours, percentiles(DEFAULT), events, strict=True):
        yield Comparison(work, "ms", own, theirs)


def footprint(folder: Path) -> Iterator[Comparison]:
    """Measure five processes, and `ampgraph serve` with the record on, against bare processes."""
    with running(folder, PROCESSES, SERVE._replace(record=True), DEFAULT, EVENTS) as packs:
        feed(packs[1].drivers, 150.0, BLACK_BOX_SAMPLES / 150.0)
        apart, served, *bare = usage(packs, 20.0)
    cores, resident = [x.cores for x in bare], [x.resident_bytes for x in bare]
    work = "`robot_pack` with 16 cells at 10 Hz, as five processes: CPU"
    yield Comparison(work, CORE, apart.cores, cores)
    yield Comparison("The same: memory", "MB", apart.resident_bytes, resident)
    work = "`ampgraph serve robot_pack` with the record on, against the five bare processes: CPU"
    yield Comparison(work, CORE, served.cores, cores)
    one = [each / len(packs[-1].nodes) for each in resident]
    yield Comparison("The same, against one of them: memory", "MB", served.resident_bytes, one)


def sim_time(folder: Path) -> Iterator[Comparison]:
    """Measure what `use_sim_time` costs. The graph without it has a `/clock` in its domain too."""
    for work, form in (("as five processes", PROCESSES), ("under `serve`", SERVE)):
        forms = (form._replace(clock=True, sim_time=used) for used in (True, False))
        with running(folder, *forms) as packs:
            ours, theirs = usage(packs, 10.0)
        yield Comparison(f"`robot_pack` {work}: CPU", CORE, ours.cores, [theirs.cores])


def highest_rate(folder: Path) -> Iterator[Row]:
    """Find the highest of some rates at which every sample for 3 s leads to a command."""
    held = 0.0
    with running(folder, PROCESSES) as (pack,):
        for rate_hz in (100, 200, 300, 500, 700, 1000, 1500, 2000, 3000):
            if len(feed(pack.drivers, rate_hz, 3.0)) < rate_hz * 3:
                break
            held = rate_hz
    yield Row("Highest rate at which every sample gets its command", held, "Hz")


def packs_on_one_machine(folder: Path) -> Iterator[Row]:
    """Run six packs, which with the driver is all that LOCALHOST discovery finds in one domain."""
    with running(folder, Form(packs=6)) as packs:
        ((cores, memory, answered),) = usage(packs, 10.0)
    yield Row(f"Six `robot_pack` graphs at 10 Hz, {answered:.1%} of samples answered", cores, CORE)
    bound = min(psutil.cpu_count() / cores, psutil.virtual_memory().total / memory)
    yield Row("What would fill the cores or the memory, by extrapolation", int(6 * bound), "graphs")
