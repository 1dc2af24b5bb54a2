"""Finding, reading and safely writing the small text files that users keep."""

import codecs
import json
import os
import re
from pathlib import Path
from typing import Any

import yaml

from power_common.errors import InputError, located, unknown
from power_common.libraries import needing
from power_common.settings import lower_keys, merge

BLANK: Any = object()
MAX_YAML_BYTES = 4 << 20
_MAX_YAML_DEPTH = 40
_MAX_YAML_VALUES = 1_000_000
_ENCODINGS = ("utf-8", "utf-16", "utf-32", "cp1252", "cp1251", "gb18030", "cp932", "euc_kr")
"""Unicode, and the code pages of the languages whose headings are known."""


def _as_cp1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("ampgraph.cp1252", _as_cp1252)


def detect_encoding(head: bytes) -> str:
    """Name the encoding of a log from its first bytes.

    chardet is given only the lines that are not UTF-8. Rows of numbers would mislead it, and
    rosdep cannot install it, so a log in UTF-8 must not need it.
    """
    lines = head.splitlines(keepends=True)  # the last may end inside a character
    sample = b"".join(x for x in lines if "\ufffd" in codecs.utf_8_decode(x, "replace")[0])
    if not sample:
        return "utf-8"
    with needing("--upgrade chardet", "text that is not in UTF-8"):
        from chardet import DetectionDict, detect  # noqa: PLC0415 - chardet 5 has no DetectionDict
    found: DetectionDict = detect(sample, include_encodings=_ENCODINGS, compat_names=False)
    return found["encoding"] or "utf-8"


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    """Refuses a repeated key, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if (name := str(key.value)) in seen:
                raise yaml.MarkedYAMLError(None, None, f"{name!r} is given twice", key.start_mark)
            seen.add(name)
        return super().construct_mapping(node, deep)

    def construct_whole_number(self, node: yaml.ScalarNode) -> Any:
        """Read 010 as ten, and leave 1:30 as text; YAML 1.1 would make 8 and 90 of them."""
        if re.fullmatch(r"[-+]?[0-9]+", node.value):
            return int(node.value)
        return node.value if ":" in node.value else self.construct_yaml_int(node)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_whole_number)


class _BlankLoader(_Loader):
    """Tells a key with nothing after it, which gets `BLANK`, from one that is given null."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        mapping = super().construct_mapping(node, deep)
        for key, value in node.value:
            if value.tag.endswith(":null") and not value.value:
                mapping[self.construct_object(key)] = BLANK
        return mapping


class _MergingLoader(_Loader):
    """Takes a heading that comes twice as one, as rcl does in a parameter file."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        self.flatten_mapping(node)
        merged: dict[str, Any] = {}
        for key, value in node.value:
            name, inner = str(key.value), self.construct_object(value, deep=True)
            merged = merge(merged, {name: inner})
        return merged


def _check_size(text: str) -> None:
    """Refuse nesting or aliases that would exhaust the stack or the memory."""
    sizes: dict[str | None, float] = {}
    opened: list[tuple[str | None, float]] = []
    values = 0.0
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            sizes[event.anchor] = float("inf")  # until it ends, an alias would be a loop
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        values += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > _MAX_YAML_DEPTH or values > _MAX_YAML_VALUES:
            mark: Any = event.start_mark
            problem = "too deeply nested, or too large with its aliases written out"
            raise yaml.MarkedYAMLError(None, None, problem, mark)


def _as_typed(text: str) -> str:
    """Undo what editors and chat windows add: code fences, hard spaces and tabs."""
    text = re.sub(r"(?m)^```.*", "", text.replace("\N{NO-BREAK SPACE}", " "))
    spaces = max(map(len, re.findall(r"(?m)^\t*( *)\S", text)), default=0)
    return text.expandtabs(2 if spaces < 2 else 4 if spaces < 4 else 8)


def read_small_text(path: Path, kind: str, max_bytes: int) -> str:
    """Read a whole file. `kind` says what it should be.

    Format 1 of rig and cell files allows Unicode and Windows-1252. Nodes read them on a stock
    ROS 2, so this takes only the standard library.
    """
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: over {max_bytes >> 20} MiB, so not {kind}; check the path")
    text = raw.decode(json.detect_encoding(raw), "ampgraph.cp1252")
    return text.replace("\0", "").strip("\ufeff\x1a")


def load_yaml(path: Path, kind: str, *, blanks: bool = False, repeats: bool = False) -> Any:
    """Read a YAML file in any common encoding. `kind` says what it should be."""
    text = read_small_text(path, kind, MAX_YAML_BYTES)
    return parse_yaml(text, path, kind, blanks=blanks, repeats=repeats)


def parse_yaml(
    text: str, place: object, kind: str, *, blanks: bool = False, repeats: bool = False
) -> Any:
    """Read YAML as a file's is read. An error names the `place` that it came from."""
    cure = "indent with spaces, not tabs" if "\n\t" in text else "correct the YAML"
    try:
        _check_size(text := _as_typed(text))
        loader = _BlankLoader if blanks else _MergingLoader if repeats else _Loader
        return yaml.load(text, loader)  # noqa: S506 - a safe loader
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(f"{place}, line {line}: {error.problem}; {cure}") from None
    except UnicodeError:
        raise InputError(f"{place}: is not UTF-8; rename the file that it names") from None
    except (yaml.YAMLError, ValueError):
        raise InputError(f"{place}: not YAML text; give {kind}") from None


def read_yaml(path: Path, newest_format: int, *, blanks: bool = False) -> dict[str, Any]:
    """Read a rig or cell file, and check and drop its `format` key.

    With `blanks`, a key that has nothing after it holds `BLANK`, and not None.
    """
    data = load_yaml(path, "a rig or cell file", blanks=blanks)
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected 'key: value' lines; start from a shipped file")
    with located(path):
        data = lower_keys(data)
    version = data.pop("format", 1)
    version = None if version is BLANK else version
    if str(version).removesuffix(".0") not in map(str, range(1, newest_format + 1)):
        raise InputError(
            f"{path}: format {version!r}, but this release reads up to {newest_format}; "
            "upgrade ampgraph"
        )
    return data


def write_atomically(path: Path, text: str) -> None:
    """Replace a file so that a kill or a power cut leaves the old content or the new, whole."""
    draft = path.with_name(f".{path.name}.draft")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if os.name == "posix":
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def user_path(text: str) -> Path:
    """Expand a leading ~. One that names no user is left as it is, and so is simply not found."""
    return Path(os.path.expanduser(text))  # noqa: PTH111 - pathlib's would raise


def config_dir() -> Path:
    """Locate the shipped `config/` folder: in a checkout, or under a pip or colcon prefix."""
    for parent in Path(__file__).resolve().parents:
        for folder in (parent / "share/ampgraph/config", parent / "config"):
            if (folder / "cells").is_dir() and (folder / "rigs").is_dir():
                return folder
    raise InputError("the shipped rigs and cells are missing; reinstall ampgraph")


def shipped(kind: str) -> dict[str, Path]:
    """Map the names of the shipped files of a kind, `rig` or `cell`, to their paths."""
    return {path.stem: path for path in sorted((config_dir() / f"{kind}s").glob("*.yaml"))}


def locate(kind: str, name: str, near: Path = Path()) -> Path:
    """Resolve a shipped name, or a path that is absolute or relative to `near`."""
    known = shipped(kind)
    if name.lower() in known:
        return known[name.lower()]
    path = near / user_path(name)
    if path.is_file():
        return path
    if path.suffix or os.sep in name:
        raise InputError(f"{path}: no such {kind} file; give a path or one of: {', '.join(known)}")
    raise InputError(unknown(kind, name, known))
