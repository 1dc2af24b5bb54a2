"""State that survives a restart, a kill in mid-write and a damaged file."""

import contextlib
import json
import zlib
from pathlib import Path
from typing import Any

from power_common.errors import InputError
from power_common.files import write_atomically

FORMAT = 1


def _checksum(state: Any) -> int:
    return zlib.crc32(json.dumps(state, sort_keys=True).encode())


class StateFile:
    """A versioned, checksummed JSON file and its spare copy, each replaced atomically."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._copies = (path, path.with_name(f"{path.name}.spare"))

    def load(self) -> tuple[dict[str, Any] | None, str]:
        """Give the last good state, if any, and what was wrong, if anything.

        A damaged copy is kept under the name `*.damaged`.
        """
        problem = ""
        for copy in self._copies:
            try:
                return self.read(copy), problem and f"{problem}; using the spare copy"
            except FileNotFoundError:
                continue
            except InputError:
                raise
            except OSError as error:
                problem = problem or f"cannot read {copy}: {error.strerror}"
            except (ValueError, KeyError, TypeError):
                problem = problem or f"{copy} is damaged"
                self.set_aside(copy)
        return None, problem and f"{problem}; starting without stored state"

    def save(self, state: dict[str, Any]) -> None:
        """Write both copies. On OSError the last good state is still there."""
        state = json.loads(json.dumps(state))  # as it will be read back, for the checksum
        text = json.dumps({"format": FORMAT, "crc32": _checksum(state), "state": state})
        self.path.parent.mkdir(parents=True, exist_ok=True)
        for copy in self._copies:
            write_atomically(copy, text + "\n")

    @staticmethod
    def set_aside(path: Path) -> None:
        """Keep an unusable file out of the next save's way, where the disk allows."""
        with contextlib.suppress(OSError):
            path.replace(path.with_name(f"{path.name}.damaged"))

    @staticmethod
    def read(path: Path) -> dict[str, Any]:
        """Give the state in one copy, and leave the file as it is even if it is damaged."""
        stored = json.loads(path.read_bytes())
        if stored["format"] > FORMAT:
            raise InputError(
                f"{path}: format {stored['format']}, but this release reads up to {FORMAT}; "
                "upgrade ampgraph or move the file away"
            )
        if stored["crc32"] != _checksum(stored["state"]):
            raise ValueError("checksum")
        return dict(stored["state"])
