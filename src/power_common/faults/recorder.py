"""The recorder."""

from power_common.faults.row import Fault, Level, Reaction

RECORD_NOT_SAVED = Fault(
    "record_not_saved",
    Level.WARN,
    Reaction.NONE,
    "The recorder cannot write {path}: {error}",
    "Free the disk, or correct runtime.state_dir",
    done="The record is kept in memory, and the write is retried",
    clears="a write works",
)
RECORD_DAMAGED = Fault(
    "record_damaged",
    Level.WARN,
    Reaction.NONE,
    "The record {path} is damaged",
    "Check the disk if it is damaged again",
    done="It is kept as *.damaged, of which `history` reads what it can, and a new one is begun",
    clears="ten minutes have passed",
)
BLACK_BOX_NOT_SAVED = Fault(
    "black_box_not_saved",
    Level.WARN,
    Reaction.NONE,
    "The recorder cannot write a bag in {path}: {error}",
    "Free the disk, or install what is missing. `replay` needs only the journal in a bag's folder",
    clears="a bag is written, or ten minutes have passed",
)
METRICS_UNAVAILABLE = Fault(
    "metrics_unavailable",
    Level.WARN,
    Reaction.NONE,
    "Metrics cannot be served on {address}: {error}",
    "Choose a free port and an address of this host, or install prometheus-client",
    done="It is retried",
    clears="they are served",
)
RECORDER_FAILED = Fault(
    "recorder_failed",
    Level.WARN,
    Reaction.NONE,
    "The recorder could not use an entry of {node}: {error}",
    "Check that all nodes are of one release",
    done="The entry is left out",
    clears="ten minutes have passed",
)
NODE_SILENT = Fault(
    "node_silent",
    Level.STALE,
    Reaction.NONE,
    "The journal of {node} has stopped reaching the recorder",
    "Check that the node runs. This fault is only in the record and the metrics",
    clears="the journal comes again",
)
