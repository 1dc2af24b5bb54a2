"""Released names that have moved: the simulator."""

MOVED: dict[str, str | tuple[str, ...]] = {
    "vehicle_sim.light_drive": (
        "vehicle_sim.worlds.light_vehicle",
        "vehicle_sim._compat.light_drive",
    ),
    "vehicle_sim.road_load": "vehicle_sim.vehicle.road_load",
    "vehicle_sim.speed_trace": "vehicle_sim.vehicle.speed_trace",
    "vehicle_sim.vehicle.converters": "vehicle_sim.power_stage.converters",
    "vehicle_sim.vehicle.mains": "vehicle_sim.power_stage.mains",
    "vehicle_sim.vehicle.response": "vehicle_sim.power_stage.response",
    "vehicle_sim.vehicle.switching": "vehicle_sim.power_stage.switching",
}
RENAMED: dict[str, str] = {}
