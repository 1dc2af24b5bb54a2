"""All that differs between chemistries, as one record for each."""

from dataclasses import dataclass, replace
from math import inf
from typing import Literal, NamedTuple

Chemistry = Literal["li_ion", "lfp", "lmo", "nimh", "nicd", "lead_acid", "capacitor"]
Family = Literal["lithium", "nickel", "lead_acid", "capacitor"]
Termination = Literal["taper", "slow_taper", "peak", "plateau", "voltage"]


class Ratings(NamedTuple):
    """What a typical cell is rated for. The default limits of a cell file follow from these."""

    full_v: float
    empty_v: float
    margin_v: float
    """From `full_v` to the overvoltage trip."""
    charge_rate: float
    discharge_rate: float
    coldest_charge_c: float
    hottest_charge_c: float


class Prior(NamedTuple):
    """What `ampgraph fit` assumes of a cell where the logs show nothing."""

    hysteresis_v: float
    hysteresis_span: float
    activation_k: float
    """The Arrhenius temperature of its resistances."""
    charge_efficiency: float = 1.0
    depletion: float = 0.0
    """Scales how far the surface's SOC trails under a lasting 1C at 25 °C."""
    fixed: tuple[float, ...] = (0.0,) * 5
    """The share of R0 and of each branch that temperature does not change, as a metal's."""
    drops_v: tuple[float, ...] = (0.0,) * 5
    """Across each at 1C and 25 °C. A steady load shows only their sum."""


class ModelError(NamedTuple):
    """How far the estimator expects a cell to differ from its circuit, as standard deviations."""

    voltage_v: float = 0.008
    """The circuit's lasting error, where the cell file gives none."""
    slow_drop: float = 0.1
    """Of the slow branches' drop from moment to moment, as a part of it."""
    polarisation: float = 0.1
    """Of that drop for good, from one cell of a make to the next."""
    empty_soc: float = 0.012
    """Of the SOC at which the cell reaches its cut-off, which depends on its past."""
    worn_resistance: float = 0.0
    """Of the resistances through age, as a part of them."""


@dataclass(frozen=True, kw_only=True)
class ChemistryProfile:
    """The defaults are those of a lithium cell."""

    family: Family = "lithium"
    """Chooses the charge manager, the gassing and float models, and the simulated cell."""
    termination: Termination = "taper"
    """What shows a full cell: the current falling at constant voltage, over minutes or hours;
    a peak of the voltage; a plateau that comes short of full; or the voltage itself."""
    technology: int = 0
    """`power_supply_technology` of sensor_msgs/BatteryState."""
    ratings: Ratings
    prior: Prior
    model_error: ModelError = ModelError()
    flat_ocv: bool = False
    """Whether the open-circuit voltage says little of the SOC over most of its range."""
    charge_map_of: str = ""
    """The typical cell whose charge map a cell that is fitted to logs gets."""
    duty: float = 1.0
    """How hard such cells are commonly worked, beside lithium ones."""
    peukert: float = 0.0
    """Peukert's exponent less 1, where a circuit does not show what a heavy load leaves unused."""
    end_rate: float = 0.05
    """The current, in C, at which a taper is taken to end."""
    taper_h: float | None = None
    """The time constant of that taper, where it does not follow from the circuit."""
    recharge_drop_v: float = 0.1
    """A full cell is charged again when its voltage has fallen this far."""
    max_warming_c_per_min: float = 1.5
    """A faster rise than this, beyond what the current explains, is a fault."""
    lowest_label: float = 0.965
    """The least share of `full_v` that a label gives as the charge voltage."""
    common_series: tuple[int, ...] = ()
    """The counts of cells in which packs are commonly sold."""
    largest_ah: float = 499.0
    """A capacity over this was most likely meant in mAh."""

    @property
    def is_lithium(self) -> bool:
        """Such a cell plates when charged below freezing, and takes no overcharge."""
        return self.family == "lithium"

    @property
    def plating_c(self) -> float:
        """No cell file may allow a charge under this temperature."""
        return self.ratings.coldest_charge_c if self.is_lithium else -inf

    @property
    def is_nickel(self) -> bool:
        """Such a cell turns overcharge into oxygen and heat."""
        return self.family == "nickel"


# Three makers' cells, from -15 to 45 °C: cold adds ever more, but warmth takes little away.
_LITHIUM = Prior(0.003, 0.1, 4500.0, fixed=(0.7, 0.3, 0.5, 0.3, 0.0))
_NIMH = ChemistryProfile(
    family="nickel",
    termination="peak",
    technology=1,
    ratings=Ratings(1.65, 0.9, 0.15, 1.0, 5.0, -5.0, 62.0),
    prior=Prior(0.03, 0.2, 2500.0, 0.95),
    model_error=ModelError(voltage_v=0.02, empty_soc=0.05, worn_resistance=0.2),
    taper_h=0.0,
    max_warming_c_per_min=3.5,  # a full cell warms quickly, which its manager has to see
    lowest_label=0.84,
    common_series=(6, 10, 12, 20),
)

PROFILES: dict[Chemistry, ChemistryProfile] = {
    "li_ion": ChemistryProfile(
        technology=2,
        charge_map_of="li_ion",
        ratings=Ratings(4.2, 2.5, 0.05, 1.0, 3.0, 0.0, 50.0),
        prior=_LITHIUM._replace(depletion=0.08, drops_v=(0.08, 0.01, 0.03, 0.04, 0.02)),
        common_series=(1, 2, 3, 4, 6, 7, 10, 12, 13, 14),
    ),
    "lfp": ChemistryProfile(
        technology=4,
        charge_map_of="lfp",
        ratings=Ratings(3.6, 2.3, 0.1, 1.0, 3.0, 0.0, 55.0),
        prior=_LITHIUM._replace(hysteresis_v=0.012),
        model_error=ModelError(slow_drop=0.16, polarisation=0.3),
        flat_ocv=True,
        recharge_drop_v=0.3,
        common_series=(4, 8, 12, 15, 16),
    ),
    "lmo": ChemistryProfile(
        technology=6,
        charge_map_of="li_ion",
        ratings=Ratings(4.2, 2.8, 0.05, 1.0, 3.0, 0.0, 50.0),
        prior=_LITHIUM,
    ),
    "nimh": _NIMH,
    "nicd": replace(
        _NIMH,
        termination="plateau",  # a pocket plate gasses early
        technology=5,
        ratings=Ratings(1.75, 0.9, 0.15, 1.0, 5.0, -20.0, 62.0),
        prior=Prior(0.025, 0.2, 2000.0, 0.92),
        lowest_label=0.8,
        common_series=(),
    ),
    "lead_acid": ChemistryProfile(
        family="lead_acid",
        termination="slow_taper",
        ratings=Ratings(2.45, 1.7, 0.1, 0.3, 3.0, -20.0, 55.0),
        prior=Prior(0.005, 0.1, 2000.0, 0.97),
        model_error=ModelError(voltage_v=0.015),
        duty=0.25,
        peukert=0.15,
        end_rate=0.02,
        taper_h=1.0,  # the ampere-hour rule: it takes as many amperes as it lacks ampere-hours
        lowest_label=0.91,
        common_series=(3, 6, 12, 18, 24),
        largest_ah=4000.0,
    ),
    "capacitor": ChemistryProfile(
        family="capacitor",
        termination="voltage",
        ratings=Ratings(2.7, 1.0, 0.1, 200.0, 200.0, -40.0, 65.0),
        prior=Prior(0.0, 0.1, 500.0),
    ),
}
