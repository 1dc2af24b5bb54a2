"""Which parts each chemistry has."""

from typing import NamedTuple

from battery_nodes.estimation.model.gassing import LeadGassing, NickelGassing, NoGassing
from battery_nodes.estimation.monitors.full_charge import NoFinish, Peak, Taper
from battery_nodes.estimation.parts.floating import LeadFloat, NoFloat
from battery_nodes.estimation.parts.knee import Knee, NoKnee
from power_common.limits import Chemistry


class Parts(NamedTuple):
    """The defaults are those of a lithium cell."""

    gassing: type[NoGassing] = NoGassing
    floating: type[NoFloat] = NoFloat
    error_v: float = 0.008
    """The circuit's lasting error, where the cell file gives none."""
    duty: float = 1.0
    """How hard such cells are commonly worked, beside lithium ones."""
    finish: type[NoFinish] = Taper
    knee: type[NoKnee] = Knee
    slow_error: float = 0.1
    """How far the slow branches' drop strays from the file's, as a part of it."""
    polarisation_std: float = 0.1
    """How far it may differ for good, from one cell of a make to the next."""
    empty_std: float = 0.012
    """How far the cell's past moves the SOC at which it seems empty."""
    worn_resistance: float = 0.0
    """How far age may have moved the resistances, as a part of them."""


_NICKEL = Parts(
    NickelGassing, error_v=0.02, finish=Peak, knee=NoKnee, empty_std=0.05, worn_resistance=0.2
)
PARTS: dict[Chemistry, Parts] = {
    "li_ion": Parts(),
    "lfp": Parts(slow_error=0.16, polarisation_std=0.3),
    "lmo": Parts(),
    "capacitor": Parts(finish=NoFinish, knee=NoKnee),
    "nimh": _NICKEL,
    "nicd": _NICKEL._replace(finish=NoFinish),  # a pocket plate peaks long before it is full
    "lead_acid": Parts(
        LeadGassing, LeadFloat, error_v=0.015, duty=0.25, finish=NoFinish, knee=NoKnee
    ),
}
