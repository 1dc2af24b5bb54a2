"""Released names that have moved: charging."""

MOVED: dict[str, str | tuple[str, ...]] = {
    "charger_nodes.charger_control_node": "charger_nodes.control.node",
    "charger_nodes.ending": "charger_nodes.termination",
    "charger_nodes.honda.end_of_charge": "charger_nodes.termination.nickel",
    "charger_nodes.honda.watch": "charger_nodes.honda.monitor",
    "charger_nodes.nec.metering": ("charger_nodes._compat.checks",),
    "charger_nodes.supply": ("charger_nodes._compat.checks",),
    "charger_nodes.toyota.unseen": ("charger_nodes._compat.checks",),
    "charger_nodes.zte.doubts": ("charger_nodes._compat.checks",),
    "charger_nodes.zte.staged": ("charger_nodes._compat.streak",),
    "charger_nodes.zte.trends": ("charger_nodes._compat.streak",),
}
RENAMED: dict[str, str] = {
    "charger_nodes.cccv.regulator:Regulator.watch": "note_headroom",
    "charger_nodes.converter.controller:Controller.objection": "input_error",
    "charger_nodes.honda.monitor:ChargeMonitor.trusted": "past_hold_off",
    "charger_nodes.honda.monitor:ChargeWatch": "ChargeMonitor",
    "charger_nodes.honda.sequence:ChargeSequence.calls_for_another": "needs_recharge",
    "charger_nodes.nec.member:Member.forget": "reset",
    "charger_nodes.nec.switchgear:Switch.trust": "derating",
    "charger_nodes.termination.taper:Ending": "Termination",
    "charger_nodes.toyota.charging:StoreCharge.ending": "termination",
    "charger_nodes.toyota.charging:StoreCharge.wants_more": "needs_recharge",
    "charger_nodes.toyota.sequence:ChargeSequence.endings": "terminations",
    "charger_nodes.toyota.sequence:ChargeSequence.findings": "records",
    "charger_nodes.toyota.sequence:Finding": "ProbeRecord",
    "charger_nodes.zte.depth:believed_a": "plausible_a",
}
