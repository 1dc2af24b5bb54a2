"""The limits on charge and time that end a stage whose own end never comes."""

from charger_nodes.honda.settings import HondaSettings
from charger_nodes.honda.stages import Stage
from power_common.faults import charging
from power_common.faults.row import Report

_WEAK_SHARE = 0.5
_GOALS = {Stage.REFRESH_SLOW: "its peak", Stage.REFRESH_DISCHARGE: "the end of discharge"}


def backstop(
    settings: HondaSettings, stage: Stage, moved_ah: float, offered_ah: float, *, eased: bool
) -> Report | None:
    """Take the charge that has flowed in a stage, and what was asked for.

    The limit is on the first, so a weak charger gets its time. A full pack need show no sign at
    a weak or an eased current, so that charge is not given up but `CUTOFF_NOT_REACHED`.
    """
    limits, goal = settings.backstops, _GOALS.get(stage, "the cut-off voltage")
    share = limits.slow_charge if stage is Stage.REFRESH_SLOW else limits.charge
    most_ah = share * settings.pack.capacity_ah
    if moved_ah < most_ah:
        is_late = limits.time_ratio and offered_ah >= limits.time_ratio * most_ah
        return (
            charging.CHARGE_TIMEOUT(goal=goal, setting="backstops.time_ratio") if is_late else None
        )
    if stage is not Stage.REFRESH_DISCHARGE and (eased or most_ah < _WEAK_SHARE * offered_ah):
        return charging.CUTOFF_NOT_REACHED(goal=goal, sign="no sign shows at so low a current")
    return charging.CHARGE_LIMIT(goal=goal, limit_ah=most_ah)
