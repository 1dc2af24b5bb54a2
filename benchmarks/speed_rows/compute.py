"""The rows that need no ROS."""

import contextlib
import io
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import fastsim
import numpy as np
import thevenin

from ampgraph.cli import main
from ampgraph.engines.record import simulate
from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from driver_nodes.logs import read_log
from plain_ekf import SOCS, TEMPERATURES_C, TwoRc, run_ekf
from power_common.cell import Pack, load_cell
from power_common.signals.battery import Battery
from simulator_speed import car_alone_s, cell_step_s
from speed_rows.row import Row, best_of, cpu_s
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.circuit_cells import CircuitCells

CELL = "panasonic_18650pf"
EKF = "filterpy EKF"
EKF_SAMPLES = 5000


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


def _estimate_s(log: Path) -> Callable[[], float]:
    def command() -> None:
        with contextlib.redirect_stdout(io.StringIO()):
            assert main(["estimate", str(log), "--cell", CELL, "--out", f"{log}.out"]) == 0

    return cpu_s(command)


def _ekf_s(folder: Path) -> Callable[[], float]:
    """Time the peer's filter alone: it neither reads nor writes a file."""
    log = read_log(_write_log(folder / "peer.csv", _drive(EKF_SAMPLES, 10.0)))
    ocv_v = load_cell(CELL).circuit.ocv(SOCS)
    model = TwoRc(2.9, ocv_v, np.full((3, len(TEMPERATURES_C)), 0.02))
    return cpu_s(lambda: run_ekf(model, log, 0.5))


def _estimator_s(samples: list[Battery], series: int) -> Callable[[], float]:
    pack = Pack(cell=CELL, series=series)
    return cpu_s(lambda: list(map(Estimator(EstimatorSettings(), pack).update, samples)))


def estimate_command(folder: Path) -> Iterator[Row]:
    """Time `ampgraph estimate`, from reading the log to writing the result."""
    for rate_hz, count in ((10.0, 100_000), (1.0, 50_000)):
        log = _write_log(folder / "log.csv", _drive(count, rate_hz))
        ours, theirs = best_of(3, _estimate_s(log), _ekf_s(folder))
        work = f"`ampgraph estimate` at {rate_hz:g} Hz, a sample"
        yield Row(work, ours / count, "µs", EKF, theirs / EKF_SAMPLES)


def many_cells(folder: Path) -> Iterator[Row]:
    """Time the estimator on a pack with a tap on each cell."""
    for rate_hz in (10.0, 1.0):
        ours, theirs = best_of(3, _estimator_s(_drive(5000, rate_hz, 96), 96), _ekf_s(folder))
        work = f"Estimating 96 cells at {rate_hz:g} Hz, a cell"
        yield Row(work, ours / 5000 / 96, "µs", EKF, theirs / EKF_SAMPLES)


def cell_step(_folder: Path) -> Iterator[Row]:
    """Time a second of one cell."""
    model = thevenin.Prediction()

    def peer() -> None:
        state = thevenin.TransientState(0.9, 300.0, 0.0, np.zeros(model.num_RC_pairs))
        for _ in range(500):
            state = model.take_step(state, model.capacity, 1.0)

    ours, theirs = best_of(5, lambda: cell_step_s(1), cpu_s(peer))
    yield Row("One step of a simulated cell", ours, "µs", "thevenin", theirs / 500)


def vehicle(folder: Path) -> Iterator[Row]:
    """Time UDDS, taking the trace from FASTSim."""
    cycle = fastsim.Cycle.from_resource("udds.csv")
    zoe = fastsim.Vehicle.from_resource("2022_Renault_Zoe_ZE50_R135.yaml")
    speeds = enumerate(cycle.to_dict()["speed_meters_per_second"])
    trace = folder / "udds.csv"
    trace.write_text("time_s,speed_mps\n" + "".join(f"{t},{v}\n" for t, v in speeds))
    peer = cpu_s(lambda: fastsim.SimDrive(zoe, cycle).walk())
    ours, theirs = best_of(7, lambda: car_alone_s(trace), peer)
    yield Row("The vehicle alone over UDDS", ours, "ms", "FASTSim 3", theirs)


def scaling(folder: Path) -> Iterator[Row]:
    """Time ten times the work."""
    samples = _drive(300_000, 10.0)
    logs = (_write_log(folder / f"{n}.csv", samples[:n]) for n in (300_000, 30_000))
    long_s, short_s = best_of(2, *map(_estimate_s, logs))
    yield Row("A log of 300,000 samples", long_s, "s", "30,000", short_s)

    def cells(series: int) -> Callable[[], float]:
        changes = {"pack1.series": series, "simulator.max_time_s": 3000}
        return cpu_s(lambda: simulate("robot_pack_sim", changes))

    many_s, few_s = best_of(3, cells(160), cells(16))
    yield Row("A whole rig with 160 cells", many_s, "s", "16", few_s)

    def packs(count: int) -> Callable[[], float]:
        pack = {"cell": CELL, "series": 96, "parallel": 20}
        changes = {f"packs.pack{n}": pack for n in range(1, count + 1)}
        return cpu_s(
            lambda: simulate("toyota_dual_storage", changes | {"simulator.max_time_s": 400})
        )

    many_s, few_s = best_of(3, packs(20), packs(2))
    yield Row("A whole rig with 20 packs", many_s, "s", "2", few_s)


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
