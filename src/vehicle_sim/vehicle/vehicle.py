"""A car on the road: body, powertrain, converters and mains, balanced on one bus."""

from dataclasses import dataclass
from typing import Any

from power_common.settings import Settings, setting
from power_common.signals.vehicle import ConverterCommand
from vehicle_sim.pack import SimulatedPack, solve_rising
from vehicle_sim.power_stage.converters import ConverterLosses, Converters
from vehicle_sim.power_stage.mains import Mains
from vehicle_sim.vehicle.audit import Audit
from vehicle_sim.vehicle.powertrain import Flow, Powertrain, PowertrainSettings
from vehicle_sim.vehicle.road_load import Forces, RoadLoad


@dataclass(frozen=True, kw_only=True)
class VehicleSettings(Settings):
    """What the car is made of, besides its stores."""

    body: RoadLoad = setting(RoadLoad(), "Mass, drag and wheels")
    powertrain: PowertrainSettings = setting(PowertrainSettings(), "Machines and gears")
    converter: ConverterLosses = setting(ConverterLosses(), "Each store's converter")
    mains: Mains = setting(Mains(), "The outlet, and its path to the bus")
    auxiliary_w: float = setting(250.0, "Steady load on the bus", 0.0, 1e5)


class Vehicle:
    """Goes as near to a speed as the machines and the stores allow."""

    def __init__(self, settings: VehicleSettings, packs: list[SimulatedPack]) -> None:
        self._settings = settings
        self._packs = packs
        self._converters = Converters(packs, settings.converter)
        self._audit = Audit()
        self.powertrain = Powertrain(settings.powertrain, settings.body.wheel_radius_m)
        self.speed_mps = self.distance_m = self.outlet_w = 0.0
        self.flow = self.powertrain.operate(0.0, 0.0, 0.0)
        self._planned_for: tuple[float, ...] = ()
        self._planned: tuple[float, Forces, Flow]

    @property
    def stored_j(self) -> float:
        """The net energy that has gone into the stores' terminals."""
        return sum([pack.energy_in_j for pack in self._packs])

    def load_w(self, goal_mps: float, grade: float, dt_s: float) -> float:
        """Give the bus load of a coming step, were the generator off."""
        return self._plan(goal_mps, grade, dt_s, 0.0)[2].bus_w + self._settings.auxiliary_w

    def step(
        self,
        goal_mps: float,
        grade: float,
        dt_s: float,
        command: ConverterCommand | None,
        mains_max_w: float,
        ambient_c: float,
    ) -> None:
        """Move on by one step, and step the stores."""
        s, auxiliary_w = self._settings, self._settings.auxiliary_w
        generator_w = command.generator_w if command else 0.0
        end_mps, forces, flow = self._plan(goal_mps, grade, dt_s, generator_w)
        load_w = flow.bus_w + auxiliary_w
        currents_a, mains_w, served_w = self._converters.settle(command, load_w, mains_max_w, dt_s)
        if served_w < load_w:
            auxiliary_w = min(auxiliary_w, max(served_w - min(flow.bus_w, 0.0), 0.0))
            end_mps = self._derate(end_mps, grade, dt_s, generator_w, served_w - auxiliary_w)
            forces, flow = self._operate(end_mps, grade, dt_s, generator_w)
        elif served_w > load_w:
            mean_mps = 0.5 * (self.speed_mps + end_mps)
            flow = self._shed(mean_mps, sum(forces), generator_w, served_w - auxiliary_w)
        loss_w = 0.0
        for pack, current_a in zip(self._packs, currents_a, strict=True):
            pack.step(current_a, dt_s, ambient_c)
            loss_w += s.converter.loss_w(pack.current_a)
        distance_m = 0.5 * (self.speed_mps + end_mps) * dt_s
        self._audit.book_drive(forces, distance_m, flow, dt_s)
        self._audit.book_bus(loss_w, auxiliary_w, dt_s)
        self.outlet_w = 0.0
        if mains_w:
            self.outlet_w, path_loss_w = s.mains.draw(mains_w)
            self._audit.book_mains(self.outlet_w, path_loss_w, dt_s)
        self.speed_mps, self.flow = end_mps, flow
        self.distance_m += distance_m

    def energy(self) -> dict[str, Any]:
        """Give the energy audit so far."""
        kinetic_j = self._settings.body.kinetic_energy_j(self.speed_mps)
        return self._audit.summary(self.stored_j, kinetic_j)

    def _operate(
        self, end_mps: float, grade: float, dt_s: float, generator_w: float
    ) -> tuple[Forces, Flow]:
        forces = self._settings.body.forces(self.speed_mps, end_mps, grade, dt_s)
        mean_mps = 0.5 * (self.speed_mps + end_mps)
        return forces, self.powertrain.operate(mean_mps, sum(forces), generator_w)

    def _plan(
        self, goal_mps: float, grade: float, dt_s: float, generator_w: float
    ) -> tuple[float, Forces, Flow]:
        """Find the step that the machines allow. It is usually the one that `load_w` foresaw."""
        if (case := (self.speed_mps, goal_mps, grade, dt_s, generator_w)) != self._planned_for:
            end_mps = min(goal_mps, self.powertrain.top_speed_mps)
            forces, flow = self._operate(end_mps, grade, dt_s, generator_w)
            if flow.excess_n > 0.0:
                end_mps = solve_rising(
                    lambda v: self._operate(v, grade, dt_s, generator_w)[1].excess_n, 0.0, end_mps
                )
                forces, flow = self._operate(end_mps, grade, dt_s, generator_w)
            self._planned_for, self._planned = case, (end_mps, forces, flow)
        return self._planned

    def _derate(
        self, goal_mps: float, grade: float, dt_s: float, generator_w: float, bus_w: float
    ) -> float:
        """Find the speed that a power from the bus reaches."""
        return solve_rising(
            lambda v: self._operate(v, grade, dt_s, generator_w)[1].bus_w - bus_w,
            0.0,
            goal_mps,
        )

    def _shed(self, speed_mps: float, force_n: float, generator_w: float, bus_w: float) -> Flow:
        """Feed the bus no more than it takes: turn the generator down, then the regeneration."""

        def flow(cut: float) -> Flow:
            left_w, regeneration = generator_w * max(1.0 - cut, 0.0), min(2.0 - cut, 1.0)
            return self.powertrain.operate(speed_mps, force_n, left_w, regeneration)

        return flow(solve_rising(lambda cut: flow(cut).bus_w - bus_w, 0.0, 2.0))
