"""Released names that have moved: protection."""

MOVED: dict[str, str | tuple[str, ...]] = {
    "battery_nodes.balancing": "battery_nodes.protection.balancing",
    "battery_nodes.contactors": "battery_nodes.protection.contactors",
    "battery_nodes.limit_watch": "battery_nodes.protection.limit_watch",
    "battery_nodes.protection_node": "battery_nodes.protection.node",
    "battery_nodes.protection": ("battery_nodes.protection.protector",),
    "power_common.moved": ("power_common._compat.moved",),
}
RENAMED: dict[str, str] = {}
