"""The released names of modules that have moved. An old name gives the same objects as the new."""

import importlib
import sys
from collections.abc import Callable
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import ModuleType
from typing import Any

MOVED: dict[str, str | tuple[str, ...]] = {
    # A module, or a package with all that is in it, under its new name.
    "ampgraph.can_node": "driver_nodes.can.node",
    "ampgraph.canbus": "driver_nodes.can",
    "ampgraph.logs": "driver_nodes.logs",
    "ampgraph.output.bag": "driver_nodes.run_player.bag",
    "ampgraph.player_node": "driver_nodes.log_player.node",
    "ampgraph.run_player_node": "driver_nodes.run_player.node",
    "battery_nodes.balancing": "battery_nodes.protection.balancing",
    "battery_nodes.cell_model": "battery_nodes.estimation.cell_model",
    "battery_nodes.cell_spread": "battery_nodes.estimation.cell_spread",
    "battery_nodes.contactors": "battery_nodes.protection.contactors",
    "battery_nodes.estimation_node": "battery_nodes.estimation.node",
    "battery_nodes.estimator": "battery_nodes.estimation.estimator",
    "battery_nodes.gauge_node": "battery_nodes.gauge.node",
    "battery_nodes.limit_watch": "battery_nodes.protection.limit_watch",
    "battery_nodes.plate_estimator": "battery_nodes.estimation.plate_estimator",
    "battery_nodes.probe": "battery_nodes.estimation.probe",
    "battery_nodes.protection_node": "battery_nodes.protection.node",
    "battery_nodes.sample_window": "battery_nodes.estimation.sample_window",
    "battery_nodes.sensing_node": "battery_nodes.sensing.node",
    "battery_nodes.sensor_checks": "battery_nodes.sensing.checks",
    "battery_nodes.soc_filter": "battery_nodes.estimation.soc_filter",
    "battery_nodes.soc_search": "battery_nodes.estimation.soc_search",
    "battery_nodes.soc_tuning": "battery_nodes.estimation.soc_tuning",
    "battery_nodes.supply_state": "battery_nodes.estimation.supply_state",
    "charger_nodes.charger_control_node": "charger_nodes.control.node",
    "charger_nodes.honda.end_of_charge": "charger_nodes.ending.nickel",
    # A name that is still in use, with the modules to which its content has gone.
    # Such a module ends in `__getattr__ = forwarding(__name__)`.
    "ampgraph.fitting.review": ("ampgraph.fitting.picture",),
    "battery_nodes.gauge": ("battery_nodes.gauge.method",),
    "battery_nodes.protection": ("battery_nodes.protection.protector",),
    "battery_nodes.sensing": ("battery_nodes.sensing.conditioner",),
}


def install() -> None:
    """Make the old names importable. Nothing is imported until it is asked for."""
    if not any(isinstance(finder, _OldNames) for finder in sys.meta_path):
        sys.meta_path.insert(0, _OldNames())


def forwarding(name: str) -> Callable[[str], Any]:
    """Give a module the `__getattr__` that finds what has moved out of it."""

    def find(attribute: str) -> Any:
        own = sys.modules[name]
        # `from package import module` asks here first, and must not start other imports.
        if attribute == "__all__" or not (
            attribute.startswith("__") or _holds_module(own, attribute)
        ):
            homes = [vars(importlib.import_module(home)) for home in MOVED[name]]
            if attribute == "__all__":
                return [key for home in (vars(own), *homes) for key in home if key[0] != "_"]
            for home in homes:
                if attribute in home:
                    return home[attribute]
        raise AttributeError(f"module {name!r} has no attribute {attribute!r}")

    return find


def _holds_module(package: ModuleType, name: str) -> bool:
    path = vars(package).get("__path__")
    return bool(path and PathFinder.find_spec(f"{package.__name__}.{name}", path))


def _new_name(name: str) -> str | None:
    for old, new in MOVED.items():
        if isinstance(new, str) and (name == old or name.startswith(old + ".")):
            return new + name.removeprefix(old)
    return None


class _OldNames(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        new = _new_name(name)
        return ModuleSpec(name, self, loader_state=new) if new and find_spec(new) else None

    def exec_module(self, module: ModuleType) -> None:
        # The import system hands out whatever stands in `sys.modules` afterwards.
        new: str = module.__spec__.loader_state  # type: ignore[union-attr]
        sys.modules[module.__name__] = importlib.import_module(new)
