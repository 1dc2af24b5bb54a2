"""The `--out` folder, whose earlier results are replaced whole or not at all."""

import json
import shutil
import tempfile
from pathlib import Path

from power_common.errors import InputError

NAMES = ("summary.json", "report.html", "trace.csv", "bag")
UNFINISHED = "unfinished"


class ResultFolder:
    """A run writes into `draft`, and `commit` moves that into place. Other files are left alone."""

    def __init__(self, path: Path) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"--out {path}: is a file; give a folder")
        _check_replaceable(path)
        self.path = path

    def __enter__(self) -> "ResultFolder":
        self._created = not self.path.exists()
        self.path.mkdir(parents=True, exist_ok=True)
        self.draft = Path(tempfile.mkdtemp(prefix=".draft-", dir=self.path))
        return self

    def __exit__(self, *_: object) -> None:
        shutil.rmtree(self.draft, ignore_errors=True)
        if self._created and not any(self.path.iterdir()):
            self.path.rmdir()

    def commit(self, *, finished: bool) -> Path:
        """Put the draft in place, and say where. A run cut short never replaces earlier results."""
        target = self.path
        if not finished and (target / NAMES[0]).exists():
            target /= UNFINISHED
            _check_replaceable(target)
            target.mkdir(exist_ok=True)
        # All the old leave before any new comes, and the summary, which marks a whole set,
        # leaves first and comes last.
        old = Path(tempfile.mkdtemp(prefix=".replaced-", dir=target))
        for name in NAMES:
            if (target / name).exists():
                (target / name).rename(old / name)
        for name in reversed(NAMES):
            if (self.draft / name).exists():  # a bag may have been declined
                (self.draft / name).rename(target / name)
        shutil.rmtree(old)
        return target


def _check_replaceable(folder: Path) -> None:
    present = [name for name in NAMES if (folder / name).exists()]
    try:
        ours = "wall_time_s" in json.loads((folder / NAMES[0]).read_bytes())
    except (OSError, ValueError, TypeError):
        ours = False
    if present and not ours:
        raise InputError(
            f"--out {folder}: holds a {present[0]} that is not from an ampgraph run; "
            "move it, or give another folder"
        )
