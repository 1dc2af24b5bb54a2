"""Any vehicle: a body, a powertrain, its stores and the mains, balanced on one bus."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from power_common.settings import Settings, setting
from power_common.signals.drive import DriveCommand
from vehicle_sim.pack import SimulatedPack
from vehicle_sim.parallel import Store
from vehicle_sim.power_stage.converters import ConverterLosses, Converters
from vehicle_sim.power_stage.direct import DirectBus
from vehicle_sim.power_stage.leg import converter_loss_w
from vehicle_sim.power_stage.mains import Mains
from vehicle_sim.vehicle.audit import Audit
from vehicle_sim.vehicle.climate import Climate, ClimateControl
from vehicle_sim.vehicle.dynamics import Dynamics, Move, Rider
from vehicle_sim.vehicle.powertrain import Powertrain, PowertrainSettings
from vehicle_sim.vehicle.road_load import Body, RoadLoad

_UNUSED_W = 0.01  # a limited step that leaves more than this of its power is balanced again


@dataclass(frozen=True, kw_only=True)
class VehicleSettings(Settings):
    """What the vehicle is made of, besides its stores."""

    body: RoadLoad = setting(RoadLoad(), "Mass, drag and wheels")
    pack_wh_per_kg: float | None = setting(
        None, "Adds the packs' mass to body.mass_kg; unset, that includes them", 1.0, 2000.0
    )
    powertrain: PowertrainSettings = setting(PowertrainSettings(), "Machines and gears")
    regeneration: float = setting(1.0, "Share of the braking that is asked of the motors", 0, 1)
    rider: Rider | None = setting(None, "Someone who pedals")
    converter: ConverterLosses = setting(ConverterLosses(), "Each store's converter")
    cutoff_ratio: float = setting(
        1.0, "With no converters: the lowest voltage, over the pack's empty voltage", 0.5, 2.0
    )
    mains: Mains = setting(Mains(), "The outlet, and its path to the bus")
    auxiliary_w: float = setting(250.0, "Steady load on the bus", 0.0, 1e5)
    climate: Climate = setting(Climate(), "Heating and cooling")


class Vehicle:
    """Goes as near to a speed as the tyres, the machines and the stores allow.

    Each store is behind a converter, and a step takes a `ConverterCommand`. Given the packs as
    one `battery`, that is on the bus itself, and a step takes a `ChargerCommand`.
    """

    def __init__(
        self,
        settings: VehicleSettings,
        packs: list[SimulatedPack],
        *,
        battery: Store | None = None,
        ambient_c: float = 25.0,
    ) -> None:
        body = settings.body
        if settings.pack_wh_per_kg:
            packs_kg = sum(pack.pack.energy_wh for pack in packs) / settings.pack_wh_per_kg
            body = dataclasses.replace(body, mass_kg=body.mass_kg + packs_kg)
        self._settings, self._packs, self._ambient_c = settings, packs, ambient_c
        self.stores: list[Store] = [battery] if battery else [*packs]
        self._supply = (
            DirectBus(battery, settings.cutoff_ratio)
            if battery
            else Converters(packs, settings.converter)
        )
        converter = (
            ConverterLosses(resistance_ohm=0.0, drop_v=0.0) if battery else settings.converter
        )
        self._converter_ohm, self._converter_v = converter.resistance_ohm, converter.drop_v
        self._on_mains = False
        self._climate = ClimateControl(settings.climate, packs)
        self.audit = Audit()
        self.powertrain = Powertrain(settings.powertrain, body.wheel_radius_m, ambient_c)
        self.dynamics = Dynamics(Body(body), self.powertrain, settings.rider, settings.regeneration)
        self.distance_m = self.outlet_w = self.served_w = self.shortfall_w = 0.0
        self.move = self.dynamics.plan(0.0, 0.0, 1.0, 0.0)
        """The last step."""
        self.flow = self.move.flow
        self.supply_limit = ""
        """What kept the stores from giving, or from taking, what the last step asked."""
        self._plans: dict[tuple[object, ...], Move] = {}

    @property
    def speed_mps(self) -> float:
        """The speed at the end of the last step."""
        return self.dynamics.speed_mps

    @speed_mps.setter
    def speed_mps(self, speed_mps: float) -> None:
        self.dynamics.speed_mps = speed_mps
        self._plans = {}

    @property
    def stored_j(self) -> float:
        """The net energy that has gone into the stores' terminals."""
        return sum((pack.energy_in_j for pack in self._packs), 0.0)

    def plan(
        self,
        goal_mps: float,
        grade: float,
        dt_s: float,
        generator_w: float = 0.0,
        targets: DriveCommand | None = None,
    ) -> Move:
        """Give the coming step without the stores' limits. It is often asked for repeatedly."""
        case = goal_mps, grade, dt_s, generator_w, targets
        if (move := self._plans.get(case)) is None:
            move = self.dynamics.plan(goal_mps, grade, dt_s, generator_w, targets)
            self._plans[case] = move
        return move

    def load_w(self, goal_mps: float, grade: float, dt_s: float) -> float:
        """Give the bus load of a coming step, were the generator off."""
        climate_w = self._climate.plan_w(dt_s, self._ambient_c, is_parked=self._on_mains)
        return self.plan(goal_mps, grade, dt_s).flow.bus_w + self._settings.auxiliary_w + climate_w

    def step(
        self,
        goal_mps: float,
        grade: float,
        dt_s: float,
        command: Any,
        mains_max_w: float,
        ambient_c: float,
        targets: DriveCommand | None = None,
    ) -> None:
        """Move on by one step, and step the stores. The auxiliaries are served first."""
        s, self._ambient_c, self._on_mains = self._settings, ambient_c, mains_max_w > 0.0
        move = self.plan(goal_mps, grade, dt_s, getattr(command, "generator_w", 0.0), targets)
        climate_w = self._climate.plan_w(dt_s, ambient_c, is_parked=self._on_mains)
        others_w = wanted_w = s.auxiliary_w + climate_w
        load_w = move.flow.bus_w + wanted_w
        currents_a, mains_w, served_w = self._supply.settle(command, load_w, mains_max_w, dt_s)
        self.supply_limit = self._supply.limited_by
        if served_w < load_w:
            others_w = min(wanted_w, max(served_w - min(move.flow.bus_w, 0.0), 0.0))
            if move.flow.bus_w > 0.0:
                move = self.dynamics.within(move, served_w - others_w)
                move = move._replace(limited_by=self.supply_limit)
            if (used_w := move.flow.bus_w + others_w) < served_w - _UNUSED_W:  # it has stalled
                currents_a, mains_w, _ = self._supply.settle(command, used_w, mains_max_w, dt_s)
        elif served_w > load_w:
            move = self.dynamics.shed(move, served_w - others_w)
        share = others_w / wanted_w if wanted_w else 1.0
        loss_w = self._step_stores(currents_a, dt_s)
        self._climate.step(share, dt_s)
        self.audit.book_drive(move.forces, move.distance_m, move.flow, dt_s, move.rider_w)
        self.audit.book_bus(loss_w, share * s.auxiliary_w, dt_s, share * climate_w)
        self.outlet_w, path_loss_w = s.mains.draw(mains_w) if mains_w > 0.0 else (0.0, -mains_w)
        if mains_w:
            self.audit.book_mains(self.outlet_w, path_loss_w, dt_s)
        self.powertrain.warm(move.flow, dt_s, ambient_c)
        self.move, self.flow = move, move.flow
        self.served_w, self.shortfall_w = served_w, load_w - served_w
        self.speed_mps = move.aim.end_mps
        self.distance_m += move.distance_m

    def energy(self) -> dict[str, Any]:
        """Give the energy audit so far."""
        kinetic_j = self.dynamics.body.kinetic_energy_j(self.speed_mps)
        return self.audit.summary(self.stored_j, kinetic_j)

    def _step_stores(self, currents_a: list[float], dt_s: float) -> float:
        """Give the loss in the converters."""
        loss_w = 0.0
        for k, store in enumerate(self.stores):
            current_a = currents_a[k]
            loss_w += converter_loss_w(self._converter_ohm, self._converter_v, current_a)
            if not store.active_faults:
                store.step(current_a, dt_s, self._ambient_c)
                continue
            # An injected fault, such as a short, may make another current flow.
            due_j = store.energy_in_j + current_a * store.voltage_after(current_a, dt_s) * dt_s
            store.step(current_a, dt_s, self._ambient_c)
            self.audit.book_fault(store.energy_in_j - due_j)
        return loss_w
