"""Released names that have moved: drivers."""

MOVED: dict[str, str | tuple[str, ...]] = {
    "ampgraph.can_node": "driver_nodes.can.node",
    "ampgraph.canbus": "driver_nodes.can",
    "ampgraph.logs": "driver_nodes.logs",
    "ampgraph.output.bag": "driver_nodes.run_player.bag",
    "ampgraph.player_node": "driver_nodes.log_player.node",
    "ampgraph.run_player_node": "driver_nodes.run_player.node",
}
RENAMED: dict[str, str] = {}
