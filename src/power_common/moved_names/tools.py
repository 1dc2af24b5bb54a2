"""Released names that have moved: tools."""

MOVED: dict[str, str | tuple[str, ...]] = {
    "ampgraph.fitting.review": ("ampgraph.fitting.picture",),
}
RENAMED: dict[str, str] = {}
