"""The stages of a charge, and their currents."""

from enum import Enum

from charger_nodes.honda.settings import HondaSettings


class Stage(str, Enum):
    """The steps of the patent's flow chart, and `alarm` for a backstop."""

    WAIT_COOL = "wait_cool"
    WAIT_SETTLE = "wait_settle"
    ORDINARY = "ordinary"
    QUICK = "quick"
    REFRESH_DISCHARGE = "refresh_discharge"
    REFRESH_FAST = "refresh_fast"
    REFRESH_SLOW = "refresh_slow"
    DONE = "done"
    ALARM = "alarm"

    def rate(self, settings: HondaSettings) -> float:
        """Give the stage's current, in C."""
        return {
            Stage.ORDINARY: settings.ordinary_rate,
            Stage.QUICK: settings.quick.rate,
            Stage.REFRESH_DISCHARGE: -settings.refresh.discharge_rate,
            Stage.REFRESH_FAST: settings.refresh.fast_rate,
            Stage.REFRESH_SLOW: settings.refresh.slow_rate,
        }.get(self, 0.0)
