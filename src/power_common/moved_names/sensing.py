"""Released names that have moved: sensing."""

MOVED: dict[str, str | tuple[str, ...]] = {
    "battery_nodes.sensing_node": "battery_nodes.sensing.node",
    "battery_nodes.sensing": ("battery_nodes.sensing.conditioner",),
    **dict.fromkeys(
        ("battery_nodes.sensor_checks", "battery_nodes.sensing.checks"),
        ("battery_nodes.sensing.freeze", "battery_nodes.sensing.current"),
    ),
    **{
        f"battery_nodes.sensing.{module}": ("battery_nodes._compat.sensing",)
        for module in ("current", "probes", "taps")
    },
}
RENAMED: dict[str, str] = {
    "battery_nodes.sensor_checks:StillCheck": "battery_nodes.sensing.freeze:StuckVoltageCheck",
    "battery_nodes.sensing.checks:StillCheck": "battery_nodes.sensing.freeze:StuckVoltageCheck",
    "battery_nodes.sensing.freeze:FreezeCheck.still": "voltage",
}
