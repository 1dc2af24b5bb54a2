"""Faults of packs in parallel."""

from power_common.faults.row import Fault, Level, Reaction

WAITING_TO_JOIN = Fault(
    "waiting_to_join",
    Level.WARN,
    Reaction.NONE,
    "The pack waits to join the bus, because {reason}",
    done="It joins by itself",
    delay_s=3.0,
    recovery_s=0.0,
    clears="it joins",
)
COMBINER_MISSING = Fault(
    "combiner_missing",
    Level.STALE,
    Reaction.NONE,
    "There is no data on {topic}",
    "Check that the combiner runs",
    "The contactors stay open, since the voltage of the bus is not known",
    delay_s=3.0,
    recovery_s=0.0,
    clears="a message comes",
)
LINK_MISMATCH = Fault(
    "link_mismatch",
    Level.WARN,
    Reaction.NONE,
    "The link is at {link_v:.1f} V, but the packs on the bus are at {bus_v:.1f} V",
    "Check the bus's wiring and fuses",
    "The contactors stay open",
    delay_s=3.0,
    recovery_s=0.0,
    clears="the two agree",
)
PACK_UNAVAILABLE = Fault(
    "pack_unavailable",
    Level.WARN,
    Reaction.NONE,
    "{pack} is {state}",
    "See the faults of its protection",
    "The other packs go on without it",
    clears="its protection would close it",
)
PACK_STOPS_CHARGE = Fault(
    "pack_stops_charge",
    Level.WARN,
    Reaction.STOP_CHARGE,
    "{pack} has no contactor of its own, and permits no charge",
    "See the faults of its protection; the driver of a removed pack must say `present: false`",
    clears="it permits charge, or is absent",
)
PACK_STOPS_DISCHARGE = Fault(
    "pack_stops_discharge",
    Level.WARN,
    Reaction.STOP_DISCHARGE,
    "{pack} has no contactor of its own, and permits no discharge",
    "See the faults of its protection, or take it out",
    clears="it permits discharge, or is off the bus",
)
PACK_NOT_ISOLATED = Fault(
    "pack_not_isolated",
    Level.ERROR,
    Reaction.STOP_CHARGE,
    "{pack} takes {current_a:.1f} A from the bus although its contactors should be open",
    "Look for a welded contactor; if it has none, set the combiner's `switched: false`",
    delay_s=10.0,
    recovery_s=600.0,
    clears="that has not happened for ten minutes",
)
NO_PACK_CONNECTED = Fault(
    "no_pack_connected",
    Level.ERROR,
    Reaction.STOP,
    "No pack is on the bus",
    "See the faults of each pack's protection",
    delay_s=10.0,
    recovery_s=0.0,
    clears="one is",
)
SERIAL_SHARED = Fault(
    "serial_shared",
    Level.WARN,
    Reaction.NONE,
    "{packs} have the same serial number",
    "Give each its own, or none",
    "Health and trips cannot follow them to another slot",
    delay_s=30.0,
    clears="they differ",
)
