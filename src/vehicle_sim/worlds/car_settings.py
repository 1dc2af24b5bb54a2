"""The settings of the `car` world: a vehicle, what drives it, and its scenario."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf
from typing import Literal

from power_common.settings import departures, setting
from vehicle_sim.vehicle.vehicle import VehicleSettings

UNTIL_EMPTY = "until_empty"
MAX_LAPS = 100_000


@dataclass(frozen=True, kw_only=True)
class CarSettings(VehicleSettings):
    """The vehicle and its scenario."""

    source: Literal["cycle", "pedal", "speed", "cmd_vel", "odom"] = setting(
        "cycle", "What says how fast to go; all but the first are topics, and run in real time"
    )
    cycle_file: str = setting("", "A speed trace; empty is five minutes of town and road")
    road_file: str = setting("", "Grade or elevation by distance, in place of the trace's")
    repeat: str = setting("1", "Laps of the trace in a drive: a count, or until_empty")
    distance_km: float | None = setting(None, "End a drive here, even within a lap", 1e-3, 1e5)
    trips: int = setting(1, "Times that it drives and then charges", 1, 100_000)
    drive: bool = setting(True, "Drive first; false starts on the charger")
    plug_in: bool = setting(True, "Then plug in, until the charge has ended")
    command_timeout_s: float = setting(1.5, "Stop when a topic is silent this long", 0.01, 3600.0)
    ramp_mps2: float = setting(3.0, "Toward a commanded speed, and to any such stop", 0.01, 50.0)
    start_s: float = setting(5.0, "Wait before driving, while the contactors close", 0.0)
    park_s: float = setting(10.0, "Wait after driving", 0.0)
    stay_s: float = setting(5.0, "Wait on the charger after the charge has ended", 0.0)
    max_plugged_s: float = setting(43200.0, "Longest time on the mains", 0.0)
    step_s: float = setting(1.0, "Longest step while driving and probing", 1e-3, 20.0)
    charge_step_s: float = setting(20.0, "Step while a charge is under way", 1e-3, 300.0)

    def problems(self) -> Iterator[str]:
        """A drive has an end, and the mains has a path."""
        laps = str(self.repeat).strip().lower()
        if laps != UNTIL_EMPTY and not (laps.isdecimal() and 1 <= float(laps) <= MAX_LAPS):
            yield f"repeat is {laps!r:.40}; use a count from 1 to {MAX_LAPS}, or {UNTIL_EMPTY}"
        if laps == UNTIL_EMPTY and self.powertrain.kind != "electric":
            yield f"no fuel tank is modelled, so a {self.powertrain.kind} needs a count for repeat"
        if self.mains.path == "neutral_point" and self.powertrain.mg1 is None:
            yield "charging through the neutral points takes two motors; use mains.path: charger"

    @property
    def laps(self) -> float:
        """`repeat` as a number."""
        laps = str(self.repeat).strip().lower()
        return inf if laps == UNTIL_EMPTY else float(laps)

    @property
    def is_live(self) -> bool:
        """Whether a topic drives the vehicle."""
        return self.source != "cycle"

    def unused(self, *, direct: bool) -> list[str]:
        """Name the settings that were changed, and have no effect on this vehicle."""
        powertrain, neutral = self.powertrain, self.mains.path == "neutral_point"
        engine = ("powertrain.engine.", "powertrain.engine_idle_rad_s")
        of_motors = ("loss_map", "braking_eff", "continuous", "thermal_s", "derate_c", "max_c")
        idle = (
            ("converter.",) if direct else ("cutoff_ratio",),
            ("mains.charger_efficiency",) if neutral else ("mains.winding", "mains.inverter"),
            tuple(engine[0] + name for name in of_motors)
            if powertrain.kind == "hybrid"
            else engine,
            () if powertrain.kind == "fuel_cell" else ("powertrain.fuel_cell.",),
            () if powertrain.mg1 else ("powertrain.ring_to_sun",),
            ("powertrain.mg1.efficiencies",) if powertrain.mg1 and powertrain.mg1.loss_map else (),
            ("powertrain.mg2.efficiencies",) if powertrain.mg2.loss_map else (),
            ("repeat", "trips", "distance_km", "start_s") if self.is_live else (),
        )
        return [name for name in departures(self) if any(map(name.startswith, idle))]
