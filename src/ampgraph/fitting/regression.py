"""Fitting the circuit's tables.

With the time constants fixed, the voltage is linear in every table entry. One bounded least-squares
problem therefore finds them all, with no starting guess and no local minimum.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, sparse

from ampgraph.fitting.records import Record
from ampgraph.fitting.residuals import error_table, hats, lag, share_of_evidence
from ampgraph.fitting.smoothing import HYSTERESIS_STD_V, roughness
from power_common.cell import ROOM_C
from power_common.cell.cell_file import CellLabel
from power_common.circuit import Array, Circuit
from power_common.current import REST_RATE

_TIME_CONSTANTS_S = (0.7, 15.0, 150.0, 2500.0)
_KNEE_RATES = (0.4, 1.5, 0.0, 0.0)  # of 1C
_DEPLETING = (0.0, 0.0, 1.4, 0.7)  # the slower the branch, the deeper into a particle it reaches
_TEMPERATURES_C = (-20.0, -10.0, 0.0, 10.0, 20.0, 30.0, 45.0)
_OCV_KNOTS = np.r_[0, 0.01, 0.025:0.16:0.025, 0.2:0.91:0.05, 0.925, 0.95, 0.975, 0.99, 1]
_RESISTANCE_KNOTS = np.r_[0, 0.025, 0.05:0.21:0.05, 0.3:0.91:0.1, 0.95, 1]
_MOST_ROWS = 4000
_PASSES = 3
_EVIDENCE = 100.0  # independent voltages in a whole discharge
_FIRST_SPREAD_V = 0.02
_POLARISATION_ERROR = 0.05
_OUTLIER = 1.0  # deviations, past which a sample loses weight
_NICKEL_CHARGE_SPREAD = 4.0  # oxygen lifts the voltage on charge
_DEPLETION_K = 2000.0  # its Arrhenius temperature
_LARGEST_SHIFT_V = 0.2
_LEAST_R0_V = 0.002  # at 1C
_SHIFT_FADES = 0.1  # over this much SOC below full


def signals(circuit: Circuit, record: Record) -> Array:
    """Give, for each sample, h and the currents that R0 and each branch multiply."""
    changes = np.diff(record.soc, prepend=record.soc[0]).tolist()
    first = 1.0 if record.soc[0] > 0.95 else -1.0 if record.soc[0] < 0.2 else 0.0
    columns = [np.array(list(accumulate(changes, circuit.hysteresis_after, initial=first))[1:])]
    columns.append(record.current_a)
    knees_a = circuit.knees_a or (0.0,) * len(circuit.time_constants_s)
    for tau_s, knee_a in zip(circuit.time_constants_s, knees_a, strict=True):
        input_a = knee_a * np.arcsinh(record.current_a / knee_a) if knee_a else record.current_a
        columns.append(lag(input_a, record.step_s, tau_s))
    return np.column_stack(columns)


def predict(circuit: Circuit, record: Record, inputs: Array | None = None) -> Array:
    """Give the circuit's voltage along a record, from its counted SOC."""
    inputs = signals(circuit, record) if inputs is None else inputs
    tables = np.array(circuit.resistances_ohm).reshape(len(circuit.resistances_ohm), -1)
    at_bulk, at_surface = (
        hats(record.temperature_c, circuit.temperatures_c, soc, circuit.soc)
        for soc in (record.soc, _surface_soc(circuit, record, inputs))
    )
    voltage_v = circuit.ocv(record.soc) + inputs[:, 0] * circuit.hysteresis(record.soc)
    if circuit.ocv_shift_v:
        voltage_v += at_bulk @ np.ravel(circuit.ocv_shift_v)
    return np.asarray(voltage_v + ((at_surface @ tables.T) * inputs[:, 1:]).sum(axis=1))


def _surface_soc(circuit: Circuit, record: Record, inputs: Array) -> Array:
    soc = record.soc.copy()
    for branch, per_a in enumerate(zip(*circuit.depletion_per_a, strict=True)):
        soc += (
            np.interp(record.temperature_c, circuit.temperatures_c, per_a) * inputs[:, branch + 2]
        )
    return soc


def fit_circuit(records: Sequence[Record], label: CellLabel) -> Circuit:
    """Fit the circuit by iteratively reweighted least squares."""
    problem = _Problem(records, label)
    circuit = problem.blank
    inputs = [signals(circuit, record) for record in records]
    rows = [_pick_rows(record) for record in records]
    design = sparse.vstack(
        [problem.design(r, x, k) for r, x, (k, _) in zip(records, inputs, rows, strict=True)]
    ).tocsr()
    measured_v = np.concatenate([r.voltage_v[k] for r, (k, _) in zip(records, rows, strict=True)])
    evidence = _EVIDENCE * np.concatenate([share for _, share in rows])
    spread_v = np.full(len(evidence), _FIRST_SPREAD_V)
    for _ in range(_PASSES):
        circuit = problem.solve(design, measured_v, evidence / spread_v**2)
        errors_v = [
            r.voltage_v - predict(circuit, r, x) for r, x in zip(records, inputs, strict=True)
        ]
        circuit = replace(
            circuit, error_v=_rounded(error_table(circuit, records, errors_v, label), 2)
        )
        spread_v = np.concatenate(
            [
                _spread(circuit, record, error_v, label)[k]
                for record, error_v, (k, _) in zip(records, errors_v, rows, strict=True)
            ]
        )
    return _extended(circuit, label)


def _extended(circuit: Circuit, label: CellLabel) -> Circuit:
    """Reach SOC 0 if the cell was empty before it, so that the tables span the rated capacity."""
    if circuit.soc[0] <= 0.0:
        return circuit
    first_v, second_v = circuit.ocv_v[:2]
    fall_v = (second_v - first_v) * circuit.soc[0] / (circuit.soc[1] - circuit.soc[0])
    empty_v = label.profile.ratings.empty_v
    return replace(
        circuit,
        soc=(0.0, *circuit.soc),
        ocv_v=(round(min(max(first_v - fall_v, empty_v), first_v - 0.001), 4), *circuit.ocv_v),
        hysteresis_v=circuit.hysteresis_v[:1] + circuit.hysteresis_v,
        resistances_ohm=tuple(tuple(r[:1] + r for r in t) for t in circuit.resistances_ohm),
        ocv_shift_v=tuple(row[:1] + row for row in circuit.ocv_shift_v),
        error_v=tuple(row[:1] + row for row in circuit.error_v),
    )


def _pick_rows(record: Record) -> tuple[NDArray[np.intp], Array]:
    """Thin a record evenly, and give each kept sample the weight of those around it."""
    usable = np.flatnonzero(record.usable)
    starts = np.arange(0, len(usable), -(-len(usable) // _MOST_ROWS))
    return usable[starts], np.add.reduceat(share_of_evidence(record)[usable], starts)


def _spread(circuit: Circuit, record: Record, error_v: Array, label: CellLabel) -> Array:
    """Give each sample's standard deviation from the model, which is larger for an outlier."""
    weights = hats(record.temperature_c, circuit.temperatures_c, record.soc, circuit.soc)
    polarisation_v = record.voltage_v - error_v - circuit.ocv(record.soc)
    spread_v = np.hypot(weights @ np.ravel(circuit.error_v), _POLARISATION_ERROR * polarisation_v)
    if label.profile.is_nickel:
        spread_v[record.current_a > REST_RATE * label.capacity_ah] *= _NICKEL_CHARGE_SPREAD
    return np.asarray(np.hypot(spread_v, error_v / _OUTLIER))


def _rounded(values: Array, digits: int) -> tuple:  # type: ignore[type-arg]
    return tuple(_rounded(v, digits) if np.ndim(v) else float(f"{v:.{digits}g}") for v in values)


class _Problem:
    """The unknowns, in volts: OCV, hysteresis, then each resistance times 1C at 25 °C."""

    def __init__(self, records: Sequence[Record], label: CellLabel) -> None:
        prior = self._prior = label.profile.prior
        lowest = min(float(record.soc[record.usable].min()) for record in records)
        bottom = lowest if lowest < 0.15 else 0.0
        self._fine = np.round(bottom + (1.0 - bottom) * _OCV_KNOTS, 4)
        self._coarse = np.round(bottom + (1.0 - bottom) * _RESISTANCE_KNOTS, 4)
        kelvin = np.array(_TEMPERATURES_C) + 273.15
        arrhenius = np.exp(prior.activation_k * (1.0 / kelvin - 1.0 / (ROOM_C + 273.15)))
        laws = 1.0 + np.outer(np.subtract(1.0, prior.fixed), arrhenius - 1.0)
        self._ohm_per_v = np.repeat(laws, len(self._coarse), axis=1) / label.capacity_ah
        depletion = (
            prior.depletion / label.capacity_ah * arrhenius ** (_DEPLETION_K / prior.activation_k)
        )
        self._terms = len(_TIME_CONSTANTS_S) + 1
        self._roughness = roughness(self._fine, self._coarse, _TEMPERATURES_C, prior)
        # Cold lowers the voltage that a discharge leaves; a full cell rests as high as ever.
        self._shifting = np.minimum((1.0 - self._coarse) / _SHIFT_FADES + 1e-9, 1.0)
        self.blank = Circuit(
            soc=tuple(self._fine.tolist()),
            ocv_v=tuple(np.linspace(1.0, 2.0, len(self._fine)).tolist()),
            hysteresis_span=prior.hysteresis_span,
            charge_efficiency=prior.charge_efficiency,
            temperatures_c=_TEMPERATURES_C,
            time_constants_s=_TIME_CONSTANTS_S,
            knees_a=_rounded(np.array(_KNEE_RATES) * label.capacity_ah, 3),
            depletion_per_a=_rounded(np.outer(depletion, _DEPLETING), 3) if prior.depletion else (),
            resistances_ohm=_rounded(np.zeros((self._terms, len(kelvin), len(self._fine))), 1),
        )

    def design(self, record: Record, inputs: Array, rows: NDArray[np.intp]) -> sparse.csr_array:
        """Give the matrix that turns the unknowns into the voltages of some samples."""
        surface = _surface_soc(self.blank, record, inputs)[rows]
        soc, temperature_c, inputs = record.soc[rows], record.temperature_c[rows], inputs[rows]
        table = hats(temperature_c, _TEMPERATURES_C, surface, self._coarse)
        return sparse.hstack(
            [
                hats(temperature_c, (ROOM_C,), soc, self._fine),
                hats(temperature_c, (ROOM_C,), soc, self._coarse) * inputs[:, :1],
                *(table * ohms * inputs[:, [k]] for k, ohms in enumerate(self._ohm_per_v, 1)),
                hats(temperature_c, _TEMPERATURES_C, soc, self._coarse)
                * np.tile(self._shifting, len(_TEMPERATURES_C)),
            ]
        )

    def solve(self, design: sparse.csr_array, measured_v: Array, weights: Array) -> Circuit:
        """Minimise the weighted error and the roughness, with OCV rising and nothing negative."""
        fine, coarse = len(self._fine), len(self._coarse)
        weighted = (design * weights[:, None]).T.tocsr()
        normal = (weighted @ design).toarray() + self._roughness
        target = weighted @ measured_v
        target[fine : fine + coarse] += self._prior.hysteresis_v / HYSTERESIS_STD_V**2
        entries = self._ohm_per_v.shape[1]  # in each resistance's table, and in the shift's
        drops = slice(fine + coarse, -entries)
        typical_v = np.repeat(self._prior.drops_v, entries)
        target[drops] += self._roughness[drops, drops] @ typical_v
        rises = linalg.block_diag(np.tri(fine), np.eye(len(target) - fine))
        least = np.zeros(len(target))
        least[-entries:] = -_LARGEST_SHIFT_V
        least[1:fine] = 0.01 * np.diff(self._fine) + 1e-4  # keeps the OCV invertible
        normal, target = rises.T @ normal @ rises, rises.T @ target
        root = linalg.cholesky(normal + np.diag(1e-11 * normal.diagonal()))
        goal = linalg.solve_triangular(root, target - normal @ least, trans="T")
        found = rises @ (optimize.nnls(root, goal, maxiter=30 * len(goal))[0] + least)

        refine = np.array([np.interp(self._fine, self._coarse, row) for row in np.eye(coarse)])
        tables = found[drops].reshape(self._terms, -1) * self._ohm_per_v
        tables = tables.reshape(self._terms, -1, coarse) @ refine
        tables[0] = np.maximum(tables[0], _LEAST_R0_V * self._ohm_per_v[0, ::coarse, None])
        shifts_v = (found[-entries:].reshape(-1, coarse) * self._shifting) @ refine
        return replace(
            self.blank,
            ocv_v=tuple(found[:fine].round(4).tolist()),
            hysteresis_v=tuple((found[fine : fine + coarse] @ refine).round(4).tolist()),
            resistances_ohm=_rounded(tables, 3),
            ocv_shift_v=_rounded(shifts_v.round(4) + 0.0, 4),
        )
