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
    "A message on {topic} is refused: {problem}",
    "Correct its publisher; docs/reference.md describes each key",
    clears="a valid message comes",
)
WRONG_TOPIC_TYPE = Fault(
    "wrong_topic_type",
    Level.ERROR,
    Reaction.NONE,
    "{topic} is a {found}",
    "Give {wanted}",
)
TWO_PUBLISHERS = Fault(
    "two_publishers",
    Level.ERROR,
    Reaction.DISCARD,
    "There are several publishers of {topic}: {nodes}",
    "Stop all but one. To replace a node of the rig, mark it `external: true`",
    clears="one is left; DDS lists a killed one for up to 20 s",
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
    done="The save is retried each second",
    clears="a save works",
)
STATE_NOT_RESTORED = Fault(
    "state_not_restored",
    Level.WARN,
    Reaction.NONE,
    "{path} {problem}",
    "That is expected after a change of pack; otherwise check the disk",
    done="It is kept as *.damaged, and the node starts with {used}",
    clears="the next periodic save",
)
TRIP_MAY_BE_LOST = Fault(
    "trip_may_be_lost",
    Level.WARN,
    Reaction.NONE,
    "A latched trip may have been lost with the damaged {path}",
    "Inspect the pack, then call `{service}`",
    done="The pack stays in use",
    clears="`clear` is called; a restart does not clear it",
)
