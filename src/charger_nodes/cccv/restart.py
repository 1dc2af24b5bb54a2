"""When a pack whose charge is done needs another."""

from charger_nodes.cccv.settings import CccvSettings
from charger_nodes.termination.standby import Standby
from power_common.debounce import Debounce
from power_common.signals.battery import Estimate

_RESTART_SOC, _HOLDING_SOC = 0.08, 0.05  # what is let go of a full pack, and of a target_soc
_TOP_UP_S = 6.0 * 3600.0  # on a flat curve, a drain that no sensor shows does no harm in this time


class Restart:
    """Goes by counted charge, the estimate and the voltage, since each misses some drain."""

    def __init__(self, settings: CccvSettings, cells: Estimate, aim_v: float) -> None:
        self._drop_v = settings.pack.model.profile.recharge_drop_v
        self._aim_v, self._end_v = aim_v, cells.highest_cell_v
        self._target_soc, self._done_s = settings.target_soc, 0.0
        self._standby = Standby(settings.pack.capacity_ah, cells.soc)
        self._low = Debounce(settings.confirm_s)

    def is_due(self, settings: CccvSettings, cells: Estimate, dt_s: float) -> bool:
        """Take a sample."""
        self._done_s += dt_s
        self._standby.update(cells.current_a, cells.soc, dt_s)
        low = self._low.update(self._is_low(settings, cells), dt_s)
        return low or settings.target_soc > self._target_soc

    def _is_low(self, s: CccvSettings, cells: Estimate) -> bool:
        if self._target_soc < 1.0 and self._standby.highest_soc >= self._target_soc:
            return cells.soc < self._target_soc - _HOLDING_SOC
        if s.restart_drop_v:
            top_v = min(self._aim_v, self._end_v + s.termination_band_v)
            return cells.highest_cell_v < top_v - s.restart_drop_v
        drop_v = self._drop_v / (2.0 if self._done_s > _TOP_UP_S else 1.0)
        fallen = max(self._standby.drawn, self._standby.fallen_soc) > _RESTART_SOC
        return fallen or cells.highest_cell_v < self._end_v - drop_v
