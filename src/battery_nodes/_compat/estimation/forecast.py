"""From `cell_model` and `readout`."""

import numpy as np

from battery_nodes.estimation.forecast import readout
from battery_nodes.estimation.forecast.power import PowerLimits
from battery_nodes.estimation.forecast.reserve import Reserve
from battery_nodes.estimation.model import cell_model
from battery_nodes.estimation.model.cell_model import dot
from power_common.current import REST_RATE
from power_common.operating_limits import PULSE_S
from power_common.signals.battery import Battery, Estimate

_LEVELS = np.linspace(0.0, 1.0, 9) ** 2


class CellModel(cell_model.CellModel):
    """With the pulse limits at constant resistances, which `StateOfPower` has replaced."""

    def pulse_limits_a(
        self, drops_v: list[float], lagged: list[float], slope_v: float, low_v: float, high_v: float
    ) -> tuple[float, float]:
        """Give the charge and discharge currents that reach the voltage limits in ten seconds.

        `low_v` and `high_v` are the lowest and highest cell's voltages, less all the drops.
        """
        circuit, limits = self.circuit, self.limits
        fading = np.exp(-PULSE_S / np.array(circuit.time_constants_s))
        left_v = dot(drops_v[1:], fading * lagged)
        terms_v = [drops_v[0] + slope_v * PULSE_S / 3600.0, *drops_v[1:]]

        def largest_a(rated_a: float, room_v: float) -> float:
            currents_a, rested = _LEVELS * rated_a, [0.0] * len(fading)
            carried_a = ([i, *circuit.lagged_after(rested, i, PULSE_S)] for i in currents_a)
            needed_v = [dot(each, terms_v) / self.capacity_ah for each in carried_a]
            return float(np.interp(room_v, needed_v, currents_a))

        return (
            largest_a(limits.max_charge_a, limits.full_v - high_v - left_v),
            largest_a(limits.max_discharge_a, low_v + left_v - limits.empty_v),
        )


class Readout(readout.Readout):
    """With no reserve, and the time to full at the mean current."""

    def __init__(self) -> None:
        super().__init__(Reserve(None, 0.0))
        self.limits_a = (0.0, 0.0)

    def estimate(
        self, sample: Battery, step_s: float, counted: float, extremes_v: tuple[float, float]
    ) -> Estimate:
        """See `Readout.estimate`."""
        self.limits = PowerLimits(*self.limits_a)
        found = super().estimate(sample, step_s, counted, extremes_v)
        if self.mean_current <= REST_RATE:
            return found
        left_s = (1.0 - found.soc) * 3600.0 * self.soh / self.mean_current
        return found._replace(time_to_full_s=left_s)
