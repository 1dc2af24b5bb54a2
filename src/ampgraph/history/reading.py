"""The history in robots' folders."""

import os
from pathlib import Path

from ampgraph.history import files
from ampgraph.history.merging import History, merge
from battery_nodes.recorder.database import NAME
from power_common.errors import InputError, unknown
from power_common.files import user_path


def read_history(*folders: str | os.PathLike[str], pack: str | None = None) -> History:
    """Merge the records in these folders and below them. `pack` is a serial, or a slot's name."""
    places = [user_path(os.fspath(folder)) for folder in folders]
    paths = files.find(places)
    lacking = [x for x in places if not any(_is_under(path, x) for path in paths)]
    if not paths:
        raise InputError(
            f"{', '.join(map(str, lacking))}: has no {NAME}; give the runtime.state_dir of a rig "
            "that has run, such as ~/.local/state/ampgraph"
        )
    read = [files.read(path) for path in paths]
    if all(file.problem and not file.sessions for file in read):
        raise InputError(f"{paths[0]}: cannot be read ({read[0].problem}); copy it again")
    try:
        history = merge(read)
    except (TypeError, ValueError):
        damaged = next((file.path for file in read if not _is_sound(file)), paths[0])
        raise InputError(f"{damaged}: has a value of the wrong type; leave this file out") from None
    history.warnings += [f"{place}: has no {NAME}" for place in lacking]
    history.warnings += [f"{x.path}: is not read whole ({x.problem})" for x in read if x.problem]
    return history if pack is None else _of_pack(history, pack)


def _is_under(path: Path, place: Path) -> bool:
    return path.is_relative_to(place) or path.resolve().is_relative_to(place.resolve())


def _is_sound(file: files.RecordFile) -> bool:
    try:
        merge([file])
    except (TypeError, ValueError):
        return False
    return True


def _of_pack(history: History, wanted: str) -> History:
    lists = history.packs, history.events, history.charges
    has_serial = any(entry["serial"] == wanted for entries in lists for entry in entries)
    packs, events, charges = (
        [x for x in entries if x["serial" if has_serial else slot] == wanted]
        for entries, slot in zip(lists, ("name", "pack", "pack"), strict=True)
    )
    if not (packs or events):
        known = dict.fromkeys(entry["serial"] or entry["name"] for entry in history.packs)
        raise InputError(unknown("pack", wanted, known))
    return History(packs, events, charges, history.warnings)
