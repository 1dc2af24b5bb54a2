"""A charge that the voltage shows and the current sensor does not."""

from charger_nodes.toyota.store import Store
from power_common.limits import NICKEL

UNSEEN = "the voltage shows a charge that the current does not; check the current sensor"

_FLOWING_RATE = 0.005
_RISEN_V = 0.03
_OVER_REST = 1.04  # of a full cell's rested voltage
_PATIENCE_S = 600.0


class UnseenCharge:
    """A dead sensor reads as a finished taper, and blinds the count that guards a nickel cell.

    A dead dock gives no current either, and the voltage may still rise as the store recovers from
    a load. So only a voltage that no resting cell has is a reason to stop.
    """

    def __init__(self, store: Store) -> None:
        self._start_v = store.highest_cell_v
        self._flowed = False
        self._over_s = 0.0
        self.suspected = False
        """The voltage has risen, and no current was ever measured."""

    @property
    def certain(self) -> bool:
        """Whether a nickel store has stood for minutes over its rested voltage, at no current."""
        return self._over_s > _PATIENCE_S

    def update(self, store: Store, asked_a: float, dt_s: float) -> None:
        """Take a step in which a current was asked for."""
        cell, flowing_a = store.pack.model, _FLOWING_RATE * store.pack.capacity_ah
        none = abs(store.estimate.current_a) < flowing_a
        self._flowed |= store.estimate.current_a >= flowing_a
        self.suspected = not self._flowed and store.highest_cell_v > self._start_v + _RISEN_V
        over = none and asked_a > flowing_a and cell.chemistry in NICKEL
        over = over and store.highest_cell_v > _OVER_REST * cell.circuit.ocv(1.0)
        self._over_s = self._over_s + dt_s if over else 0.0
