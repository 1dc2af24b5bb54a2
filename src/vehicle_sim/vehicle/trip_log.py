"""The figures of a run's drives, without its time on the charger."""

from collections import defaultdict
from typing import Any

from vehicle_sim.vehicle.vehicle import Vehicle


class TripLog:
    """Adds up each step of driving."""

    def __init__(self, vehicle: Vehicle) -> None:
        self._vehicle = vehicle
        self.drawn_j = self.motoring_j = self.regenerated_j = self.moving_s = 0.0
        self.worst_miss_mps = self._top_mps = 0.0
        self._hottest_c = vehicle.powertrain.mg2.temperature_c
        self._limited_s = defaultdict[str, float](float)
        self._lost_j = defaultdict[str, float](float)
        self._ranges_km: list[float] = []
        self._end: dict[str, Any] = {}
        self._stored_j, self._began_m = vehicle.stored_j, 0.0
        self._lost_before_j: dict[str, float] | None = None

    @property
    def trip_m(self) -> float:
        """The distance of the drive under way."""
        return self._vehicle.distance_m - self._began_m

    def begin(self) -> None:
        """Start a drive."""
        vehicle = self._vehicle
        self._stored_j, self._began_m = vehicle.stored_j, vehicle.distance_m
        self._lost_before_j = dict(vehicle.audit.lost_j)

    def add(self, dt_s: float, limited_by: str) -> None:
        """Take the step that the vehicle has just made."""
        vehicle, stored_j = self._vehicle, self._vehicle.stored_j
        self.drawn_j, self._stored_j = self.drawn_j + self._stored_j - stored_j, stored_j
        if (bus_w := vehicle.flow.bus_w) > 0.0:
            self.motoring_j += bus_w * dt_s
        elif vehicle.flow.wheel_w < 0.0:
            self.regenerated_j -= bus_w * dt_s
        self.moving_s += dt_s * bool(vehicle.move.distance_m)
        self._top_mps = max(self._top_mps, vehicle.speed_mps)
        self._hottest_c = max(self._hottest_c, vehicle.powertrain.mg2.temperature_c)
        if limited_by:
            self._limited_s[limited_by] += dt_s

    def end(self, time_s: float, emptied_by: str | None) -> None:
        """End a drive. If the packs ended it, its distance is a range."""
        self._lost_j, self._lost_before_j = self._lost_so_far_j(), None
        if emptied_by is not None:
            self._ranges_km.append(self.trip_m / 1000.0)
            self._end = {
                "emptied_at_s": time_s,
                "emptied_at_km": self._vehicle.distance_m / 1000.0,
                "emptied_by": emptied_by,
            }

    def summary(self) -> dict[str, Any]:
        """Give the figures. The range is that of the last drive that ran until empty."""
        distance_km, motoring_j = self._vehicle.distance_m / 1000.0, self.motoring_j
        ranges = (
            {"range_km": self._ranges_km[-1], "ranges_km": self._ranges_km} if self._end else {}
        )
        return {
            "distance_km": distance_km,
            "store_wh_per_km": self.drawn_j / 3600.0 / distance_km if distance_km else None,
            "recovered_share": self.regenerated_j / motoring_j if motoring_j else None,
            **ranges,
            **self._end,
            "mass_kg": self._vehicle.dynamics.body.mass_kg,
            "top_speed_mps": self._top_mps,
            "hottest_motor_c": self._hottest_c,
            "worst_miss_mps": self.worst_miss_mps,
            "limited_s": dict(self._limited_s),
            "lost_wh": {name: lost_j / 3600.0 for name, lost_j in self._lost_so_far_j().items()},
        }

    def _lost_so_far_j(self) -> defaultdict[str, float]:
        lost_j = self._lost_j.copy()
        for name, before_j in (self._lost_before_j or {}).items():
            lost_j[name] += self._vehicle.audit.lost_j[name] - before_j
        return lost_j
