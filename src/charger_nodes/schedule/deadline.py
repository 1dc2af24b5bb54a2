"""The time by which a charge must be done, and how to meet it late and gently."""

from math import inf, isnan, nan
from typing import Any, NamedTuple

from charger_nodes.schedule.plan import Plan
from power_common.faults import charging
from power_common.faults.row import Report

_USED_SOC = 0.02  # a pack that has lost this much off mains was at work, and docks anew
_RESERVE_S, _RESERVE_SHARE = 900.0, 0.1  # by which a charge aims to end early; and starts sooner
_WORTH_S = 60.0  # the current is not raised to save less than this
_LOW_SOC = 0.2  # an emptier pack is not left waiting: the robot may be called early
_NEARLY_SOC = 0.03  # of the target, within which the time that is left cannot be told


class Pace(NamedTuple):
    """What the schedule asks of a manager."""

    waits: bool = False
    most_a: float = inf
    fault: Report | None = None


class Deadline:
    """One docking's deadline. It outlasts a power cut, bouncing contacts and a restart."""

    def __init__(self) -> None:
        self.left_s = nan
        """NaN while there is none."""
        self.begun = False
        self._asked_s = self._repeated_s = self._undocked_soc = nan
        self._time_s, self._docked = nan, False
        self._setting_s = nan

    def ask(self, in_s: float) -> None:
        """Take a time from now or, off the dock, from docking. A repeat changes nothing."""
        if in_s != self._repeated_s:
            self._asked_s = self._repeated_s = in_s

    def update(self, time_s: float, docked: bool, soc: float, setting_s: float | None) -> None:
        """Count down. `setting_s` applies from each docking, and from when it is changed."""
        if time_s < self._time_s:  # a restart on a clock that is not yet set
            self.left_s = min(self.left_s, 0.0)
        elif time_s > self._time_s:
            self.left_s -= time_s - self._time_s
        self._time_s, setting_s = time_s, setting_s or 0.0
        if self._docked and not docked:
            self._undocked_soc = soc
        if not docked and (not self.left_s > 0.0 or soc < self._undocked_soc - _USED_SOC):
            self.left_s, self._repeated_s = nan, nan
        if docked and not isnan(self._asked_s):
            self._set(self._asked_s)
            self._asked_s = nan
        elif docked and (
            (not self._docked and isnan(self.left_s)) or abs(setting_s - self._setting_s) > 0.0
        ):
            self._set(setting_s)
        self._docked, self._setting_s = docked, setting_s

    def _set(self, in_s: float) -> None:
        """A countdown that is published moves the deadline a little, and interrupts nothing."""
        self.begun &= in_s < self.left_s + _RESERVE_S
        self.left_s = in_s or nan

    def end(self) -> None:
        """Note that the pack is ready."""
        self.begun = False
        if self.left_s <= 0.0:
            self.left_s = nan

    def pace(
        self, plan: Plan, soc: float, target_soc: float, most_a: float, gentle_a: float | None
    ) -> Pace:
        """Wait until `gentle_a` would only just do, then ask for the least current that does.

        With None, the method keeps its own current, and only waits.
        """
        needed_s, within_s = plan.duration_s(most_a), self.left_s - _RESERVE_S
        is_nearly = soc > target_soc - _NEARLY_SOC
        unhurried_s = plan.duration_s(min(gentle_a or inf, most_a)) * (1.0 + _RESERVE_SHARE)
        self.begun |= is_nearly or unhurried_s >= within_s
        if not self.begun:
            return Pace(not soc < _LOW_SOC, gentle_a or inf)
        if needed_s > self.left_s and not is_nearly:
            minutes = {"needed_min": needed_s / 60.0, "left_min": max(self.left_s, 0.0) / 60.0}
            return Pace(fault=charging.DEADLINE_MISSED(**minutes))
        if gentle_a is None:
            return Pace()
        least_a = gentle_a / 2.0 if needed_s < within_s else gentle_a
        within_s = max(within_s, needed_s + _WORTH_S)
        return Pace(most_a=plan.gentlest_a(within_s, least_a, max(*plan.ceilings_a, least_a)))

    def snapshot(self, stamp_s: float) -> dict[str, Any]:
        """Give the deadline on the host's clock."""
        if isnan(self.left_s):
            return {}
        return {"deadline": {"at_s": stamp_s, "left_s": self.left_s, "begun": self.begun}}

    def restore(self, state: dict[str, Any]) -> None:
        """Take it back."""
        if stored := state.get("deadline"):
            self._time_s, self.left_s = float(stored["at_s"]), float(stored["left_s"])
            self.begun = stored["begun"] is True
