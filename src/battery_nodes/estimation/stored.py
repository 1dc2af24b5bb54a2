"""What of the estimator survives a restart, as plain data and back."""

from typing import Any, NamedTuple

import numpy as np

from battery_nodes.estimation.cell_model import CellModel
from battery_nodes.estimation.cell_spread import CellSpread
from battery_nodes.estimation.soc_filter import GAIN, RESISTANCE, SIDE
from power_common.cell import Pack
from power_common.circuit import Array

_STATES = SIDE + 1


class Stored(NamedTuple):
    """The filters' state at a pause."""

    serial: str
    state: Array
    covariance: Array
    sides: tuple[float, float]
    lagged: list[float]
    easing: float
    spread: CellSpread | None

    def as_data(self, pack: Pack) -> dict[str, Any]:
        """Give JSON data."""
        saved = {
            "serial": self.serial,
            "capacity_ah": pack.capacity_ah,
            "state": self.state.tolist(),
            "covariance": self.covariance.tolist(),
            "sides": list(self.sides),
            "lagged": self.lagged,
            "easing": self.easing,
        }
        if self.spread:
            saved["cells"] = self.spread.state.tolist()
            saved["cells_covariance"] = self.spread.covariance.tolist()
        return saved

    @classmethod
    def from_data(cls, data: dict[str, Any], pack: Pack, model: CellModel) -> "Stored":
        """Invert `as_data`. What is damaged, or another pack's, raises ValueError or KeyError."""
        if data["capacity_ah"] != pack.capacity_ah:
            raise ValueError("the state is that of a pack with another capacity")
        state = _checked(data, "state", (_STATES,))
        covariance = _checked_covariance(data, "covariance", _STATES)
        low, high = _checked(data, "sides", (2,)).clip(-1.0, 1.0).tolist()
        lagged = _checked(data, "lagged", (len(model.circuit.time_constants_s),)).tolist()
        easing = float(_checked(data, "easing", ()))
        if min(state[GAIN], state[RESISTANCE]) <= 0.0:
            raise ValueError("the stored capacity or resistance is not positive")
        spread = None
        if "cells" in data:
            spread = CellSpread(model, pack.series)
            spread.state = _checked(data, "cells", spread.state.shape)
            spread.covariance = _checked_covariance(data, "cells_covariance", len(spread.state))
        return cls(str(data["serial"]), state, covariance, (low, high), lagged, easing, spread)


def _checked(data: dict[str, Any], key: str, shape: tuple[int, ...]) -> Any:
    values = np.array(data[key], dtype=float)
    if values.shape != shape or not (np.abs(values) < 1e4).all():
        raise ValueError(f"the stored {key} does not fit this pack")
    return values


def _checked_covariance(data: dict[str, Any], key: str, size: int) -> Any:
    values = _checked(data, key, (size, size))
    if np.linalg.eigvalsh((values + values.T) / 2.0).min() < -1e-9 or values[0, 0] <= 0.0:
        raise ValueError(f"the stored {key} is not a covariance")
    return values
