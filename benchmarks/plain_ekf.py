"""The peer: a plain three-state EKF on filterpy, with two RC branches."""

from collections.abc import Sequence
from math import exp
from typing import NamedTuple

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter
from scipy import sparse

from ampgraph.fitting.records import Record
from ampgraph.fitting.residuals import hats, lag
from driver_nodes.logs import Log
from power_common.circuit import Array

SOCS = np.linspace(0.05, 1.0, 20)
TEMPERATURES_C = (-20.0, -10.0, 0.0, 10.0, 30.0)
TIME_CONSTANTS_S = (10.0, 200.0)
NOISE_V = 0.1
OUTLIER_V = 0.02


class TwoRc(NamedTuple):
    """An OCV curve, and R0, R1 and R2 at each temperature."""

    capacity_ah: float
    ocv_v: Array
    resistances_ohm: Array


def fit_two_rc(drives: Sequence[Record], capacity_ah: float) -> TwoRc:
    """Fit the model to drives by least squares, with little weight on the collapse near empty."""
    blocks = []
    for r in drives:
        by_temperature = hats(r.temperature_c, TEMPERATURES_C, r.soc, (0.5,))
        currents_a = [r.current_a, *(lag(r.current_a, r.step_s, tau) for tau in TIME_CONSTANTS_S)]
        by_soc = hats(r.temperature_c, (25.0,), r.soc, SOCS)
        blocks.append([by_soc, *(by_temperature * i[:, None] for i in currents_a)])
    design, measured_v = sparse.bmat(blocks), np.concatenate([r.voltage_v for r in drives])
    weights = np.ones(len(measured_v))
    for _ in range(4):
        weighted = (design * weights[:, None]).T
        found = np.linalg.lstsq((weighted @ design).toarray(), weighted @ measured_v, rcond=None)[0]
        weights = 1.0 / (1.0 + ((measured_v - design @ found) / OUTLIER_V) ** 2)
    return TwoRc(capacity_ah, found[: len(SOCS)], found[len(SOCS) :].reshape(3, -1))


def run_ekf(model: TwoRc, log: Log, initial_soc: float) -> Array:
    """Give the SOC after each sample."""
    ekf = ExtendedKalmanFilter(dim_x=3, dim_z=1, dim_u=1)
    ekf.x = np.array([[initial_soc], [0.0], [0.0]])
    ekf.P = np.diag([0.3**2, 0.01**2, 0.03**2])
    ekf.R = np.array([[NOISE_V**2]])
    drift = np.diag([1e-10, 1e-6, 1e-6])
    slopes_v = np.gradient(model.ocv_v, SOCS)

    def gradient(x: Array) -> Array:
        return np.array([[np.interp(x[0, 0], SOCS, slopes_v), 1.0, 1.0]])

    def voltage(x: Array, ohmic_v: float) -> Array:
        return x[1:2] + x[2:3] + np.interp(x[0, 0], SOCS, model.ocv_v) + ohmic_v

    socs, before_s = [], log.time_s[0]
    for time_s, voltage_v, current_a, temperature_c, *_ in log.samples():
        step_s, before_s = time_s - before_s, time_s
        r0, r1, r2 = (np.interp(temperature_c, TEMPERATURES_C, r) for r in model.resistances_ohm)
        keep1, keep2 = (exp(-step_s / tau_s) for tau_s in TIME_CONSTANTS_S)
        ekf.F, ekf.Q = np.diag([1.0, keep1, keep2]), drift * step_s
        ekf.B = np.array(
            [[step_s / 3600 / model.capacity_ah], [r1 * (1 - keep1)], [r2 * (1 - keep2)]]
        )
        ekf.predict(u=np.array([[current_a]]))
        ekf.update(np.array([[voltage_v]]), gradient, voltage, hx_args=(r0 * current_a,))
        ekf.x[0, 0] = min(max(ekf.x[0, 0], 0.0), 1.0)
        socs.append(ekf.x[0, 0])
    return np.array(socs)
