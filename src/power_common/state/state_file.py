"""State that survives a restart, a kill in mid-write and a damaged file."""

import json
import os
import zlib
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from power_common.errors import InputError
from power_common.files import user_path, write_atomically

FORMAT = 1
ANCHOR = "/./"
"""In a folder's path, stands between a rig's own folder and what the rig says, as in rsync."""


def _checksum(state: Any) -> int:
    """That of format 1. A later format must mix its own number in: see `StateFile.load`."""
    return zlib.crc32(json.dumps(state, sort_keys=True).encode())


class _LaterFormatError(InputError):
    suspect = False
    """Its checksum is that of format 1, so the number itself may be damaged."""


class StateFile:
    """A versioned, checksummed JSON file and its spare copy, each replaced atomically.

    State that is found only at `former` is loaded from there, and moves with the next save.
    """

    def __init__(self, path: Path, former: Path | None = None) -> None:
        self.path = path
        self._copies = self._sources = _with_spare(path)
        self._former = former
        self._writer = ThreadPoolExecutor(1, path.name)

    @classmethod
    def in_folder(cls, folder: str, name: str) -> "StateFile":
        """Give a file in a `state_dir`. 0.1.0 took a relative one from the working folder."""
        relative = folder.rpartition(ANCHOR)[2] if ANCHOR in folder else ""
        return cls(user_path(folder) / name, Path(relative, name).absolute() if relative else None)

    def load(self) -> tuple[dict[str, Any] | None, str]:
        """Give the last good state, if any, and what was wrong, if anything.

        A damaged copy is kept under the name `*.damaged`. So is one whose format's number is all
        that is wrong with it, if the other copy is good.
        """
        state, unusable = self.examine()
        for copy in unusable:
            self.set_aside(copy)
        done = "starting without stored state" if state is None else "using the spare copy"
        return state, next((f"{copy} {why}; {done}" for copy, why in unusable.items()), "")

    def examine(self) -> tuple[dict[str, Any] | None, dict[Path, str]]:
        """Do as `load` does but change no file, and say why each copy was passed over."""
        if (
            self._former
            and not _any_exists(self._copies)
            and _any_exists(_with_spare(self._former))
        ):
            self._sources = _with_spare(self._former)
        unusable: dict[Path, str] = {}
        later = None
        for copy in self._sources:
            try:
                return self.read(copy), unusable
            except (FileNotFoundError, NotADirectoryError):
                continue
            except _LaterFormatError as error:
                if not error.suspect:
                    raise
                unusable[copy], later = "is damaged", later or error
            except OSError as error:
                unusable[copy] = f"cannot be read ({error.strerror})"
            except (ValueError, KeyError, TypeError):
                unusable[copy] = "is damaged"
        if later:
            raise later
        return None, unusable

    @property
    def source(self) -> Path:
        """Where the state was looked for."""
        return self._sources[0]

    def save(self, state: dict[str, Any]) -> None:
        """Write both copies. On OSError the last good state is still there."""
        self._write(json.dumps(state))

    def save_in_background(self, state: dict[str, Any]) -> Future[None]:
        """Do as `save` does, in a thread and in order, with the state as it is now."""
        return self._writer.submit(self._write, json.dumps(state))

    @staticmethod
    def set_aside(path: Path) -> None:
        """Keep an unusable file out of the next save's way, where the disk allows."""
        with suppress(OSError):
            path.replace(path.with_name(f"{path.name}.damaged"))

    @staticmethod
    def read(path: Path) -> dict[str, Any]:
        """Give the state in one copy, and leave the file as it is even if it is damaged."""
        try:
            stored = json.loads(path.read_bytes())
            version = stored["format"]
            is_whole = stored.get("crc32") == _checksum(stored.get("state"))
        except RecursionError:
            raise ValueError("nested too deeply") from None
        if version > FORMAT:
            error = _LaterFormatError(
                f"{path}: format {version}, but this release reads up to {FORMAT}; "
                "upgrade ampgraph or move the file away"
            )
            error.suspect = is_whole
            raise error
        if version != FORMAT or not is_whole:
            raise ValueError("checksum")
        return dict(stored["state"])

    def _write(self, dumped: str) -> None:
        state = json.loads(dumped)  # as it will be read back, for the checksum
        text = json.dumps({"format": FORMAT, "crc32": _checksum(state), "state": state})
        self.path.parent.mkdir(parents=True, exist_ok=True)
        for copy in self._copies:
            write_atomically(copy, text + "\n")
        if self._sources is not self._copies:
            for copy in self._sources:
                with suppress(OSError):
                    copy.unlink()
            self._sources = self._copies


def _with_spare(path: Path) -> tuple[Path, Path]:
    return path, path.with_name(f"{path.name}.spare")


def _any_exists(paths: tuple[Path, Path]) -> bool:
    return any(map(os.path.exists, paths))  # pathlib's raises where a folder may not be read
