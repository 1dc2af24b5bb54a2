"""A cell is never over full, so what is drawn after any moment puts a ceiling on its SOC."""

from typing import NamedTuple

from battery_nodes.estimation.filter.tuning import CEILING_SLACK


class Ceiling(NamedTuple):
    """The sensor's count since the moment at which the cell can have been fullest.

    The bound is on the SOC at that moment. On the present SOC it would pass for a measurement of
    the capacity and the offset, with which the count is turned into SOC.
    """

    counted: float = 0.0
    hours: float = 0.0
    slack: float = 0.0

    def charge(self, offset: float) -> float:
        """Give the true charge since that moment, in rated capacities."""
        return self.counted - offset * self.hours

    def soc(self, gain: float, offset: float) -> float:
        """Give the most that the SOC can be now."""
        return 1.0 + gain * self.charge(offset) + self.slack

    def after(self, counted: float, hours: float, gain: float, offset: float) -> "Ceiling":
        """Move on by a count, and start again if that may have filled the cell."""
        slack = self.slack + CEILING_SLACK * (abs(counted) + hours)
        moved = Ceiling(self.counted + counted, self.hours + hours, slack)
        return moved if moved.soc(gain, offset) < 1.0 else Ceiling()

    def raised(self, by: float) -> "Ceiling":
        """Allow for charge that went uncounted."""
        return self._replace(slack=self.slack + by)
