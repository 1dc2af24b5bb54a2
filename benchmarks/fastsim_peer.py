"""Energy at the battery's terminals, beside FASTSim 3.1.0's, on its Zoe and its Model 3.

    python benchmarks/fastsim_peer.py

`PEER` holds `res.energy_out_electrical_joules` and `dist_meters` after `SimDrive(...).walk()`, for
FASTSim's resources 2022_Renault_Zoe_ZE50_R135 and "2022 Tesla Model 3 RWD thrml".
"""

from typing import Any

from ampgraph.engines.record import simulate
from measured_data import DATA
from vehicle_sim.vehicle.machines import MG2

PEER = {
    "zoe": {
        "udds": (4_885_551.0, 11_990.4),
        "hwfet": (8_097_741.0, 16_506.8),
        "us06": (8_810_584.0, 12_887.6),
    },
    "model_3": {
        "udds": (3_934_248.0, 11_990.4),
        "hwfet": (5_814_552.0, 16_506.8),
        "us06": (6_184_571.0, 12_887.6),
    },
}
# FASTSim reads the Model 3's efficiency table in steps, and the Zoe's along straight lines.
_STEPS = {
    "loads": [0.0, *(at for load in MG2.loads[1:] for at in (load - 1e-6, load))],
    "efficiencies": [value for value in MG2.efficiencies for _ in range(2)][:-1],
}
# FASTSim has no gear ratio and no limit on torque, and its motor's table includes the inverter.
_MOTOR = {"max_torque_nm": 600.0}
CARS = {
    "zoe": {"body": {"mass_kg": 1600}, "powertrain": {"mg2": _MOTOR}},
    "model_3": {
        "body": {
            "mass_kg": 1752,
            "drag_coefficient": 0.23,
            "frontal_area_m2": 2.22,
            "rolling_coefficient": 0.007,
            "wheel_radius_m": 0.33435,
        },
        "powertrain": {"mg2": {"max_power_w": 239e3, **_MOTOR, **_STEPS}, "gear_efficiency": 0.98},
    },
}


def drive(car: str, cycle: str, *, matched: bool = True) -> dict[str, Any]:
    """Give the simulator's results. `matched` regenerates as FASTSim does, always at 0.84."""
    changes = {
        "simulator.car": CARS[car],
        "simulator.car.powertrain.inverter_efficiency": 1.0,
        "simulator.car.powertrain.mg2.braking_efficiency": 0.84 if matched else None,
        "simulator.car.body.air_density_kg_m3": 1.173,  # FASTSim's, at 22 °C and 180 m
        "simulator.car.pack_wh_per_kg": None,
        "simulator.car.plug_in": False,
        "simulator.car.cycle_file": str(DATA / "vehicle" / f"{cycle}.csv"),
        "simulator.truth.pack1.soc": 0.7,
        "pack1.parallel": 100,  # FASTSim's battery takes and gives any power that these cycles ask
    }
    return simulate("electric_vehicle", changes).results["simulator"]


def peer_wh_per_km(car: str, cycle: str) -> float:
    """Give FASTSim's figure."""
    energy_j, distance_m = PEER[car][cycle]
    return energy_j / distance_m / 3.6


def main() -> None:
    """Print the manual's table."""
    for car, cycles in PEER.items():
        for cycle in cycles:
            peer = peer_wh_per_km(car, cycle)
            matched, own = (drive(car, cycle, matched=each) for each in (True, False))
            ours, free = (each["drive"]["store_wh_per_km"] for each in (matched, own))
            print(
                f"| {car} | {cycle} | {peer:.1f} | {ours:.1f} | {100 * (ours / peer - 1):+.1f} % "
                f"| {100 * (free / peer - 1):+.1f} % |"
            )


if __name__ == "__main__":
    main()
