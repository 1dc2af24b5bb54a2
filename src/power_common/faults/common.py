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
NO_READING = Fault(
    "no_reading",
    Level.WARN,
    Reaction.NONE,
    "There is no data on {topic}",
    "Check that its publisher runs",
    done="Samples go on without this reading",
    clears="a message comes",
)
MESSAGE_REFUSED = Fault(
    "message_refused",
    Level.ERROR,
    Reaction.DISCARD,
    "A message on {topic} is {problem}",
    "Correct its publisher; docs/reference.md lists the keys",
    clears="a valid message comes",
)
WRONG_TOPIC_TYPE = Fault(
    "wrong_topic_type",
    Level.ERROR,
    Reaction.NONE,
    "{topic} is a {found}",
    "Give {wanted}",
)
DRIVER_TOO_SLOW = Fault(
    "driver_too_slow",
    Level.ERROR,
    Reaction.NONE,
    "{topic} is too slow: each sample expires before the next",
    "For so slow a driver, set runtime.watchdog_s to three of its periods",
)
NODE_INACTIVE = Fault(
    "node_inactive",
    Level.WARN,
    Reaction.NONE,
    "The node is not active",
    "Activate it with `ros2 lifecycle set`",
    done="It commands no current",
    clears="the node is activated",
)
STATE_NOT_SAVED = Fault(
    "state_not_saved",
    Level.WARN,
    Reaction.NONE,
    "The node cannot save {path}: {error}",
    "Free the disk, or correct runtime.state_dir",
    done="The save is retried",
    clears="a save works",
)
STATE_NOT_RESTORED = Fault(
    "state_not_restored",
    Level.WARN,
    Reaction.NONE,
    "{problem}",
    "Check the disk if this happens again",
    clears="the next save",
)
