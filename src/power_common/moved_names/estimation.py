"""Released names that have moved: estimation."""

MOVED: dict[str, str | tuple[str, ...]] = {
    "battery_nodes.cell_model": "battery_nodes.estimation.cell_model",
    "battery_nodes.cell_spread": "battery_nodes.estimation.cell_spread",
    "battery_nodes.estimation_node": "battery_nodes.estimation.node",
    "battery_nodes.estimator": "battery_nodes.estimation.estimator",
    "battery_nodes.gauge_node": "battery_nodes.gauge.node",
    "battery_nodes.plate_estimator": "battery_nodes.estimation.plate_estimator",
    "battery_nodes.probe": "battery_nodes.estimation.probe",
    "battery_nodes.sample_window": "battery_nodes.estimation.sample_window",
    "battery_nodes.soc_filter": "battery_nodes.estimation.soc_filter",
    "battery_nodes.soc_search": "battery_nodes.estimation.soc_search",
    "battery_nodes.soc_tuning": "battery_nodes.estimation.soc_tuning",
    "battery_nodes.supply_state": "battery_nodes.estimation.supply_state",
    "battery_nodes.gauge": ("battery_nodes.gauge.method",),
}
RENAMED: dict[str, str] = {}
