"""What a simulator is built from. In the compiled copy, the pack and the vehicles are compiled."""

from typing import Any

from vehicle_sim.pack import SimulatedPack as SimulatedPack
from vehicle_sim.worlds.bench import Bench
from vehicle_sim.worlds.car import Car
from vehicle_sim.worlds.dock import Dock
from vehicle_sim.worlds.house import House
from vehicle_sim.worlds.light_vehicle import LightVehicle
from vehicle_sim.worlds.site import Site
from vehicle_sim.worlds.solar import Solar

WORLDS: dict[str, type[Any]] = {
    "car": Car,
    "bench": Bench,
    "light_vehicle": LightVehicle,
    "solar": Solar,
    "site": Site,
    "house": House,
    "dock": Dock,
}
