"""Faults of SOC estimation and the gauge."""

from power_common.faults.row import Fault, Level, Reaction

SOC_WITHOUT_VOLTAGE = Fault(
    "soc_without_voltage",
    Level.WARN,
    Reaction.NONE,
    "The estimator has no voltage",
    "Check the voltage sensor",
    done="The SOC is from coulomb counting alone, or is NaN if there has been no voltage yet",
)
SOC_WITHOUT_CURRENT = Fault(
    "soc_without_current",
    Level.WARN,
    Reaction.NONE,
    "The estimator has no current",
    "Check the current sensor, if there is one",
    done="The SOC is from the voltage alone, and is rough",
)
SOC_INPUT_IMPLAUSIBLE = Fault(
    "soc_input_implausible",
    Level.WARN,
    Reaction.DISCARD,
    "The estimator got an implausible {quantity}, {value:.5g} {unit}",
    "Check that sensor, and the pack's cell, series and parallel",
)
SOC_WITHOUT_STAMP = Fault(
    "soc_without_stamp",
    Level.WARN,
    Reaction.DISCARD,
    "A sample has no time stamp",
    "Have the driver stamp its messages",
)
SOC_WITHOUT_PACK = Fault(
    "soc_without_pack",
    Level.WARN,
    Reaction.NONE,
    "The pack is absent",
    done="Its SOC is kept, and is checked against the next voltage",
)
SOC_CLOCK_JUMP = Fault(
    "soc_clock_jump",
    Level.WARN,
    Reaction.NONE,
    "The clock jumped by {step_s:.0f} s",
    done="No charge is counted for that time, and the SOC is checked against the voltage",
    clears="the next sample comes",
)
PACK_SWAP = Fault(
    "pack_swap",
    Level.WARN,
    Reaction.NONE,
    "A cell is {step_v:+.3f} V off for an SOC of {soc:.0%}: the pack was swapped or charged",
    "If it was neither, check the voltage sensor",
    done="The SOC is taken from the voltage",
    clears="the next sample comes",
)
RESERVE_INVALID = Fault(
    "reserve_invalid",
    Level.WARN,
    Reaction.NONE,
    "The reserve that came by topic is {reserve_wh:g} Wh",
    "Publish the energy of the way home, 0 or more",
    done="The reserve before it stands",
    clears="a valid reserve comes",
)
PLATE_UNUSABLE = Fault(
    "plate_unusable",
    Level.WARN,
    Reaction.NONE,
    "There is {problem}",
    "Check the reference electrode",
    done="The SOC is estimated from the terminal voltage",
)
PERCENTAGE_IMPLAUSIBLE = Fault(
    "percentage_implausible",
    Level.WARN,
    Reaction.DISCARD,
    "The pack's own percentage moved by {moved:+.0f} points while {counted:+.0f} were counted",
    "If it is a constant or only follows the voltage, set `use_percentage: false`",
    clears="it follows the count over 10 points",
)
