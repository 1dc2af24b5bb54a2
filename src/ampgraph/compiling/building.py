"""Compiles a group of modules with mypyc, and puts the result in the cache."""

import ast
import json
import os
import shutil
import subprocess
import sys
import tempfile
from fnmatch import fnmatch
from pathlib import Path

from ampgraph.compiling.rewriting import rewritten
from power_common import compiled
from power_common.errors import RunError

_SETUP = """\
from mypyc.build import mypycify
from setuptools import setup
options = ["--follow-imports=silent", "--no-site-packages", "--ignore-missing-imports"]
extensions = mypycify(options + {files}, opt_level="1", debug_level="0", group_name="{name}")
for extension in extensions:
    extension.extra_compile_args.append("-ffp-contract=off")  # round as Python does
setup(ext_modules=extensions, packages=[], script_args=["-q", "build_ext", "--inplace"])
"""
_OPERATORS = "add sub mul truediv floordiv mod pow matmul and or"
_OTHERS = "getattr getitem setitem iter len neg abs invert lt le gt ge float"
_METHODS = [*_OPERATORS.split(), *(f"r{name}" for name in _OPERATORS.split()), *_OTHERS.split()]
_NUMPY = """\
from typing import Any, Generic, TypeVar
def __getattr__(name: str) -> Any: ...
T = TypeVar("T")
class NDArray(Generic[T]):
    def item(self, *index: Any) -> float: ...
""" + "".join(f"    def __{name}__(self, *others: Any) -> Any: ...\n" for name in _METHODS)
"""All that mypyc can use of NumPy's types. Checking against the real ones takes half a minute."""
_LAST_LINES = 20


def build(group: str) -> Path:
    """Build a group, and say where the result is."""
    folder = compiled.folder_of(group)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as work:
        draft = Path(work) / folder.name
        files = [str(path.relative_to(work)) for path in write_copies(group, draft)]
        script = _SETUP.format(files=files, name=f"{folder.name}.all")
        result = subprocess.run(
            [sys.executable, "-c", script],
            cwd=work,
            env=os.environ | {"MYPYPATH": str(compiled.SOURCE)},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            check=False,
        )
        if result.returncode:
            said = "\n".join(result.stdout.splitlines()[-_LAST_LINES:])
            raise RunError(f"could not compile; it takes a C compiler and Python's headers\n{said}")
        shutil.rmtree(folder, ignore_errors=True)
        draft.replace(folder)
    return folder


def write_copies(group: str, folder: Path) -> list[Path]:
    """Write a group's sources as a package, with the checksums of all that they follow from."""
    patterns, paths = compiled.GROUPS[group], []
    used = _sources_used(patterns[0])
    copied = [name for name in used if any(fnmatch(name, pattern) for pattern in patterns)]
    for name in sorted(copied):
        paths.append(path := folder / used[name])
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(rewritten(name, folder.name, copied), encoding="utf-8")
        for parent in used[name].parents:
            (folder / parent / "__init__.py").touch()
    (stubs := folder.parent / "numpy").mkdir(exist_ok=True)
    for name in ("__init__.pyi", "typing.pyi"):
        (stubs / name).write_text(_NUMPY, encoding="utf-8")
    sources = map(str, [*used.values(), *_sources_used(__name__).values()])
    manifest = {source: compiled.checksum(source) for source in sources}
    (folder / compiled.MANIFEST).write_text(json.dumps(manifest), encoding="utf-8")
    return paths


def _sources_used(first: str) -> dict[str, Path]:
    """Give the file of a module, and of each of ours that it imports, directly or not."""
    found, waiting = dict[str, Path](), [first]
    while waiting:
        name = waiting.pop()
        source = Path(*name.split(".")).with_suffix(".py")
        if name not in found and (compiled.SOURCE / source).is_file():
            found[name] = source
            for node in ast.parse((compiled.SOURCE / source).read_bytes()).body:
                if isinstance(node, ast.ImportFrom) and node.module:
                    waiting += [node.module, *(f"{node.module}.{x.name}" for x in node.names)]
    return found
