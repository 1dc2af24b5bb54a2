"""The vehicle beside FASTSim, and `ampgraph compare` beside one run at a time."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import fastsim

from ampgraph.compiling.building import build
from ampgraph.engines.record import simulate
from power_common.cell import Pack
from power_common.signals.battery import Permit
from power_common.signals.vehicle import ConverterCommand
from speed_rows.row import Row, best_of, cpu_s
from vehicle_sim.simulator_node import Simulator, SimulatorSettings
from vehicle_sim.worlds.car import CarSettings

PEER = "FASTSim 3"
PERMIT = Permit(0.0, 150.0, 400.0, 403.0, negative_closed=True, positive_closed=True)
HOLD_BUS = ConverterCommand(
    0.0,
    bus_v=500.0,
    enabled=(True,),
    current_a=(0.0,),
    low_a=(-400.0,),
    high_a=(150.0,),
    floor_v=(240.0,),
    ceiling_v=(403.0,),
    share=(1.0,),
    duty=(0.7,),
)
PACK_SIZES = "pack1.parallel=8,10,12,14,16,18,20,22"


def _alone_s(trace: Path, steps: int, peers: tuple[str, ...] = ()) -> Callable[[], float]:
    """Time the car and its 96 cells in steps of 1 s, under fixed commands and with no sensors."""
    car = CarSettings(cycle_file=str(trace), plug_in=False, start_s=0.0, park_s=0.0)
    packs = {"pack1": Pack(series=96, parallel=53)}

    def timed() -> float:
        simulator = Simulator(SimulatorSettings(packs=packs, car=car, peers=peers))
        for port in simulator.inputs:
            port.value = {Permit: PERMIT, ConverterCommand: HOLD_BUS}.get(port.kind)
        simulator.step(0.0)
        started = time.process_time()
        for time_s in range(steps):
            simulator.world.advance(time_s, 1.0)
        spent_s = time.process_time() - started
        results = simulator.summary()
        if not (results["drive"]["trace_held"] and results["energy"]["closes"]):
            raise RuntimeError(f"the timed drive failed its checks: {results}")
        return spent_s

    return timed


def _peer_s(cycle: fastsim.Cycle, save_interval: int | None) -> Callable[[], float]:
    zoe = fastsim.Vehicle.from_resource("2022_Renault_Zoe_ZE50_R135.yaml")
    zoe.set_save_interval(save_interval)
    return cpu_s(lambda: fastsim.SimDrive(zoe, cycle).walk())


def udds(folder: Path) -> Iterator[Row]:
    """Time FASTSim's trace, compiled and plain. The peer keeps a history only where we do."""
    cycle = fastsim.Cycle.from_resource("udds.csv")
    speeds = cycle.to_dict()["speed_meters_per_second"]
    trace, steps = folder / "udds.csv", len(speeds) - 1
    trace.write_text("time_s,speed_mps\n" + "".join(f"{t},{v}\n" for t, v in enumerate(speeds)))
    changes = {"simulator.car": {"cycle_file": str(trace), "plug_in": False}}
    with_bms = cpu_s(lambda: simulate("electric_vehicle", changes))
    works = [
        ("The vehicle alone over UDDS", _alone_s(trace, steps), None, 15),
        ("The same with no converter", _alone_s(trace, steps, ("charger_control",)), None, 15),
        ("The vehicle with the BMS over UDDS", with_bms, 1, 3),
    ]
    with mock.patch.dict(os.environ, XDG_CACHE_HOME=str(folder), AMPGRAPH_PLAIN=""):
        build("simulator")
        for work, timer, save_interval, rounds in works:
            plain = mock.patch.dict(os.environ, AMPGRAPH_PLAIN="1")(timer)
            *ours, theirs = best_of(rounds, timer, plain, _peer_s(cycle, save_interval))
            for path, spent_s in zip(("compiled", "plain"), ours, strict=True):
                yield Row(f"{work}, {path}", spent_s, "ms", PEER, theirs)


def compare(folder: Path) -> Iterator[Row]:
    """Time the whole command on eight pack sizes, each driven until empty and then charged."""
    words = ["compare", "electric_vehicle", "--set", "simulator.car.repeat=until_empty"]
    command = [sys.executable, "-m", "ampgraph", *words, "--vary", PACK_SIZES, "--out", folder]

    def wall_s(*options: str) -> float:
        started, env = time.monotonic(), os.environ | {"AMPGRAPH_PLAIN": "1"}
        subprocess.run([*command, *options], check=True, capture_output=True, env=env, timeout=900)
        return time.monotonic() - started

    work = f"`compare` with eight variants on {os.cpu_count()} cores, wall time"
    yield Row(work, wall_s(), "s", "one at a time", wall_s("--jobs", "1"))
