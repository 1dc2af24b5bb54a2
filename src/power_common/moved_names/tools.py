"""Released names that have moved: the commands and the Python interface."""

_COMPAT = "ampgraph._compat.tools"

MOVED: dict[str, str | tuple[str, ...]] = {
    "ampgraph.commands.estimate": ("ampgraph.interface.estimating",),
    "ampgraph.commands.export": (_COMPAT,),
    "ampgraph.fitting.priors": ("power_common.chemistry", _COMPAT),
    "ampgraph.fitting.ratings": (_COMPAT,),
    "ampgraph.fitting.review": ("ampgraph.fitting.picture",),
    "ampgraph.onboarding.driver": (_COMPAT,),
    "ampgraph.onboarding.recording": (_COMPAT,),
    "ampgraph.output.tables": (_COMPAT,),
}
RENAMED: dict[str, str] = {
    "ampgraph.monitor:Monitor.heard": "sources",
    "ampgraph.onboarding.battery:disputes": "unconfirmed_values",
    "ampgraph.onboarding.driver:DriverSetup.doubts": "to_check",
    "ampgraph.onboarding.listening:PATIENCE_S": "TIMEOUT_S",
    "ampgraph.onboarding.recording:Heard": "Received",
    "ampgraph.run:Fault": "HealthChange",
}
