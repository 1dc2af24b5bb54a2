"""What was changed while a node ran, kept so that a restart does not undo it."""

from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from power_common.errors import InputError
from power_common.settings import Settings, as_data, changed, leaves
from power_common.state.state_file import StateFile

_LONGEST_WAIT_S = 0.02  # enough for a save to fail, as on a full disk, and for the reply to say so


class KeptChanges:
    """Each change is stored beside the value that it replaced, and lasts while that one does."""

    def __init__(self, folder: str, node: str, started_with: Settings) -> None:
        self._file = StateFile.in_folder(folder, f"{node}.parameters.json") if folder else None
        self._started_with = started_with
        self._given = {x.name: as_data(x.value) for x in leaves(started_with) if x.spec.live}

    def restore(self) -> tuple[Settings, list[str]]:
        """Give the settings with the stored changes, and a line on each that is kept or lost."""
        stored, problem = self._file.load() if self._file else (None, "")
        settings, notes = self._started_with, [problem] if problem else []
        for name, change in (stored or {}).items():
            was = f"{name} was set to {change['value']} at run time"
            try:
                if name not in self._given or self._given[name] != change["replaced"]:
                    raise InputError("the node is now given another value")
                settings = changed(settings, {name: change["value"]})
            except InputError as error:
                notes.append(f"{was}; that is dropped, as {error}")
            else:
                notes.append(f"{was}, and stays so until it is set back to {change['replaced']}")
        if stored:
            self.save(settings)
        return settings, notes

    def save(self, settings: Settings, late: Callable[[str], None] | None = None) -> str:
        """Store how these settings differ from the first. Gives a warning if that cannot be.

        With `late`, a slow disk is not waited for, and that gets any warning.
        """
        changes = {
            leaf.name: {"value": as_data(leaf.value), "replaced": self._given[leaf.name]}
            for leaf in leaves(settings)
            if leaf.name in self._given and as_data(leaf.value) != self._given[leaf.name]
        }
        return _keep(self._file, changes, late)


class KeptDeactivation:
    """Whether someone has deactivated a lifecycle node."""

    def __init__(self, folder: str, node: str) -> None:
        self._file = StateFile.in_folder(folder, f"{node}.lifecycle.json") if folder else None
        state, problem = self._file.load() if self._file else (None, "")
        # The file exists only if the node has been deactivated, so a damaged one keeps it off.
        self.deactivated = bool(problem) if state is None else state.get("deactivated") is True
        if problem:
            _keep(self._file, {"deactivated": self.deactivated}, None)

    def save(self, deactivated: bool, late: Callable[[str], None]) -> str:
        """Store a transition, with warnings as from `KeptChanges.save`."""
        before, self.deactivated = self.deactivated, deactivated
        if deactivated == before or not (deactivated or self._file):
            return ""
        return _keep(self._file, {"deactivated": deactivated}, late)


def _keep(file: StateFile | None, state: dict[str, Any], late: Callable[[str], None] | None) -> str:
    if file is None:
        return "a restart will undo this change; set runtime.state_dir to keep it"

    def warning(done: Future[None]) -> str:
        try:
            done.result()
        except OSError as error:
            return f"a restart will undo this change: {file.path}: {error.strerror}"
        return ""

    def warn_late(done: Future[None]) -> None:
        if late and (text := warning(done)):
            late(text)

    writing = file.save_in_background(state)
    if wait([writing], _LONGEST_WAIT_S if late else None).done:
        return warning(writing)
    writing.add_done_callback(warn_late)
    return ""
