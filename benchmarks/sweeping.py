"""What the seeded sweeps of the Toyota and CEA methods share."""

import argparse
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np


class Result(Protocol):
    """The outcome of one case."""

    @property
    def failure(self) -> str:
        """What went wrong; empty if nothing did."""


def cheap_sensors(random: np.random.Generator) -> dict[str, Any]:
    """Draw the errors of a hobby-grade monitor with no cell taps."""
    return {
        "cell_taps": False,
        "voltage_noise_v": 0.004,
        "voltage_step_v": 0.005,
        "voltage_offset_v": random.uniform(-0.004, 0.004),
        "current_noise_rate": 0.01,
        "current_offset_rate": random.uniform(-0.012, 0.012),
        "current_gain": random.uniform(0.98, 1.02),
        "current_step_rate": 0.005,
        "temperature_noise_c": 0.5,
        "temperature_step_c": float(random.choice([0.0625, 0.5, 1.0])),
    }


def sweep(run_case: Callable[[int], Result], description: str | None, cases: int) -> list[Any]:
    """Run and print the cases that the command line asks for."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("seeds", nargs="*", type=int, help="only these cases")
    parser.add_argument("--cases", type=int, default=cases)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    results = []
    for seed in arguments.seeds or range(arguments.first, arguments.first + arguments.cases):
        results.append(result := run_case(seed))
        print(f"{seed:3} {result} {result.failure.upper()}", flush=True)
    print(f"{sum(bool(result.failure) for result in results)} of {len(results)} cases failed")
    return results
