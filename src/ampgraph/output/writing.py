"""How every command writes its results.

Results are made in a hidden draft folder beside their place, and then renamed into it. So Ctrl-C,
a kill or a full disk leaves the earlier result whole, and two runs cannot mix their lines. A set of
files takes several renames. If a kill comes between them, the next run puts the earlier set back.
"""

import itertools
import json
import os
import re
import shutil
import tempfile
import time
import uuid
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TypeVar

from power_common.errors import InputError

D = TypeVar("D", bound="Draft")

_PREFIX = ".ampgraph-draft-"
_MOVES = "moves.json"  # in a draft, for as long as it is replacing a set
_SAMPLE_BYTES = 1 << 16
_LOCK_WAIT_S = 5.0
_CHECKSUM = b"# A copy of this file is kept if it is edited and then replaced. CRC-32: %08x\n"


class Kind(NamedTuple):
    """A kind of result. A file of this kind is replaced without `--force`."""

    description: str
    """Completes "is not ...", like "a cell file"."""
    pattern: bytes
    """A regular expression that is found in the first or the last 64 KiB of such a file."""
    inner: str = ""
    """For a result that is a folder, the file in it that has the pattern."""
    editable: bool = False
    """Such a file is copied to NAME.1.bak before it is replaced, unless it is unedited."""
    checksum: bool = False
    """Whether it ends with a comment that shows it to be unedited."""


CELL = Kind("a cell file", rb"(?m)^(chemistry|circuit|limits):", editable=True, checksum=True)
RIG = Kind("a rig", rb"(?m)^(packs|nodes):|\A(\s*#.*\n)*\s*\Z", editable=True)


class Draft:
    """The files that a command puts into one folder, by name. Use it as a context manager.

    Write them under `draft`, and call `commit_to`. A name that is not written is removed from the
    folder, so that its results are always those of one run. The first name marks a whole set.
    """

    def __init__(
        self,
        path: Path,
        kinds: Mapping[str, Kind],
        inputs: Iterable[Path] = (),
        force: bool = False,
    ) -> None:
        self.path, self._kinds, self._inputs, self._force = path, kinds, list(inputs), force
        self.draft = path / f"{_PREFIX}{uuid.uuid4().hex[:12]}"
        if path.exists() and not path.is_dir():
            raise InputError(f"{path}: is a file; give a folder")
        self._check(path)

    def __enter__(self: D) -> D:
        with ExitStack() as stack:
            for folder in reversed((self.path, *self.path.parents)):
                if not folder.exists():
                    folder.mkdir(exist_ok=True)
                    stack.callback(_remove_if_empty, folder)
            stack.callback(shutil.rmtree, self.draft, ignore_errors=True)
            with _locked(self.path, _LOCK_WAIT_S):
                self._clear_abandoned()
                try:
                    self.draft.mkdir()
                except OSError as error:
                    raise OSError(error.errno, error.strerror, str(self.path)) from None
                stack.enter_context(_locked(self.draft))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _traceback: object) -> None:
        self._stack.close()
        if isinstance(error, OSError) and _PREFIX in str(error.filename or _PREFIX):
            only = next(iter(self._kinds)) if len(self._kinds) == 1 else ""
            error.filename = str(self.path / only)

    def commit_to(self, folder: Path) -> None:
        """Put the results in place."""
        written = [name for name in self._kinds if (self.draft / name).exists()]
        for name in written:
            if self._kinds[name].checksum:
                content = (self.draft / name).read_bytes()
                (self.draft / name).write_bytes(content + _CHECKSUM % zlib.crc32(content))
        for file in filter(Path.is_file, self.draft.rglob("*")):
            with file.open("rb+") as opened:
                os.fsync(opened.fileno())
        folder.mkdir(exist_ok=True)
        with _locked(folder, _LOCK_WAIT_S):
            self._clear_abandoned()
            self._check(folder)  # again, since the work may have taken hours
            for name in written:
                if (old := folder / name).is_file():
                    self._take_over(old, self.draft / name, self._kinds[name])
            if len(self._kinds) > 1:
                self._replace_set(folder, written)
            elif written:
                (self.draft / written[0]).replace(folder / written[0])

    def _replace_set(self, folder: Path, written: list[str]) -> None:
        """Move the old set out, its first name first, and the new one in, its first name last.

        An error or Ctrl-C moves all of it back, since the draft is then deleted.
        """
        earlier = [name for name in self._kinds if (folder / name).exists()]
        moves = [(folder / name, self.draft / f"replaced-{name}") for name in earlier]
        moves += [(self.draft / name, folder / name) for name in reversed(written)]
        listed = [[str(path.relative_to(self.path)) for path in move] for move in moves]
        with (self.draft / _MOVES).open("w", encoding="utf-8") as file:
            json.dump(listed, file)
            file.flush()
            os.fsync(file.fileno())
        try:
            for source, target in moves:
                source.replace(target)
            (self.draft / _MOVES).unlink()
        finally:
            _move_back(self.draft)

    def _clear_abandoned(self) -> None:
        """Delete the drafts of runs that were killed."""
        for other in set(self.path.glob(f"{_PREFIX}*")) - {self.draft}:
            with _locked(other) as is_abandoned:
                if is_abandoned:
                    _move_back(other)
                    shutil.rmtree(other, ignore_errors=True)

    def _check(self, folder: Path) -> None:
        for name, kind in self._kinds.items():
            path = folder / name
            if any(_overlaps(path, source) for source in self._inputs):
                raise InputError(
                    f"{path}: is one of the logs or files that this command uses, or part of "
                    "one; give the output another name"
                )
            if path.is_dir() and not kind.inner:
                raise InputError(f"{path}: is a folder; give the name of a file")
            if path.exists() and not self._force:
                cure = "give another name, or --force to replace it"
                if not _is_of_kind(path, kind):
                    raise InputError(f"{path}: exists, and is not {kind.description}; {cure}")
                if not os.access(path, os.W_OK):
                    raise InputError(f"{path}: is read-only; {cure}")

    @staticmethod
    def _take_over(old: Path, new: Path, kind: Kind) -> None:
        """Keep the old file's permissions, and a copy of it if it was edited."""
        with suppress(OSError):  # FAT has none
            shutil.copymode(old, new)
        if kind.editable and _is_of_kind(old, kind):
            content = old.read_bytes()
            body = content[: -len(_CHECKSUM % 0)]
            if content not in (b"", new.read_bytes(), body + _CHECKSUM % zlib.crc32(body)):
                names = (old.with_name(f"{old.name}.{n}.bak") for n in itertools.count(1))
                kept = next(name for name in names if not name.exists())
                Path(shutil.copy2(old, new.with_name("kept"))).replace(kept)
                print(f"Kept the earlier {old} as {kept}")


@contextmanager
def writing(
    path: Path, kind: Kind, inputs: Iterable[Path] = (), force: bool = False
) -> Iterator[Path]:
    """Give a draft of one file, which takes the file's place if the block ends without an error.

    Enter it before the work, so that a refusal comes at once. `inputs` are never replaced.
    """
    if path.exists() and not (path.is_file() or path.is_dir()):  # a pipe, or /dev/null
        with tempfile.TemporaryDirectory() as folder:
            yield (draft := Path(folder) / path.name)
            with draft.open("rb") as source, path.open("wb") as sink:
                shutil.copyfileobj(source, sink)
        return
    path = Path(os.path.realpath(path)) if path.is_symlink() else path
    with Draft(path.parent, {path.name: kind}, inputs, force) as results:
        yield results.draft / path.name
        results.commit_to(path.parent)


def _overlaps(path: Path, source: Path) -> bool:
    """Tell whether a result would replace an input, a link to it or its folder, or enter it."""
    real, real_source = (Path(os.path.realpath(x)) for x in (path, source))
    is_linked = path.exists() and source.exists() and path.samefile(source)
    return is_linked or real.parent == real_source or real_source.is_relative_to(real)


def _is_of_kind(path: Path, kind: Kind) -> bool:
    """An empty file, as from mktemp, is of any kind."""
    try:
        with (path / kind.inner).open("rb") as file:
            head = file.read(_SAMPLE_BYTES)
            file.seek(max(len(head), file.seek(0, os.SEEK_END) - _SAMPLE_BYTES))
            return not head or bool(re.search(kind.pattern, head + file.read()))
    except OSError:
        return False


def _move_back(draft: Path) -> None:
    """Undo as much as was done of the moves that a draft lists, if it lists any."""
    try:
        moves = json.loads((draft / _MOVES).read_bytes())
    except (OSError, ValueError):  # no move is made before the list is whole
        return
    for names in reversed(moves):
        source, target = (draft.parent / name for name in names)
        is_inside = not any(Path(name).is_absolute() or ".." in Path(name).parts for name in names)
        if is_inside and os.path.lexists(target) and not os.path.lexists(source):
            target.replace(source)
    (draft / _MOVES).unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


@contextmanager
def _locked(folder: Path, wait_s: float = 0.0) -> Iterator[bool]:
    """Try to lock a folder, and tell whether that worked. The lock ends with the process."""
    with ExitStack() as stack:
        is_locked, deadline = False, time.monotonic() + wait_s
        with suppress(ImportError, OSError):  # Windows and NFS do not lock folders
            import fcntl  # noqa: PLC0415

            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            while not is_locked:
                try:
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    is_locked = True
                except BlockingIOError:
                    if time.monotonic() >= deadline:
                        break
                    time.sleep(0.01)
        yield is_locked
