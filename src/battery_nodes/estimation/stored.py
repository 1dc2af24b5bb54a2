"""The filters' stored state, as plain data and back."""

from math import isclose
from typing import Any, NamedTuple

import numpy as np

from battery_nodes.estimation.capacity.wear import WearTest
from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.filter.layout import RESISTANCE, SOC, STATES, WEAR
from battery_nodes.estimation.model.cell_model import CellModel
from power_common.cell import Pack

_FIRST = WEAR  # the states before this one are stored apart, and an older file holds no others


class Past(NamedTuple):
    """What is stored besides the filters, under these keys."""

    serial: str
    loads: list[list[float]]
    """The stretches of `UsableEnergy`."""
    lagged: list[float]
    """The true current in each branch."""
    easing: float


def load_past(data: dict[str, Any], model: CellModel) -> Past:
    """Give it back, or raise ValueError or KeyError."""
    terms, loads = len(model.is_slow), data.get("loads", [])
    return Past(
        str(data["serial"]),
        checked(data, "loads", len(loads), 2 * terms).tolist() if loads else [],
        checked(data, "lagged", terms - 1).tolist(),
        float(checked(data, "easing")),
    )


def _identity(pack: Pack) -> dict[str, Any]:
    """Give what a state belongs to. Limits are left out, so that editing them loses nothing."""
    return {
        "chemistry": pack.model.chemistry,
        "series": pack.series,
        "capacity_ah": pack.capacity_ah,
        "curve_v": sum(pack.model.circuit.ocv_v),
    }


def _check_identity(data: dict[str, Any], pack: Pack) -> None:
    """An older file lacks some of the keys, and then only the voltage can contradict it."""
    for key, own in _identity(pack).items():
        stored = data[key] if key == "capacity_ah" else data.get(key, own)
        if not (stored == own if isinstance(own, str) else isclose(stored, own)):
            what = "OCV curve" if key == "curve_v" else f"{key}, {stored} and not {own}"
            raise ValueError(f"the state was learned with another {what}")


def store_filters(pack: Pack, ekf: SocEkf, spread: CellSpread | None) -> dict[str, Any]:
    """Give JSON data."""
    x, P, wear = ekf.estimate.x, ekf.estimate.P, ekf.estimate.wear
    data = _identity(pack) | {
        "state": x[:_FIRST].tolist(),
        "covariance": P[:_FIRST, :_FIRST].tolist(),
        "learned": x[_FIRST:].tolist(),
        "learned_covariance": P[_FIRST:].tolist(),
        "wear": [wear.mean, wear.prior_mean, wear.unproven],
        "sides": list(ekf.sides),
    }
    if family := ekf.estimate.family:
        data["curve_share"] = family.share
    if spread:
        data |= {"cells": spread.state.tolist(), "cells_covariance": spread.covariance.tolist()}
    return data


def load_filters(data: dict[str, Any], pack: Pack, ekf: SocEkf) -> CellSpread | None:
    """Invert `store_filters` into a fresh EKF, whose prior stands for what the data lacks.

    What is damaged, or another cell's or pack's, raises ValueError or KeyError.
    """
    _check_identity(data, pack)
    state = ekf.estimate
    x, P = state.x, state.P
    x[:_FIRST] = checked(data, "state", _FIRST)
    P[:_FIRST, :_FIRST] = checked(data, "covariance", _FIRST, _FIRST)
    if "learned" in data:
        x[_FIRST:] = checked(data, "learned", STATES - _FIRST)
        P[_FIRST:] = checked(data, "learned_covariance", STATES - _FIRST, STATES)
        P[:_FIRST, _FIRST:] = P[_FIRST:, :_FIRST].T
        state.wear = WearTest(*checked(data, "wear", 3).tolist())
    check_covariance(P, "covariance")
    if min(state.gain, x[RESISTANCE]) <= 0.0:
        raise ValueError("the stored capacity or resistance is not positive")
    state.wear.select(P)
    if state.family and "curve_share" in data:
        state.family.share = float(checked(data, "curve_share"))
        state.select_family()
    else:  # the curve may have been learned from another prior
        state.family = None
    ekf.sides = tuple(checked(data, "sides", 2).clip(-1.0, 1.0).tolist())
    if "cells" not in data:
        return None
    spread = CellSpread(ekf.model, pack.series)
    spread.state = checked(data, "cells", *spread.state.shape)
    spread.covariance = checked(data, "cells_covariance", *spread.covariance.shape)
    check_covariance(spread.covariance, "cells_covariance")
    return spread


def checked(data: dict[str, Any], key: str, *shape: int) -> Any:
    """Give a stored array of this shape, or raise ValueError."""
    values = np.array(data[key], dtype=float)
    if values.shape != shape or not (np.abs(values) < 1e4).all():
        raise ValueError(f"the stored {key} does not fit this pack")
    return values


def check_covariance(P: Any, key: str) -> None:
    """Raise ValueError unless this is one."""
    if np.linalg.eigvalsh((P + P.T) / 2.0).min() < -1e-9 or P[SOC, SOC] <= 0.0:
        raise ValueError(f"the stored {key} is not a covariance")
