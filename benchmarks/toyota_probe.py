"""What Toyota's probe is worth: the SOC's error when the charge starts, four ways, over seeds."""

import argparse
from typing import Any

import numpy as np

from ampgraph.engines.record import simulate
from ampgraph.report.sections.toyota import WAYS, outcomes
from power_common.circuit import Array

WORN = (2.0, 2.5, 3.0, 3.5, 4.0)  # pack1's resistance, over its cell file's


def errors_points(seeds: int, changes: dict[str, Any] | None = None) -> Array:
    """Give the magnitude of the error for each seed, store and way."""
    found = []
    for seed in range(1, seeds + 1):
        until_charge = {"simulator.seed": seed, "simulator.max_time_s": 480}
        run = simulate("toyota_dual_storage", until_charge | (changes or {}))
        before = [outcome for outcome in outcomes(run) if outcome.stage == "probe_before"]
        found.append([np.subtract(outcome.ways, outcome.true_soc) for outcome in before])
    return 100.0 * np.abs(found)


def worn_errors_points(seeds: int, scale: float) -> Array:
    """Give the same for pack1 alone, where its drop under load misleads the filter."""
    return errors_points(seeds, {"simulator.truth.pack1.resistance_scale": scale})[:, 0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=12)
    count = parser.parse_args().seeds
    demo = errors_points(count).reshape(-1, len(WAYS))
    worn = np.concatenate([worn_errors_points(max(count // 6, 1), scale) for scale in WORN])
    print(f"{'Mean (worst) error in points':30}{'The demo':16}A worn store")
    for way, *columns in zip(WAYS, demo.T, worn.T, strict=True):
        print(f"{way:30}" + "".join(f"{f'{c.mean():.2f} ({c.max():.2f})':16}" for c in columns))
