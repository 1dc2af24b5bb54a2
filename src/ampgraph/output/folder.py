"""The `--out` folder of a run, whose earlier results are replaced whole or not at all."""

from collections.abc import Iterable
from pathlib import Path

from ampgraph.output.writing import Draft, Kind

_OURS = "from an ampgraph run"
REPORT = Kind(_OURS, rb" - ampgraph</title>")
_KINDS = {
    "summary.json": Kind(_OURS, rb'"wall_time_s"'),
    "report.html": REPORT,
    "trace.csv": Kind(_OURS, rb"\Atime_s,stage,"),
    "bag": Kind(_OURS, rb"ampgraph\.set", inner="metadata.yaml"),
}
NAMES = tuple(_KINDS)
UNFINISHED = "unfinished"


class ResultFolder(Draft):
    """A run writes into `draft`, and `commit` moves that into place. Other files are left alone."""

    def __init__(self, path: Path, inputs: Iterable[Path] = (), force: bool = False) -> None:
        super().__init__(path, _KINDS, inputs, force)

    def commit(self, *, finished: bool) -> Path:
        """Put the draft in place, and say where. A run cut short never replaces earlier results."""
        has_earlier = (self.path / NAMES[0]).exists()
        folder = self.path / UNFINISHED if has_earlier and not finished else self.path
        self.commit_to(folder)
        return folder
