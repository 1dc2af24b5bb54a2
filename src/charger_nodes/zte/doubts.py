"""What the voltage says against the current sensor and the count of cells. It only warns."""

from math import inf

from charger_nodes.zte.depth import AGREES_CELL_V, rest_v
from charger_nodes.zte.settings import StagedSettings
from charger_nodes.zte.staged import REST_RATE, Sample

UNMETERED = "the voltage shows a charge and the current does not; check the current sensor"
OVER_FLOAT = "the voltage stays over the float voltage; check series and the charger"

_CONSTANT_CURRENT = ("soft_start", "bulk")
_UNMETERED_S, _RISE_CELL_V = 300.0, 0.02
_OVER_FLOAT_S = 3600.0  # the surface charge of an equalising charge is gone well before


class Doubts:
    """Follows the samples beside the stage that answers them."""

    def __init__(self) -> None:
        self._unread_from_s = self._unread_from_v = self._over_from_s = inf
        self._unmetered = False

    def update(self, settings: StagedSettings, sample: Sample, stage: str) -> str:
        """Give a warning, or nothing. A dead sensor's stands until a current is read."""
        pack, time_s, voltage_v = settings.pack, sample.time_s, sample.voltage_v
        unread = abs(sample.current_a) < REST_RATE * pack.capacity_ah
        lifted = voltage_v > rest_v(pack, 0.0) + AGREES_CELL_V * pack.series
        if not (unread and lifted and stage in _CONSTANT_CURRENT):
            self._unread_from_s = inf
        elif self._unread_from_s == inf:
            self._unread_from_s, self._unread_from_v = time_s, voltage_v
        elif time_s - self._unread_from_s >= _UNMETERED_S:
            self._unmetered |= voltage_v - self._unread_from_v > _RISE_CELL_V * pack.series
        self._unmetered &= unread
        float_v = settings.pack_v(settings.float_cell_v, sample.temperature_c)
        over = stage == "float" and voltage_v > float_v + settings.tolerance_cell_v * pack.series
        self._over_from_s = min(self._over_from_s, time_s) if over else inf
        if time_s - self._over_from_s >= _OVER_FLOAT_S:
            return OVER_FLOAT
        return UNMETERED if self._unmetered else ""
