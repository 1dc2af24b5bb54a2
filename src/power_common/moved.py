"""The table of released names that have moved, and the import hook that keeps them working.

An old name gives the same object as the new one. A class or function that has no successor of the
same shape lives in its package's `_compat`, and warns when it is first imported by its old name.
"""

import importlib
import inspect
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec
from operator import attrgetter
from types import ModuleType
from typing import Any

from power_common.moved_names import MOVED, RENAMED

__all__ = ["MOVED", "RENAMED", "install"]


def install() -> None:
    """Make the old names importable. Nothing is imported until it is asked for."""
    if not any(isinstance(finder, _OldNames) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldNames())
        _add_old_names(sys.modules[__name__])


def _renamed_in(module: str) -> dict[str, str]:
    places = ((*old.split(":"), new) for old, new in RENAMED.items())
    return {name: new for place, name, new in places if place == module}


def _find(module: str, name: str) -> Any:
    """Be the `__getattr__` of a module out of which names have moved."""
    own, homes = sys.modules[module], MOVED.get(module, ())
    renamed = {old: new for old, new in _renamed_in(module).items() if "." not in old}
    if name == "__all__":
        spaces = (vars(own), renamed, *(vars(importlib.import_module(home)) for home in homes))
        return [key for space in spaces for key in space if key[0] != "_"]
    # `from package import module` asks here first, and must not start other imports.
    is_submodule = "__path__" in vars(own) and find_spec(f"{module}.{name}")
    if not (name.startswith("__") or is_submodule):
        for place in [renamed[name]] if name in renamed else [f"{home}:{name}" for home in homes]:
            home, _, new = place.rpartition(":")
            if new in (space := vars(importlib.import_module(home or module))):
                if "._compat" in home:
                    text = f"{module}.{name} is deprecated; docs/python.md lists the public names"
                    warnings.warn(text, DeprecationWarning, stacklevel=2)
                setattr(own, name, space[new])
                return space[new]
    raise AttributeError(f"module {module!r} has no attribute {name!r}")


def _add_old_names(module: ModuleType) -> None:
    """Let a module forward what has left it, and give its classes' members their old names."""
    vars(module)["__getattr__"] = partial(_find, module.__name__)
    for old, new in _renamed_in(module.__name__).items():
        owner, _, member = old.rpartition(".")
        if owner:
            cls = vars(module)[owner]
            field = property(attrgetter(new), partial(_set, new))
            setattr(cls, member, inspect.getattr_static(cls, new, field))


def _set(name: str, instance: object, value: object) -> None:
    setattr(instance, name, value)


def _new_name(name: str) -> str | None:
    """Follow the longest entry that names the module, or a package that holds it."""
    old = name
    while old and old not in MOVED:
        old = old.rpartition(".")[0]
    new = MOVED.get(old)
    return new + name.removeprefix(old) if isinstance(new, str) else None


class _WithOldNames(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _add_old_names(module)


class _OldNames(MetaPathFinder, Loader):
    def __init__(self) -> None:
        self._changed = {*MOVED, *(old.partition(":")[0] for old in RENAMED)}

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if new := _new_name(name):
            return ModuleSpec(name, self, loader_state=new) if find_spec(new) else None
        if name not in self._changed:
            return None
        if (spec := PathFinder.find_spec(name, path)) and spec.origin:
            spec.loader = _WithOldNames(name, spec.origin)
            return spec
        return ModuleSpec(name, self, is_package=any(x.startswith(f"{name}.") for x in MOVED))

    def exec_module(self, module: ModuleType) -> None:
        if new := module.__spec__.loader_state:  # type: ignore[union-attr]
            # The import system hands out whatever stands in `sys.modules` afterwards.
            sys.modules[module.__name__] = importlib.import_module(new)
        else:
            _add_old_names(module)
