"""The simulator node: simulated packs in one world."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from power_common import compiled
from power_common.cell import Pack
from power_common.component import Source
from power_common.entry import run_node
from power_common.errors import InputError, unknown
from power_common.faults.row import Report
from power_common.faults.vehicle import INJECTION_REFUSED, SETTING_UNUSED
from power_common.files import parse_yaml
from power_common.settings import Settings, parse, setting
from vehicle_sim.faults import Fault
from vehicle_sim.pack import PackCondition, SimulatedPack
from vehicle_sim.worlds.base import Plug, World
from vehicle_sim.worlds.bench import BenchSettings
from vehicle_sim.worlds.car import CarSettings
from vehicle_sim.worlds.catalog import WORLDS
from vehicle_sim.worlds.dock import DockSettings
from vehicle_sim.worlds.house import HouseSettings
from vehicle_sim.worlds.light_vehicle import LightVehicleSettings
from vehicle_sim.worlds.site import SiteSettings
from vehicle_sim.worlds.solar import SolarSettings


@dataclass(frozen=True, kw_only=True)
class SimulatorSettings(Settings):
    """The packs, and exactly one world."""

    packs: dict[str, Pack] = setting({}, "The packs, by name")
    truth: dict[str, PackCondition] = setting({}, "The real condition of each pack, by name")
    seed: int = setting(1, "Seed of the cell spread and the sensor noise", 0, 2**31 - 1)
    ambient_c: float = setting(25.0, "Temperature of the surroundings", -50.0, 70.0, live=True)
    plug: Plug = setting("scenario", "Holds the mains plug in or out", live=True)
    max_time_s: float = setting(1e9, "End the run here even if the scenario has not", 0.0, 2e9)
    clock_set_at_s: float = setting(0.0, "Lockstep: when the stamps jump forward", 0.0)
    clock_set_by_s: float = setting(0.0, "... by so much; needs runtime.settable_clock", 0.0, 1.9e9)
    peers: tuple[str, ...] = setting(
        (), "Set by the rig: its kinds of node, which a car is wired to"
    )
    car: CarSettings | None = setting(None, "Any vehicle: a car, a shuttle or a wheeled robot")
    bench: BenchSettings | None = setting(None, "Converters with inductor and bus dynamics")
    light_vehicle: LightVehicleSettings | None = setting(None, "A light vehicle and its charger")
    solar: SolarSettings | None = setting(None, "A battery on solar duty")
    site: SiteSettings | None = setting(None, "A site with mains, rectifiers and a load")
    house: HouseSettings | None = setting(None, "A house with a bank of switched batteries")
    dock: DockSettings | None = setting(None, "A robot that works, then docks on a charger")

    @property
    def real_time(self) -> bool:
        """Whether a topic drives the vehicle, so that the run must go by the wall clock."""
        return self.car is not None and self.car.is_live

    def problems(self) -> Iterator[str]:
        """There is one world, and each condition belongs to a pack."""
        if sum(getattr(self, name) is not None for name in WORLDS) != 1:
            yield f"give exactly one world of: {', '.join(WORLDS)}"
        if self.bench and self.plug != "scenario":
            yield "the bench follows a fixed script; leave plug at 'scenario'"
        if not self.packs:
            yield "give at least one pack"
        for name in sorted(self.truth.keys() - self.packs.keys()):
            yield f"truth: {unknown('pack', name, self.packs)}"


class Simulator(Source[SimulatorSettings]):
    """Replaces the hardware: takes commands, and publishes readings and the truth."""

    def __init__(self, settings: SimulatorSettings) -> None:
        super().__init__(settings)
        catalog = compiled.module("vehicle_sim.worlds.catalog")
        self.packs: list[SimulatedPack] = [
            catalog.SimulatedPack(
                pack,
                settings.truth.get(name, PackCondition()),
                settings.ambient_c,
                np.random.default_rng([settings.seed, zlib.crc32(name.encode())]),
                self,
            )
            for name, pack in sorted(settings.packs.items())
        ]
        name = next(name for name in WORLDS if getattr(settings, name) is not None)
        self.world: World[Any] = catalog.WORLDS[name](
            getattr(settings, name), self.packs, settings.ambient_c, self
        )
        self._time_s: float | None = None
        self._ahead_s = 0.0  # of the stamps, over the world's time
        self._refusal: Report | None = None
        self.world.plug = settings.plug
        ignored = [
            f"truth.{pack.pack.name}.{name}"
            for pack in self.packs
            for name in pack.cells.ignored
            if getattr(pack.condition, name)
        ]
        if unused := ", ".join(self.world.unused + ignored):
            self.world.report(SETTING_UNUSED(names=unused))
        self.listen("simulator/inject", "String", self.inject, "simulator/inject_result")

    def inject(self, text: str) -> str:
        """Start one fault at once. `simulator/inject_result` says `accepted`, or `refused:` why."""
        try:
            pack, fault = self._read_fault(text)
        except InputError as error:
            self._refusal = INJECTION_REFUSED(reason=str(error))
            return f"refused: {error}"
        self._refusal = None
        pack.inject(fault)
        return "accepted"

    def _read_fault(self, text: str) -> tuple[SimulatedPack, Fault]:
        data = parse_yaml(text, "its text", "a fault")
        if not isinstance(data, dict):
            raise InputError("expected a mapping, like {pack: pack1, kind: frozen, for_s: 30}")
        packs = {pack.pack.name: pack for pack in self.packs}
        if "pack" not in data and len(packs) > 1:
            raise InputError(f"add 'pack', one of: {', '.join(packs)}")
        if (name := str(data.pop("pack", min(packs)))) not in packs:
            raise InputError(unknown("pack", name, packs))
        if (fault := parse(Fault, data)).at_s:
            raise InputError("an injected fault starts at once; leave at_s out")
        return packs[name], fault

    def reconfigure(self, settings: SimulatorSettings) -> None:
        """Change the surroundings and the plug."""
        self.settings = settings
        self.world.ambient_c, self.world.plug = settings.ambient_c, settings.plug

    def next_time_s(self) -> float:
        """Start at zero, then take the steps that the world asks for."""
        if self._time_s is None:
            return 0.0
        time_s = round(self._time_s + self.world.step_s(self._time_s), 9)
        if time_s > self.settings.clock_set_at_s:
            self._ahead_s = self.settings.clock_set_by_s
        return time_s + self._ahead_s

    def step(self, time_s: float) -> None:
        """Advance the world to a time, and report on it."""
        world, stamp_s, time_s = self.world, time_s, time_s - self._ahead_s
        now_s = time_s if self._time_s is None else self._time_s
        while time_s - now_s > 1e-7:
            dt_s = min(world.step_s(now_s), time_s - now_s)
            world.advance(now_s, dt_s)
            now_s += dt_s
        self._time_s = time_s
        for pack in self.packs:
            pack.publish(time_s)
        world.publish(time_s)
        for port in self.outputs if self._ahead_s else ():
            port.value = port.value and port.value._replace(time_s=stamp_s)
        self.set_faults(time_s, *world.reports.values(), self._refusal)
        self.finished = world.finished or time_s >= self.settings.max_time_s
        self.progress = world.progress

    def summary(self) -> dict[str, Any]:
        """Give the world's results, and each pack's totals."""
        packs = {
            pack.pack.name: {"energy_in_wh": pack.energy_in_j / 3600.0, **pack.cells.summary()}
            for pack in self.packs
        }
        return {**self.world.summary(), **packs}


def main() -> int:
    """Run the `simulator` executable."""
    return run_node("simulator", Simulator)
