"""Settings that were changed while a node ran, kept so that a restart does not undo them."""

from power_common.errors import InputError
from power_common.files import user_path
from power_common.settings import Settings, as_data, changed, leaves
from power_common.stored_state import StateFile


class KeptChanges:
    """Each change is stored beside the value that it replaced, and lasts while that one does."""

    def __init__(self, folder: str, node: str, started_with: Settings) -> None:
        self._file = StateFile(user_path(folder) / f"{node}.parameters.json") if folder else None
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

    def save(self, settings: Settings) -> str:
        """Store how these settings differ from the first. Gives a warning if that cannot be."""
        changes = {
            leaf.name: {"value": as_data(leaf.value), "replaced": self._given[leaf.name]}
            for leaf in leaves(settings)
            if leaf.name in self._given and as_data(leaf.value) != self._given[leaf.name]
        }
        if self._file is None:
            return "a restart will undo this change; set runtime.state_dir to keep it"
        try:
            self._file.save(changes)
        except OSError as error:
            return f"a restart will undo this change: {self._file.path}: {error.strerror}"
        return ""
