"""Released names that have moved: the simulator."""

MOVED: dict[str, str | tuple[str, ...]] = {}
RENAMED: dict[str, str] = {}
