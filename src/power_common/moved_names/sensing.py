"""Released names that have moved: sensing."""

MOVED: dict[str, str | tuple[str, ...]] = {
    "battery_nodes.sensing_node": "battery_nodes.sensing.node",
    "battery_nodes.sensor_checks": "battery_nodes.sensing.checks",
    "battery_nodes.sensing": ("battery_nodes.sensing.conditioner",),
}
RENAMED: dict[str, str] = {}
