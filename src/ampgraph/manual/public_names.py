"""The Python names that later releases keep, and their page.

The page is made from the source text, so that no ROS is needed to describe what imports it.
"""

import ast
from collections.abc import Iterator
from pathlib import Path

import ampgraph
from ampgraph.manual.tables import markdown_table

_SOURCE = Path(ampgraph.__file__).parents[1]
_SIGNALS = sorted((_SOURCE / "power_common/signals").glob("[a-z]*.py"))

#: By section and module. An empty text stands for all the module's classes.
PUBLIC = {
    "Launching and testing": {
        "ampgraph.launching": "StartRig rig_description",
        "ampgraph.testing": "observing Observer Simulation wait_until",
    },
    "Rigs and runs": {
        "ampgraph.rig": "load_rig Rig NodeSpec",
        "ampgraph.engines.record": "simulate",
        "ampgraph.run": "Run HealthChange Span",
        "power_common.files": "shipped",
    },
    "Signals": {f"power_common.signals.{path.stem}": "" for path in _SIGNALS},
    "Faults and limits": {
        "power_common.faults.table": "FAULTS",
        "power_common.faults.row": "Fault Report Level Reaction",
        "power_common.faults.monitor": "Health HEALTHY FaultMonitor FaultEvent",
        "power_common.operating_limits": "OperatingLimits tightest",
        "power_common.debounce": "Debounce",
    },
    "The main classes": {
        "power_common.cell": "Pack save_cell",
        "power_common.cell.chemistry": "PROFILES ChemistryProfile",
        "power_common.tables.table": "Table table_of",
        "battery_nodes.sensing.conditioner": "Conditioner Calibration",
        "battery_nodes.estimation.estimator": "Estimator EstimatorSettings",
        "battery_nodes.protection.protector": "Protector ProtectionSettings",
        "charger_nodes.manager": "ChargeManager ManagerSettings",
        "power_common.component": "Component Source Input Output Timing Reply",
        "power_common.settings": "Settings setting",
        "power_common.runtime": "Runtime RuntimeSettings",
    },
}
_INTRODUCTION = """# Python names

Generated from the code by `make reference`. [Use it from Python](how-to/python.md) has examples.

The names on this page keep working in later releases. **Any new name that it does not list is
internal**, and may change without notice. All the modules and names of version 0.1.0 still work:
one that has moved is the same object under both names, and one that was superseded gives a
`DeprecationWarning`.

## From `ampgraph`
"""
_WITH_METHODS = ("Fit", "PackEstimator", "Observer", "Simulation")
_Definition = ast.ClassDef | ast.FunctionDef


def public_names() -> dict[str, list[str]]:
    """List the public names of each module."""
    found = {"ampgraph": list(ampgraph.__all__)}
    for modules in PUBLIC.values():
        for module, names in modules.items():
            classes = [x.name for x in _tree(module).body if isinstance(x, ast.ClassDef)]
            found[module] = names.split() or [name for name in classes if name[0] != "_"]
    return found


def python_page() -> str:
    """Give the page, with arguments and methods for what a notebook or a test calls."""
    names = public_names()
    parts = [_INTRODUCTION, *_described("ampgraph", names["ampgraph"])]
    for title, modules in PUBLIC.items():
        parts.append(f"## {title}\n")
        if "ampgraph.testing" in modules:
            for module in modules:
                parts += [f"From `{module}`:\n", *_described(module, names[module])]
        else:
            rows = [
                (f"`{module}`", f"`{name}`", _doc(_definition(module, name)).partition("\n")[0])
                for module in modules
                for name in names[module]
            ]
            parts.append(markdown_table(("Module", "Name", "What it is"), rows))
    return "\n".join(parts)


def _described(module: str, names: list[str]) -> Iterator[str]:
    rows = []
    for name in names:
        found = _definition(module, name)
        assert isinstance(found, _Definition), name
        rows.append((f"`{name}{_arguments(found)}`", " ".join(_doc(found).split())))
        for x in found.body if name in _WITH_METHODS else ():
            if isinstance(x, ast.FunctionDef) and x.name[0] != "_":
                rows.append((f"`{name}.{x.name}{_arguments(x)}`", " ".join(_doc(x).split())))
    yield markdown_table(("Name", "What it is"), rows)


def _arguments(found: _Definition) -> str:
    """Word a call without its types. A property, or a class with no constructor, has none."""
    if isinstance(found, ast.ClassDef):
        methods = (x for x in found.body if isinstance(x, ast.FunctionDef))
        return next((_arguments(x) for x in methods if x.name == "__init__"), "")
    if any("property" in ast.unparse(x) for x in found.decorator_list):
        return ""
    for argument in ast.walk(found.args):
        if isinstance(argument, ast.arg):
            argument.annotation = None
    return f"({ast.unparse(found.args).removeprefix('self').removeprefix(', ')})"


def _definition(module: str, name: str) -> _Definition | ast.Module:
    """Follow imports to a class or a function. A constant is described by its module."""
    tree = _tree(module)
    for node in tree.body:
        if isinstance(node, _Definition) and node.name == name:
            return node
    for inner in ast.walk(tree):
        if isinstance(inner, ast.ImportFrom) and name in (alias.name for alias in inner.names):
            return _definition(str(inner.module), name)
    return tree


def _doc(found: _Definition | ast.Module) -> str:
    return ast.get_docstring(found) or ""


def _tree(module: str) -> ast.Module:
    path = _SOURCE.joinpath(*module.split("."))
    path = path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
    return ast.parse(path.read_text("utf-8"))
