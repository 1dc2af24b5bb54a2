import json

import numpy as np
import pytest

from battery_nodes.estimation.estimator import Estimator, EstimatorSettings
from power_common.cell import Pack
from power_common.signals.battery import Battery
from vehicle_sim.cells.base import CellCondition
from vehicle_sim.cells.circuit_cells import CircuitCells
from vehicle_sim.numerics import solve_rising
from vehicle_sim.pack import MODELS


class Bench:
    """Simulated cells, noisy sensors and an estimator. Currents are in units of 1C."""

    def __init__(self, cell="panasonic_18650pf", series=1, guess=None, ambient_c=25.0, **truth):
        self.pack = Pack(cell=cell, series=series)
        self.random = np.random.default_rng(1)
        model = MODELS.get(self.pack.model.chemistry, CircuitCells)
        condition = CellCondition(**truth)
        self.cells = model(self.pack.model, series, condition, ambient_c, self.random)
        self.estimator = Estimator(EstimatorSettings(initial_soc=guess), self.pack)
        self.ambient_c, self.time_s, self.offset = ambient_c, 0.0, 0.0

    @property
    def soc(self):
        return float(self.cells.soc.mean())

    def sample(self, rate, dt_s=1.0):
        """Move the cells on, and measure them."""
        self.cells.step(rate * self.pack.capacity_ah, dt_s, self.ambient_c)
        self.time_s += dt_s
        cells_v = self.cells.voltage_v + self.random.normal(0.0, 0.001, self.pack.series)
        measured = rate + self.offset + self.random.normal(0.0, 0.001)
        return Battery(
            self.time_s,
            float(cells_v.sum()),
            float(measured * self.pack.capacity_ah),
            float(self.cells.temperature_c.mean()),
            tuple(cells_v.tolist()),
        )

    def hold(self, rate, duration_s, dt_s=1.0, **changes):
        """Carry a current, with some fields of each sample replaced, and give the estimates."""
        samples = (self.sample(rate, dt_s) for _ in range(round(duration_s / dt_s)))
        return [self.estimator.update(sample._replace(**changes)) for sample in samples]

    def drive(self, duration_s, dt_s=1.0, **changes):
        """Repeat four minutes of mixed load, at a mean of 0.5C."""
        rates = [-0.5, -1.5, 0.0, 0.5] * round(duration_s / 240.0)
        rates = [rate - 0.125 for rate in rates]
        return [e for rate in rates for e in self.hold(rate, 60.0, dt_s, **changes)]

    def charge_at(self, voltage_v, most, duration_s, dt_s):
        """Charge at a limited current up to a voltage, and give the last estimate."""
        for _ in range(round(duration_s / dt_s)):
            current_a = solve_rising(
                lambda i: self.cells.voltage_after(i, dt_s) - voltage_v,
                0.0,
                most * self.pack.capacity_ah,
            )
            estimate = self.estimator.update(self.sample(current_a / self.pack.capacity_ah, dt_s))
        return estimate

    def restart(self):
        """Replace the estimator by one that has its stored state, and start the clock anew."""
        state = json.loads(json.dumps(self.estimator.snapshot(), allow_nan=False))
        self.estimator = Estimator(EstimatorSettings(), self.pack)
        self.estimator.restore(state)
        self.time_s = 0.0


@pytest.fixture
def bench():
    return Bench
