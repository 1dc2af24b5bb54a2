"""Running a rig against the simulator, without ROS."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from ampgraph.engines import record
from ampgraph.interface.columns import Columns
from ampgraph.output.tables import summarise, trace_columns
from ampgraph.run import Run
from power_common.errors import RunError


class Trace(Columns):
    """The columns of `trace.csv`. `summary` is the content of `summary.json`."""

    def __init__(self, run: Run) -> None:
        super().__init__({name: np.array(values) for name, values in trace_columns(run).items()})
        self.summary = summarise(run)


def simulate(rig: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Trace:
    """Run a shipped rig or a rig file to its end. `changes` have the dotted keys of `--set`."""
    run = record.simulate(os.fspath(rig), changes)
    if not run.finished:
        raise RunError(run.ended_by)
    return Trace(run)
