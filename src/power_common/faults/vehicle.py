"""Faults of a simulated run."""

from power_common.faults.row import Fault, Level, Reaction

SPEED_TRACE_MISSED = Fault(
    "speed_trace_missed",
    Level.WARN,
    Reaction.NONE,
    "The vehicle is {miss_mps:.1f} m/s off the speed trace",
    "See `limited_s` in the results for the cause",
    clears="the run ends",
)
RAN_FLAT = Fault(
    "ran_flat",
    Level.WARN,
    Reaction.NONE,
    "The pack ran flat, and the rider pedalled home",
    "Shorten the ride, or enlarge the pack",
    clears="the run ends",
)
NEVER_EMPTY = Fault(
    "never_empty",
    Level.WARN,
    Reaction.NONE,
    "At this rate the packs would last over a month",
    "Give `repeat` a count, or a cycle that takes energy",
    done="The drive is ended",
    clears="the run ends",
)
COMMAND_STALE = Fault(
    "command_stale",
    Level.WARN,
    Reaction.NONE,
    "No command has come on {topic} for command_timeout_s",
    "Keep publishing while it should drive",
    done="The vehicle brakes",
    clears="a command comes, or the vehicle stands",
)
SETTING_UNUSED = Fault(
    "setting_unused",
    Level.WARN,
    Reaction.NONE,
    "These settings of the simulator have no effect in this rig: {names}",
    "Remove them",
    clears="the run ends",
)
ENERGY_BALANCE = Fault(
    "energy_balance",
    Level.ERROR,
    Reaction.NONE,
    "The energy balance is off by {error:.2%}",
    "Do not rely on this run's figures; try a shorter step",
    clears="the run ends",
)
INJECTION_REFUSED = Fault(
    "injection_refused",
    Level.WARN,
    Reaction.NONE,
    "A message on simulator/inject was refused: {reason}",
    "Send one fault as a rig writes it, with its pack",
    clears="a fault is accepted",
)
BENCH_NOT_STARTED = Fault(
    "bench_not_started",
    Level.ERROR,
    Reaction.NONE,
    "A converter was never permitted to run",
    "See the faults of each pack's protection",
    done="The run is ended",
    clears="the run ends",
)
