"""The rows that need no ROS."""

import contextlib
import io
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import thevenin

import ampgraph
from ampgraph.cli import main
from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from driver_nodes.logs import read_log
from plain_ekf import SOCS, TEMPERATURES_C, TwoRc, run_ekf
from power_common.cell import Pack, load_cell
from power_common.signals.battery import Battery
from speed_rows.row import Row, best_of, cpu_s
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.circuit_cells import CircuitCells

CELL = "panasonic_18650pf"
EKF = "filterpy EKF"
EKF_SAMPLES = 5000
DAY, CORRECTION_S = 86_400, 20
_COMMAND = "import sys; from ampgraph.cli import main; sys.exit(main())"
_GROWTH = """\
import pathlib, time
import ampgraph.commands.estimate, ampgraph.interface.pipeline
from ampgraph.cli import main
from ampgraph.engines.record import simulate
def peak():  # `ru_maxrss` would begin at the parent's
    return 1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
started, size = time.process_time(), peak()
{}
print(time.process_time() - started, peak() - size)
"""


def _drive(count: int, rate_hz: float, series: int = 1) -> list[Battery]:
    """Simulate a rough load that discharges and charges by turns, 20 minutes each way."""
    random = np.random.default_rng(1)
    cells = CircuitCells(load_cell(CELL), series, CellCondition(), 25.0, random)
    samples = []
    for index, noise_a in enumerate(random.normal(0.0, 1.0, count).tolist()):
        time_s = index / rate_hz
        current_a = noise_a + (2.5 if time_s // 1200 % 2 else -2.5)
        cells.step(current_a, 1.0 / rate_hz, 25.0)
        taps_v = tuple(cells.voltage_v.tolist())
        samples.append(Battery(time_s, sum(taps_v), current_a, 25.0, taps_v if series > 1 else ()))
    return samples


def _write_log(path: Path, samples: list[Battery]) -> Path:
    rows = "".join(f"{s[0]:.1f},{s[1]:.4f},{s[2]:.4f},{s[3]:.2f}\n" for s in samples)
    path.write_text("time_s,voltage_v,current_a,temperature_c\n" + rows)
    return path


def _estimate_words(log: Path) -> list[str]:
    return ["estimate", str(log), "--cell", CELL, "--out", f"{log}.out"]


def _estimate_s(log: Path) -> Callable[[], float]:
    def command() -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            assert main(_estimate_words(log)) == 0

    return cpu_s(command)


def _ekf_s(path: Path) -> Callable[[], float]:
    """Time the peer's filter alone: it neither reads nor writes a file."""
    log, ocv_v = read_log(path), load_cell(CELL).circuit.ocv(SOCS)
    model = TwoRc(2.9, ocv_v, np.full((3, len(TEMPERATURES_C)), 0.02))
    return cpu_s(lambda: run_ekf(model, log, 0.5))


def _plain(timer: Callable[[], float]) -> Callable[[], float]:
    return mock.patch.dict(os.environ, AMPGRAPH_PLAIN="1")(timer)


def _process_s(*words: object) -> Callable[[], float]:
    """Time a new Python process, and those that it starts."""

    def timed() -> float:
        before = os.times()
        subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)
        after = os.times()
        user_s = after.children_user - before.children_user
        return user_s + after.children_system - before.children_system

    return timed


def _growth(statement: str) -> tuple[float, float]:
    """Give the CPU time and the peak memory that a statement adds to a new process."""
    command = [sys.executable, "-c", _GROWTH.format(statement)]
    env = os.environ | {"AMPGRAPH_PLAIN": "1"}
    printed = subprocess.run(command, check=True, capture_output=True, env=env).stdout
    time_s, size = map(float, printed.split()[-2:])
    return time_s, size


def _estimator_s(samples: list[Battery], series: int) -> Callable[[], float]:
    pack = Pack(cell=CELL, series=series)
    return cpu_s(lambda: list(map(Estimator(EstimatorSettings(), pack).update, samples)))


def estimate_command(folder: Path) -> Iterator[Row]:
    """Time `ampgraph estimate`, from reading the log to writing the result, compiled and plain."""
    samples = _drive(DAY, 1.0)
    day = _write_log(folder / "day.csv", samples)
    quick = _write_log(folder / "quick.csv", _drive(DAY, 10.0))
    slow = _write_log(folder / "slow.csv", samples[::CORRECTION_S])
    with mock.patch.dict(os.environ, XDG_CACHE_HOME=str(folder), AMPGRAPH_PLAIN=""):
        compile_s = _process_s("-c", _COMMAND, "compile", "--only", "estimate")()
        columns = ampgraph.read_log(slow)
        timers = [_estimate_s(day), _estimate_s(quick)]
        timers.append(cpu_s(lambda: ampgraph.estimate(columns, CELL)))
        timers.append(_process_s("-c", _COMMAND, *_estimate_words(day)))
        peers = _ekf_s(day), _process_s("-c", "import filterpy.kalman")
        *ours, ekf_s, import_s = best_of(3, *timers, *map(_plain, timers), *peers)
    for path, (day_s, quick_s, slow_s, process_s) in (("compiled", ours[:4]), ("plain", ours[4:])):
        work, step_s = f"`ampgraph estimate`, {path}", ekf_s / DAY
        yield Row(f"{work}: a day at 1 Hz", day_s, "s", EKF, ekf_s)
        yield Row("The same with Python's start and imports", process_s, "s", EKF, ekf_s + import_s)
        yield Row(f"{work}: a sample at 10 Hz", quick_s / DAY, "µs", EKF, step_s)
        correction_s = slow_s * CORRECTION_S / DAY
        yield Row(f"One correction with its forecasts, {path}", correction_s, "µs", EKF, step_s)
    yield Row("Compiling the estimator, once", compile_s, "s")


def many_cells(folder: Path) -> Iterator[Row]:
    """Time the estimator on a pack with a tap on each cell."""
    peer = _ekf_s(_write_log(folder / "peer.csv", _drive(EKF_SAMPLES, 10.0)))
    for rate_hz in (10.0, 1.0):
        ours, theirs = best_of(3, _estimator_s(_drive(5000, rate_hz, 96), 96), peer)
        work = f"Estimating 96 cells at {rate_hz:g} Hz, a cell"
        yield Row(work, ours / 5000 / 96, "µs", EKF, theirs / EKF_SAMPLES)


def _cell_step_s(steps: int = 2000) -> float:
    """Time a one-second step of one cell, under a varying load near 1C."""
    random = np.random.default_rng(1)
    cells = CircuitCells(load_cell(CELL), 1, CellCondition(soc=0.95), 25.0, random)
    currents_a = random.normal(-2.5, 1.0, steps).tolist()
    started = time.process_time()
    for current_a in currents_a:
        cells.step(current_a, 1.0, 25.0)
    return (time.process_time() - started) / steps


def cell_step(_folder: Path) -> Iterator[Row]:
    """Time a second of one cell."""
    model = thevenin.Prediction()

    def peer() -> None:
        state = thevenin.TransientState(0.9, 300.0, 0.0, np.zeros(model.num_RC_pairs))
        for _ in range(500):
            state = model.take_step(state, model.capacity, 1.0)

    ours, theirs = best_of(5, _cell_step_s, cpu_s(peer))
    yield Row("One step of a simulated cell", ours, "µs", "thevenin", theirs / 500)


def scaling(folder: Path) -> Iterator[Row]:
    """Measure ten times the work, in plain Python."""
    samples = _drive(DAY, 1.0)

    def days(count: int) -> str:
        rows = [s._replace(time_s=s.time_s + n * DAY) for n in range(count) for s in samples]
        return f"assert main({_estimate_words(_write_log(folder / f'{count}.csv', rows))}) == 0"

    def cells(series: int) -> str:
        changes = {"pack1.series": series, "simulator.max_time_s": 3000}
        return f"simulate('robot_pack_sim', {changes})"

    def packs(count: int) -> str:
        pack = {"cell": CELL, "series": 96, "parallel": 20}
        changes = {f"packs.pack{n}": pack for n in range(1, count + 1)}
        return f"simulate('toyota_dual_storage', {changes | {'simulator.max_time_s': 400}})"

    for work, usual, statement in (
        ("A log of {} days at 1 Hz", 1, days),
        ("A whole rig with {} cells", 16, cells),
        ("A whole rig with {} packs", 2, packs),
    ):
        (many_s, many), (few_s, few) = (_growth(statement(n)) for n in (10 * usual, usual))
        yield Row(work.format(10 * usual), many_s, "s", str(usual), few_s)
        yield Row("The same: memory over that of the imports", many, "MB", str(usual), few)


def studies(_folder: Path) -> Iterator[Row]:
    """Time the two long studies whole, each with all three of its policies."""
    commands = {
        "300-cycle Honda study": ["honda_study.py", "cycles"],
        "bank's year": ["nec_year.py"],
    }
    for work, (script, *words) in commands.items():
        started = time.monotonic()
        command = [sys.executable, Path(__file__).parents[1] / script, *words]
        subprocess.run(command, check=True, capture_output=True, timeout=1800)
        yield Row(f"The {work}, wall time", time.monotonic() - started, "s")
