"""Writing a run's trace while it goes."""

from typing import IO

from ampgraph.output.tables import write_rows
from ampgraph.output.thinning import Thinner
from ampgraph.run import Run


class TraceStream:
    """Called with a growing run, writes the ticks that are new. A thinner may then drop them."""

    def __init__(self, file: IO[str], thinner: Thinner | None = None) -> None:
        self._file = file
        self._thinner = thinner
        self._written: int | None = None

    def __call__(self, run: Run) -> None:
        """Catch up with the run."""
        write_rows(run.since(self._written or 0), self._file, header=self._written is None)
        if self._thinner:
            self._thinner.thin(run)
        self._written = len(run.times_s)
