"""From `parts.chemistry`, `parts.floating` and `parts.knee`."""

from typing import NamedTuple

from battery_nodes.estimation.model.cell_model import CellModel
from battery_nodes.estimation.model.gassing import GASSING, LeadGassing, NoGassing
from battery_nodes.estimation.monitors.full_charge import DETECTORS, FullDetector, TaperDetector
from battery_nodes.estimation.monitors.knee import KneeMonitor
from power_common.cell import Cell
from power_common.cell.chemistry import PROFILES


class NoFloat:
    """A cell that is not kept on float."""

    def shows_full(self, over_gassing_v: float, current: float | None) -> bool:
        """Take the voltage over the onset of gassing, and the current if it is known."""
        return False


class LeadFloat(NoFloat):
    """A full lead-acid cell takes only what it gasses."""

    def shows_full(self, over_gassing_v: float, current: float | None) -> bool:
        """See `LeadGassing.shows_full`."""
        return LeadGassing(0.0).shows_full(over_gassing_v, current)


class Empty(NamedTuple):
    """The highest SOC of a cell that is on its knee too soon, and whether its curve is wrong."""

    most: float
    is_odd: bool


class NoKnee:
    """A cell whose voltage can fall far for other reasons than being empty."""

    def __init__(self, cell: Cell) -> None:
        """Take what is known of the cell."""

    def follow(
        self, voltage_v: float, drop_v: float, celsius: float, soc: float, std: float
    ) -> Empty | None:
        """Take a window's voltage, its drop and the estimate. Answer while they disagree."""
        return None


class Knee(NoKnee):
    """The part of `KneeMonitor` for a cell that rests on the file's knee."""

    def __init__(self, cell: Cell) -> None:
        self._monitor = KneeMonitor(CellModel(cell))
        self._monitor._knee_v = float(cell.circuit.ocv(0.15))

    def follow(
        self, voltage_v: float, drop_v: float, celsius: float, soc: float, std: float
    ) -> Empty | None:
        """Go by the estimate with which the knee was met."""
        most = self._monitor._early_knee(voltage_v, drop_v, celsius, soc, std)
        return Empty(most, self._monitor._is_odd) if most else None


class Parts(NamedTuple):
    """What the estimator takes from a `ChemistryProfile`."""

    gassing: type[NoGassing] = NoGassing
    floating: type[NoFloat] = NoFloat
    error_v: float = 0.008
    duty: float = 1.0
    finish: type[FullDetector] = TaperDetector
    knee: type[NoKnee] = Knee
    slow_error: float = 0.1
    polarisation_std: float = 0.1
    empty_std: float = 0.012
    worn_resistance: float = 0.0


PARTS = {
    name: Parts(
        GASSING.get(profile.family, NoGassing),
        LeadFloat if profile.family == "lead_acid" else NoFloat,
        profile.model_error.voltage_v,
        profile.duty,
        DETECTORS.get(profile.termination, FullDetector),
        Knee if profile.is_lithium else NoKnee,
        profile.model_error.slow_drop,
        profile.model_error.polarisation,
        profile.model_error.empty_soc,
        profile.model_error.worn_resistance,
    )
    for name, profile in PROFILES.items()
}
