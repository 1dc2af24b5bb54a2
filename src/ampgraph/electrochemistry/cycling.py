"""The tests that a laboratory would run for a fit, run on the model."""

from collections.abc import Iterator

import numpy as np

from ampgraph.electrochemistry.dfn import Dfn
from ampgraph.electrochemistry.parameters import Parameters
from ampgraph.fitting.records import Record

_CELSIUS = np.array([-10.0, 0.0, 10.0, 20.0, 30.0, 45.0])
_SLOW_RATE, _SLOW_STEP_S = 0.04, 900.0
_BLOCKS = 11
_BLOCK_SOC = 0.1
_PULSE_STEPS_S = (1.0, 3.0, 6.0)
_LOAD_SHARES = np.array([1, 2, 4, 8, 15, 20, 25, 25]) / 100.0  # of a block
_REST_STEPS_S = (2.0, 8.0, 30.0, 80.0, 180.0, 400.0, 900.0)


def _pulsed(rates: tuple[float, ...]) -> Iterator[tuple[float, float]]:
    """Yield the rate and length of each step: a pulse the other way, a lasting load, a rest."""
    for block in range(_BLOCKS):
        rate = rates[block % len(rates)]
        yield from ((-rate, dt_s) for dt_s in _PULSE_STEPS_S)
        yield from ((rate, 3600.0 * _BLOCK_SOC / abs(rate) * share) for share in _LOAD_SHARES)
        yield from ((0.0, dt_s) for dt_s in _REST_STEPS_S)


def _slow(rate: float) -> Iterator[tuple[float, float]]:
    for _ in range(round(1.02 * 3600.0 / _SLOW_RATE / _SLOW_STEP_S)):
        yield rate, _SLOW_STEP_S


def records(cell: Parameters) -> list[Record]:
    """Discharge and charge at each temperature, slowly and in pulses, without plating."""
    return [
        *_run(cell, "slow discharge", 1.0, _slow(-_SLOW_RATE)),
        *_run(cell, "slow charge", 0.0, _slow(_SLOW_RATE)),
        *_run(cell, "pulsed discharge", 1.0, _pulsed((-1.0, -0.4, -1.5))),
        *_run(cell, "pulsed charge", 0.0, _pulsed((1.0, 2.0, 0.5))),
    ]


def _run(
    cell: Parameters, name: str, soc: float, steps: Iterator[tuple[float, float]]
) -> Iterator[Record]:
    model = Dfn(cell, _CELSIUS, np.full_like(_CELSIUS, soc), charging=not soc)
    rates, step_s = np.array([(0.0, 1.0), *steps]).T
    bounds_v = cell.empty_v, cell.full_v
    results = [
        model.step(rate * cell.capacity_ah, dt_s, anode_v=0.0, between_v=bounds_v)
        for rate, dt_s in zip(rates, step_s, strict=True)
    ]
    currents_a, voltages_v, _ = np.transpose(results, (1, 2, 0))
    for celsius, current_a, voltage_v in zip(_CELSIUS, currents_a, voltages_v, strict=True):
        socs = soc + np.cumsum(current_a * step_s) / 3600.0 / cell.capacity_ah
        yield Record(
            f"{name} at {celsius:g} °C",
            step_s.cumsum(),
            step_s,
            voltage_v,
            current_a,
            np.full_like(socs, celsius),
            socs,
            np.isfinite(voltage_v),
            [],
        )
