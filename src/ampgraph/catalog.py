"""Every kind of node that a rig can name. Each is also an executable of that name."""

import importlib
from typing import Any

from power_common.component import Component
from power_common.errors import InputError, unknown

NODES = {
    "simulator": "vehicle_sim.simulator_node:Simulator",
    "log_player": "driver_nodes.log_player.node:LogPlayer",
    "run_player": "driver_nodes.run_player.node:RunPlayer",
    "can_bridge": "driver_nodes.can.node:CanBridge",
    "cell_sensing": "battery_nodes.sensing.node:CellSensing",
    "soc_estimation": "battery_nodes.estimation.node:SocEstimation",
    "protection": "battery_nodes.protection.node:Protection",
    "gauge": "battery_nodes.gauge.node:Gauge",
    "range_gauge": "battery_nodes.range_gauge.node:RangeGauge",
    "combiner": "battery_nodes.combiner.node:Combiner",
    "recorder": "battery_nodes.recorder.node:Recorder",
    "toyota_manager": "charger_nodes.toyota.node:ToyotaManager",
    "honda_manager": "charger_nodes.honda.node:HondaManager",
    "zte_manager": "charger_nodes.zte.node:ZteManager",
    "nec_manager": "charger_nodes.nec.node:NecManager",
    "cccv_manager": "charger_nodes.cccv.node:CccvManager",
    "charger_control": "charger_nodes.control.node:ChargerControl",
    "heater": "charger_nodes.schedule.heater_node:Heater",
    "converter_control": "charger_nodes.converter.node:ConverterControl",
    "drive_control": "charger_nodes.drive.node:DriveControl",
    "bank_control": "charger_nodes.nec.control_node:BankControl",
}


def component_class(kind: str) -> type[Component[Any]]:
    """Import the component behind a kind of node."""
    if kind not in NODES:
        raise InputError(unknown("node type", kind, NODES))
    module, name = NODES[kind].split(":")
    found: type[Component[Any]] = getattr(importlib.import_module(module), name)
    return found
