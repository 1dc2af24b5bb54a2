"""How a battery's voltage behind R0 will move, if it carries a current from now on."""

from operator import mul

from power_common.cell import ROOM_C, Pack, or_room
from power_common.signals.battery import Estimate


class Polarisation:
    """Follows the slow branches of one battery's circuit."""

    def __init__(self, pack: Pack) -> None:
        self._pack, self._circuit = pack, pack.model.circuit
        self._lagged_a = [0.0] * len(self._circuit.time_constants_s)
        self._soc, self._temperature_c = 0.5, ROOM_C

    def update(self, estimate: Estimate, dt_s: float) -> None:
        """Take a sample."""
        cell_a = estimate.current_a / self._pack.parallel
        self._lagged_a = self._circuit.lagged_after(self._lagged_a, cell_a, max(dt_s, 0.0))
        self._soc, self._temperature_c = estimate.soc, or_room(estimate.temperature_c)

    def change_v(self, current_a: float, span_s: float) -> float:
        """Give the change after a constant current has flowed for a time."""
        pack = self._pack
        soc = self._soc + current_a * span_s / 3600.0 / pack.capacity_ah
        lagged_a = self._circuit.lagged_after(self._lagged_a, current_a / pack.parallel, span_s)
        return pack.series * (self._emf_v(soc, lagged_a) - self._emf_v(self._soc, self._lagged_a))

    def _emf_v(self, soc: float, lagged_a: list[float]) -> float:
        ohms = self._circuit.resistances(soc, self._temperature_c, lagged_a)[1:]
        return float(self._circuit.ocv(soc, self._temperature_c) + sum(map(mul, ohms, lagged_a)))
