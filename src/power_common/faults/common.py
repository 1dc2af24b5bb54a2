"""Faults of any node."""

from power_common.faults.row import Fault, Level, Reaction

NO_DATA = Fault(
    "no_data",
    Level.STALE,
    Reaction.NONE,
    "There is no data on {topic}",
    "Check that its publisher runs",
    clears="a message comes",
)
