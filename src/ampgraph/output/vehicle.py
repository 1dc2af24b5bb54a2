"""A simulated vehicle's columns of the trace, and its figures."""

from typing import Any

import numpy as np

from ampgraph.run import Run
from power_common.circuit import Array

_COLUMNS = ("speed_mps", "trace_mps", "distance_m", "torque_nm", "motor_c")
_SCORED_FROM = 0.1  # of the range


def vehicle_columns(run: Run) -> dict[str, list[Any]]:
    """Give the motion and any range left, with a value for each tick."""
    columns: dict[str, list[Any]] = {}
    if (motions := run.topics.get("vehicle/motion")) is not None:
        columns = {name: run.series("vehicle/motion", name).tolist() for name in _COLUMNS}
        columns["limited_by"] = [motion.limited_by if motion else "" for motion in motions]
    if "vehicle/range" in run.topics:
        columns["range_left_km"] = run.series("vehicle/range", "range_km").tolist()
    return {f"vehicle.{name}": values for name, values in columns.items()}


def vehicle_figures(run: Run) -> dict[str, Any]:
    """Give the simulator's figures of the drives and the range gauge's score, or else nothing."""
    drives = [each["drive"] for each in run.results.values() if {"drive", "energy"} <= each.keys()]
    if not drives:
        return {}
    figures = {"wh_per_km": drives[0]["store_wh_per_km"], **drives[0]}
    del figures["store_wh_per_km"]
    if (left := range_left_km(run, figures)) is not None:
        true_km, shown_km = left
        scored = true_km <= (1.0 - _SCORED_FROM) * figures["range_km"]
        errors_km = np.nan_to_num(shown_km[scored]) - true_km[scored]
        worst_km = errors_km[np.abs(errors_km).argmax()] if errors_km.size else np.nan
        figures["range_gauge_error"] = float(worst_km) / figures["range_km"]
    return figures


def range_left_km(run: Run, figures: dict[str, Any]) -> tuple[Array, Array] | None:
    """Give the true and the published range left, over the last drive that ran until empty."""
    if not (figures.get("range_km") and "vehicle/range" in run.topics):
        return None
    to_go_km = figures["emptied_at_km"] - run.series("vehicle/motion", "distance_m") / 1000.0
    during = (to_go_km < figures["range_km"]) & (np.array(run.times_s) <= figures["emptied_at_s"])
    return to_go_km[during], run.series("vehicle/range", "range_km")[during]
