"""Released names that have moved: charging."""

MOVED: dict[str, str | tuple[str, ...]] = {
    "charger_nodes.charger_control_node": "charger_nodes.control.node",
    "charger_nodes.honda.end_of_charge": "charger_nodes.ending.nickel",
}
RENAMED: dict[str, str] = {}
