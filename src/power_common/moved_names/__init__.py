"""Where released names have gone. `moved.py` keeps them working.

`MOVED` gives for an old module either its new name, which also serves a whole package, or the
modules that now hold its names, searched in order. Such a module need not exist any more.

`RENAMED` gives for "module:Old" either "module:New", or "New" in the same module. For
"module:Class.old" it gives the member's new name; the module and the class are today's.
"""

from power_common.moved_names import (
    charging,
    drivers,
    estimation,
    protection,
    ros,
    sensing,
    sim,
    tools,
)

_PARTS = (charging, drivers, estimation, protection, ros, sensing, sim, tools)
MOVED: dict[str, str | tuple[str, ...]] = {k: v for part in _PARTS for k, v in part.MOVED.items()}
RENAMED: dict[str, str] = {k: v for part in _PARTS for k, v in part.RENAMED.items()}
