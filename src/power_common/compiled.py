"""Compiled copies of the modules that long offline runs spend their time in.

`ampgraph compile` builds them with mypyc, from the same source, as packages of their own in the
user's cache. The modules themselves stay plain Python, and the nodes beside a real battery use only
those.
"""

import functools
import importlib
import importlib.util
import json
import os
import sys
import sysconfig
import zlib
from pathlib import Path
from types import ModuleType

GROUPS = {
    "estimate": (
        "ampgraph.interface.pipeline",
        "battery_nodes.estimation.capacity.*",
        "battery_nodes.estimation.estimator",
        "battery_nodes.estimation.filter.*",
        "battery_nodes.estimation.forecast.*",
        "battery_nodes.estimation.model.*",
        "battery_nodes.estimation.monitors.*",
        "battery_nodes.estimation.plate.*",
        "battery_nodes.estimation.samples.*",
        "battery_nodes.estimation.start.*",
        "battery_nodes.estimation.stored",
        "battery_nodes.sensing.*",
        "power_common.circuit",
        "power_common.current",
        "power_common.current_sensor",
        "power_common.debounce",
        "power_common.signals.battery",
    ),
    "simulator": (
        "vehicle_sim.worlds.catalog",
        "vehicle_sim.cells.*",
        "vehicle_sim.charger",
        "vehicle_sim.numerics",
        "vehicle_sim.pack",
        "vehicle_sim.parallel",
        "vehicle_sim.power_stage.bus",
        "vehicle_sim.power_stage.converters",
        "vehicle_sim.power_stage.direct",
        "vehicle_sim.power_stage.leg",
        "vehicle_sim.sensors",
        "vehicle_sim.vehicle.*",
        "vehicle_sim.worlds.base",
        "vehicle_sim.worlds.car",
        "vehicle_sim.worlds.car_controls",
        "vehicle_sim.worlds.light_vehicle",
    ),
}
"""Each group's first module, and patterns for those of its imports that are copied with it.

A copy's classes are not the original's, so only other types may pass into it.
"""

SOURCE = Path(__file__).parents[1]
MANIFEST = "sources.json"


def package_of(group: str) -> str:
    """Name the package that holds a group's copies."""
    return f"_ampgraph_{group}"


def folder_of(group: str) -> Path:
    """Give that package's place, which differs for each installation and interpreter."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    owner = f"{sysconfig.get_config_var('SOABI')}-{zlib.crc32(os.fsencode(SOURCE)):08x}"
    return cache / "ampgraph" / owner / package_of(group)


def checksum(source: str) -> int:
    """Give the CRC of a source file, by its path under `SOURCE`."""
    return zlib.crc32((SOURCE / source).read_bytes())


def module(name: str) -> ModuleType:
    """Give the compiled copy of a group's first module if it is up to date, or else the module."""
    group = next(group for group, names in GROUPS.items() if names[0] == name)
    if os.environ.get("AMPGRAPH_PLAIN") or not _load(folder_of(group)):
        return importlib.import_module(name)
    return importlib.import_module(f"{package_of(group)}.{name}")


@functools.cache
def _load(folder: Path) -> bool:
    try:
        manifest = (folder / MANIFEST).read_text(encoding="utf-8")
    except OSError:
        return False
    try:
        is_current = all(checksum(name) == crc for name, crc in json.loads(manifest).items())
    except (OSError, ValueError):
        is_current = False
    if not is_current:
        stale = "the compiled code is of another version and is not used; run 'ampgraph compile'"
        print(f"ampgraph: {stale}, or delete {folder}", file=sys.stderr)
    elif spec := importlib.util.spec_from_file_location(folder.name, folder / "__init__.py"):
        sys.modules.setdefault(folder.name, importlib.util.module_from_spec(spec))
    return is_current
