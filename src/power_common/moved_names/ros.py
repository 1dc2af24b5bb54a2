"""Released names that have moved: ros."""

MOVED: dict[str, str | tuple[str, ...]] = {"power_common.chores": "power_common.scheduler"}
RENAMED: dict[str, str] = {
    "power_common.cadence:Cadence.hear": "record",
    "power_common.cdr:statuses_of": "power_common._compat.batches:statuses_of",
    "power_common.ros.loop:Loop.chores": "scheduler",
    "power_common.ros.messages:Encoder": "power_common._compat.encoder:Encoder",
    "power_common.scheduler:Chores": "Scheduler",
    "power_common.scheduler:Scheduler.do": "run",
    "power_common.scheduler:Scheduler.ripe_at": "earliest_at",
    "power_common.wire:to_columns": "power_common._compat.batches:to_columns",
}
