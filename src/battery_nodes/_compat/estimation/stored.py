"""From `stored`."""

from typing import Any, NamedTuple

from battery_nodes.estimation.capacity.wear import WearTest
from battery_nodes.estimation.filter.cell_spread import CellSpread
from battery_nodes.estimation.filter.ekf import SocEkf
from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.stored import checked, load_filters, store_filters
from power_common.cell import Pack
from power_common.circuit import Array


class Stored(NamedTuple):
    """The estimator's state at a pause, as one record."""

    serial: str
    state: Array
    covariance: Array
    wear: list[float]
    sides: tuple[float, float]
    lagged: list[float]
    easing: float
    spread: CellSpread | None
    loads: list[list[float]]

    def as_data(self, pack: Pack) -> dict[str, Any]:
        """Give JSON data."""
        ekf = self.give_to(SocEkf(CellModel(pack.model), 0.0, 0.0))
        others = {key: getattr(self, key) for key in ("serial", "loads", "lagged", "easing")}
        return store_filters(pack, ekf, self.spread) | others

    @classmethod
    def from_data(
        cls, data: dict[str, Any], pack: Pack, model: CellModel, fresh: SocEkf
    ) -> "Stored":
        """Invert `as_data`, taking from a fresh filter what the data lacks."""
        ekf, terms = fresh.copy(), len(model.is_slow)
        spread, state = load_filters(data, pack, ekf), ekf.estimate
        if loads := data.get("loads", []):
            loads = checked(data, "loads", len(loads), 2 * terms).tolist()
        wear = [state.wear.mean, state.wear.prior_mean, state.wear.unproven]
        lagged, easing = checked(data, "lagged", terms - 1).tolist(), float(checked(data, "easing"))
        return cls(
            str(data["serial"]), state.x, state.P, wear, ekf.sides, lagged, easing, spread, loads
        )

    def give_to(self, mean: SocEkf) -> SocEkf:
        """Put a fresh filter in this state."""
        state, mean.sides = mean.estimate, self.sides
        state.x, state.P, state.wear = self.state, self.covariance, WearTest(*self.wear)
        state.wear.select(state.P)
        return mean
