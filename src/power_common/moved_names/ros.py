"""Released names that have moved: ros."""

MOVED: dict[str, str | tuple[str, ...]] = {}
RENAMED: dict[str, str] = {}
