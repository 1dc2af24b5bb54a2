"""Turns a module's source into that of its compiled copy. No arithmetic is changed.

mypyc keeps a float out of a Python object only in a local, a `Final` constant or an attribute of a
compiled class. So constants are marked, and each NamedTuple becomes a class with the same fields.
"""

import ast
import importlib
import inspect
from collections.abc import Collection
from enum import Enum
from math import isfinite
from typing import TypeVar

from power_common.settings import Settings

_HEADER = """\
import typing as _typing
from mypy_extensions import mypyc_attr as _mypyc_attr
"""
_RECORD = """\
@_typing.final
@_mypyc_attr(acyclic=True)
class {name}:
    def __init__(self, {parameters}) -> None:
        {attributes}, = {fields},
    def __iter__(self) -> _typing.Iterator[_typing.Any]:
        return iter([{attributes}])
    def _asdict(self) -> dict[str, _typing.Any]:
        return dict(zip({names}, self))
    def _replace(self, **changes: _typing.Any) -> "{name}":
        new = {name}({attributes})
        for name, value in changes.items():
            setattr(new, name, value)
        return new
"""


def rewritten(name: str, package: str, copied: Collection[str]) -> str:
    """Give the source of a module's copy under `package`, where the `copied` modules are too."""
    module = importlib.import_module(name)
    tree = _Rewriter(module, package, copied).visit(ast.parse(inspect.getsource(module)))
    return _HEADER + ast.unparse(ast.fix_missing_locations(tree))


class _Rewriter(ast.NodeTransformer):
    def __init__(self, module: object, package: str, copied: Collection[str]) -> None:
        self._module, self._package, self._copied = module, package, copied

    def visit_Module(self, node: ast.Module) -> ast.Module:
        self.generic_visit(node)
        node.body = _with_constants(node.body, self._module)
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> list[ast.ImportFrom]:
        """Import from the copies."""
        origin, copy = node.module, f"{self._package}.{node.module}"
        return [
            ast.ImportFrom(
                copy if origin in self._copied or f"{origin}.{x.name}" in self._copied else origin,
                [x],
                0,
            )
            for x in node.names
        ]

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.stmt:
        """Settings and enumerations pass into the copy, so they stay the originals."""
        original = getattr(self._module, node.name)
        if issubclass(original, Settings | Enum):
            return _statement(f"from {original.__module__} import {node.name} as {node.name}")
        self.generic_visit(node)
        if issubclass(original, tuple):
            return _record(node)
        node.body = _with_constants(node.body, original)
        # `copy.copy` needs this. Where there is inheritance, mypyc 2.5 then skips `__init__`.
        if not (node.bases or any(x.__module__ in self._copied for x in original.__subclasses__())):
            node.decorator_list.append(_expression("_mypyc_attr(serializable=True)"))
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        """Use the forms that mypyc compiles: a bare `zip`, and `min` and `max` of two."""
        self.generic_visit(node)
        name = ast.unparse(node.func)
        if name == "zip":
            node.keywords = []  # the plain module checks the lengths
        is_listed = not (node.keywords or any(isinstance(x, ast.Starred) for x in node.args))
        while name in ("min", "max") and is_listed and len(node.args) > 2:
            node.args[:2] = [ast.Call(_expression(name), node.args[:2], [])]
        return node


def _statement(text: str) -> ast.stmt:
    return ast.parse(text).body[0]


def _expression(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def _record(node: ast.ClassDef) -> ast.stmt:
    fields = [line for line in node.body if isinstance(line, ast.AnnAssign)]
    names = [ast.unparse(field.target) for field in fields]
    record = _statement(
        _RECORD.format(
            name=node.name,
            parameters=", ".join(map(ast.unparse, fields)),
            names=names,
            fields=", ".join(names),
            attributes=", ".join(f"self.{name}" for name in names),
        )
    )
    assert isinstance(record, ast.ClassDef)
    record.body += [line for line in node.body if isinstance(line, ast.FunctionDef)]
    return record


def _with_constants(body: list[ast.stmt], owner: object) -> list[ast.stmt]:
    """Give each number a line of its own, and mark what is named in capitals as `Final`."""
    lines = []
    for line in body:
        if not isinstance(line, ast.Assign):
            lines.append(line)
            continue
        names = [x.id for x in ast.walk(line) if isinstance(x, ast.Name) and _is_stored(x)]
        values = {name: getattr(owner, name, None) for name in names}
        if names and all(type(x) in (int, float) and isfinite(x) for x in values.values()):  # type: ignore[arg-type]
            lines += [_constant(name, repr(value)) for name, value in values.items()]
        elif any(isinstance(x, tuple | TypeVar) for x in values.values()):
            lines.append(line)  # mypyc 2.5 takes a `Final` tuple of floats for unset
        elif len(names) == 1 and isinstance(line.targets[0], ast.Name) and names[0].isupper():
            lines.append(_constant(names[0], ast.unparse(line.value)))
        else:
            lines.append(line)
    return lines


def _is_stored(name: ast.Name) -> bool:
    return isinstance(name.ctx, ast.Store)


def _constant(name: str, value: str) -> ast.stmt:
    return _statement(f"{name}{': _typing.Final' if name.isupper() else ''} = {value}")
