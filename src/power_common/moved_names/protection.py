"""Released names that have moved: protection."""

_NEW, _OLD = "battery_nodes.protection", "battery_nodes._compat.protection"
MOVED: dict[str, str | tuple[str, ...]] = {
    "battery_nodes.balancing": "battery_nodes.protection.balancing",
    "battery_nodes.contactors": "battery_nodes.protection.contactors",
    "battery_nodes.limit_watch": (f"{_NEW}.limits", _OLD),
    f"{_NEW}.ailments": (_OLD,),
    f"{_NEW}.bms": (_OLD,),
    f"{_NEW}.breaker": (_OLD,),
    f"{_NEW}.cell_count": (_OLD,),
    f"{_NEW}.cell_kind": (_OLD,),
    f"{_NEW}.count_witnesses": (f"{_NEW}.checks.cell_count",),
    f"{_NEW}.findings": ("battery_nodes._compat.findings",),
    f"{_NEW}.limit_watch": (f"{_NEW}.limits", _OLD),
    f"{_NEW}.overrun": (_OLD,),
    f"{_NEW}.sources": (_OLD,),
    f"{_NEW}.window": f"{_NEW}.checks.window",
    f"{_NEW}.witnesses": (_OLD,),
    "battery_nodes.protection_node": "battery_nodes.protection.node",
    "battery_nodes.protection": ("battery_nodes.protection.protector",),
    "power_common.limits": ("power_common._compat.limits",),
    "power_common.moved": ("power_common._compat.moved",),
}
RENAMED: dict[str, str] = {
    f"{_NEW}.checks.cell_count:ByPercentage.vouches": "confirms",
    f"{_NEW}.checks.cell_count:ByVoltage.vouches": "confirms",
    f"{_NEW}.contactors:LIVE_LINK": f"{_OLD}:LIVE_LINK",
    f"{_NEW}.contactors:Sequencer": f"{_OLD}:Sequencer",
    f"{_NEW}.protector:Protector.witnesses": "checks",
    f"{_NEW}.readings:Readings": f"{_OLD}:Readings",
}
