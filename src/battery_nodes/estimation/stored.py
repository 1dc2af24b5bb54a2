"""What of the estimator survives a restart, as plain data and back."""

from typing import Any, NamedTuple

import numpy as np

from battery_nodes.estimation.beliefs import GAIN, POLARISATION, RESISTANCE, STATES, WEAR
from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.soc_filter import SocFilter
from power_common.cell import Pack
from power_common.circuit import Array

_FIRST = WEAR  # the states before this one are stored apart, and a file may hold no others


class Stored(NamedTuple):
    """The filters' state at a pause."""

    serial: str
    state: Array
    covariance: Array
    wear: list[float]
    """`wear_if_worn`, `wear_prior` and `unproven`."""
    sides: tuple[float, float]
    lagged: list[float]
    easing: float
    spread: CellSpread | None
    loads: list[list[float]]
    """The runway's stretches."""

    def as_data(self, pack: Pack) -> dict[str, Any]:
        """Give JSON data."""
        saved = {
            "serial": self.serial,
            "capacity_ah": pack.capacity_ah,
            "state": self.state[:_FIRST].tolist(),
            "covariance": self.covariance[:_FIRST, :_FIRST].tolist(),
            "learned": self.state[_FIRST:].tolist(),
            "learned_covariance": self.covariance[_FIRST:].tolist(),
            "curve_v": sum(pack.model.circuit.ocv_v),
            "wear": self.wear,
            "loads": self.loads,
            "sides": list(self.sides),
            "lagged": self.lagged,
            "easing": self.easing,
        }
        if self.spread:
            saved["cells"] = self.spread.state.tolist()
            saved["cells_covariance"] = self.spread.covariance.tolist()
        return saved

    @classmethod
    def from_data(
        cls, data: dict[str, Any], pack: Pack, model: CellModel, fresh: SocFilter
    ) -> "Stored":
        """Invert `as_data`, taking from a fresh filter what the data lacks.

        What is damaged, or another pack's, raises ValueError or KeyError.
        """
        if data["capacity_ah"] != pack.capacity_ah:
            raise ValueError("the state is that of a pack with another capacity")
        state, covariance = fresh.state.copy(), fresh.covariance.copy()
        state[:_FIRST] = _checked(data, "state", (_FIRST,))
        covariance[:_FIRST, :_FIRST] = _checked(data, "covariance", (_FIRST, _FIRST))
        wear = [fresh.wear_if_worn, fresh.wear_prior, fresh.unproven]
        if "learned" in data:
            state[_FIRST:] = _checked(data, "learned", (STATES - _FIRST,))
            covariance[_FIRST:] = _checked(data, "learned_covariance", (STATES - _FIRST, STATES))
            covariance[:_FIRST, _FIRST:] = covariance[_FIRST:, :_FIRST].T
            wear = _checked(data, "wear", (3,)).tolist()
        _check_covariance(covariance, "covariance")
        if data.get("curve_v", curve_v := sum(model.circuit.ocv_v)) != curve_v:
            stale = [RESISTANCE, *range(POLARISATION, STATES)]  # they were another cell file's
            state[stale] = fresh.state[stale]
            covariance[stale] = fresh.covariance[stale]
            covariance[:, stale] = fresh.covariance[:, stale]
        low, high = _checked(data, "sides", (2,)).clip(-1.0, 1.0).tolist()
        lagged = _checked(data, "lagged", (len(model.circuit.time_constants_s),)).tolist()
        easing = float(_checked(data, "easing", ()))
        if min(state[GAIN] + state[WEAR], state[RESISTANCE]) <= 0.0:
            raise ValueError("the stored capacity or resistance is not positive")
        spread = None
        if "cells" in data:
            spread = CellSpread(model, pack.series)
            spread.state = _checked(data, "cells", spread.state.shape)
            spread.covariance = _checked(data, "cells_covariance", spread.covariance.shape)
            _check_covariance(spread.covariance, "cells_covariance")
        loads = data.get("loads", [])
        if loads:
            loads = _checked(data, "loads", (len(loads), 2 * len(model.is_slow))).tolist()
        serial = str(data["serial"])
        return cls(serial, state, covariance, wear, (low, high), lagged, easing, spread, loads)

    def give_to(self, mean: SocFilter) -> SocFilter:
        """Put a fresh filter in this state."""
        mean.state, mean.covariance, mean.sides = self.state, self.covariance, self.sides
        mean.wear_if_worn, mean.wear_prior, mean.unproven = self.wear
        mean.judge_wear()
        return mean


def _checked(data: dict[str, Any], key: str, shape: tuple[int, ...]) -> Any:
    values = np.array(data[key], dtype=float)
    if values.shape != shape or not (np.abs(values) < 1e4).all():
        raise ValueError(f"the stored {key} does not fit this pack")
    return values


def _check_covariance(values: Array, key: str) -> None:
    if np.linalg.eigvalsh((values + values.T) / 2.0).min() < -1e-9 or values[0, 0] <= 0.0:
        raise ValueError(f"the stored {key} is not a covariance")
