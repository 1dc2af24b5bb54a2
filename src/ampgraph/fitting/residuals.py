"""The fitted circuit's voltage error by temperature and SOC: the estimator's measurement noise."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ampgraph.fitting.records import Record
from power_common.cell.cell_file import CellLabel
from power_common.circuit import Array, Circuit

_LONGEST_STEP_S = 600.0
_PACE_S, _PULSE_S = 300.0, 10.0
_PULSE_EVIDENCE = 0.1  # of a log's steps of current together, where a whole discharge is 1
_REST_EVIDENCE_S = 20.0 * 3600.0  # a rest of this length counts as 1 too

_LASTING_S = 100.0  # an error that averages out sooner is noise
_SOC_WIDTH, _TEMPERATURE_WIDTH_C = 0.04, 5.0  # of the neighbourhood that one entry averages
_UNSEEN_ERROR_V, _UNSEEN_WEIGHT = 0.03, 0.0005
_LEAST_ERROR_V = 0.002
_OVERFIT_V = 0.004
_CAPACITY_SCATTER = 0.01  # from one discharge to the next
_UNDRIVEN_ERROR_V = 0.012  # where the logs hold no lasting load
_DRIVEN_RATE, _DRIVEN_S = 0.3, 600.0


def lag(values: Array, step_s: Array, tau_s: float) -> Array:
    """Pass uneven samples through a first-order lag from zero, by recursive doubling."""
    keep = np.exp(-step_s / tau_s)
    result = (1.0 - keep) * values
    shift = 1
    while shift < len(values) and keep[shift:].max() > 1e-9:
        result[shift:] += keep[shift:] * result[:-shift]
        keep[shift:] = keep[shift:] * keep[:-shift]
        shift *= 2
    return result


def hats(
    temperature_c: Array,
    temperature_knots: Sequence[float],
    soc: Array,
    soc_knots: Sequence[float] | Array,
) -> sparse.csr_array:
    """Give the matrix that interpolates a flattened table at each temperature and SOC."""

    def sides(values: Array, knots: Sequence[float] | Array) -> list[tuple[Array, Array]]:
        place = np.interp(values, knots, np.arange(len(knots)))
        below = np.floor(place)
        return [(below, 1.0 - place + below), (np.ceil(place), place - below)]

    corners = [
        (row * len(soc_knots) + column, a * b)
        for row, a in sides(temperature_c, temperature_knots)
        for column, b in sides(soc, soc_knots)
    ]
    columns, weights = (np.column_stack(part).ravel() for part in zip(*corners, strict=True))
    return sparse.csr_array(
        (weights, columns.astype(int), np.arange(0, len(weights) + 1, 4)),
        shape=(len(soc), len(temperature_knots) * len(soc_knots)),
    )


def share_of_evidence(record: Record) -> Array:
    """Weigh samples so that a whole discharge counts about 1, however slow or densely logged."""
    step_s = np.minimum(record.step_s, _LONGEST_STEP_S)
    rate = np.diff(record.soc, prepend=record.soc[0]) / np.maximum(record.step_s, 1e-3)
    pace = np.abs(lag(rate, record.step_s, _PACE_S))
    steps = np.abs(np.diff(rate, prepend=rate[0])) * 3600.0  # a pulse test moves little charge
    pulses = lag(steps / np.maximum(record.step_s, 1e-3), record.step_s, _PULSE_S)
    pace += _PULSE_EVIDENCE * pulses / (steps.sum() + 10.0)
    return np.asarray(record.usable * step_s * (pace + 1.0 / _REST_EVIDENCE_S))


def error_table(
    circuit: Circuit, records: Sequence[Record], errors_v: Sequence[Array], label: CellLabel
) -> Array:
    """Give the RMS of the error that averaging leaves. It is wide where data is lacking."""
    shape = (len(circuit.temperatures_c), len(circuit.soc))
    evidence, squares, driven = np.zeros((3, *shape))
    for record, error_v in zip(records, errors_v, strict=True):
        weight = record.usable / (1.0 + (record.current_a / label.capacity_ah) ** 2)
        lasting_v = lag(np.nan_to_num(error_v) * weight, record.step_s, _LASTING_S)
        lasting_v /= lag(weight, record.step_s, _LASTING_S) + 1e-9
        share = share_of_evidence(record)
        spread = hats(record.temperature_c, circuit.temperatures_c, record.soc, circuit.soc).T
        evidence += (spread @ share).reshape(shape)
        activity = lag(np.abs(record.current_a) / label.capacity_ah, record.step_s, _DRIVEN_S)
        driven += (spread @ (share * np.minimum(activity / _DRIVEN_RATE, 1.0) ** 2)).reshape(shape)
        squares += (spread @ (share * lasting_v**2)).reshape(shape)
    across, along = (
        np.exp(-0.5 * (np.subtract.outer(knots, knots) / width) ** 2)
        for knots, width in (
            (circuit.temperatures_c, _TEMPERATURE_WIDTH_C),
            (circuit.soc, _SOC_WIDTH),
        )
    )
    evidence, squares, driven = (across @ table @ along for table in (evidence, squares, driven))
    one_pass = _SOC_WIDTH * np.sqrt(2.0 * np.pi)
    variance = (squares + _UNSEEN_WEIGHT * _UNSEEN_ERROR_V**2) / (evidence + _UNSEEN_WEIGHT)
    # The error on the fitted logs understates that on others, the more so the fewer they are.
    slope_v = np.gradient(circuit.ocv_v, circuit.soc) * np.subtract(1.0, circuit.soc)
    variance += (_OVERFIT_V**2 + (_CAPACITY_SCATTER * slope_v) ** 2) / (0.5 + evidence / one_pass)
    variance += _UNDRIVEN_ERROR_V**2 / (1.0 + 10.0 * driven / one_pass)
    return np.asarray(np.sqrt(variance + _LEAST_ERROR_V**2))
