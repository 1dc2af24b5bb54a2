"""What the fit assumes of each chemistry where the logs are silent."""

from typing import NamedTuple

from power_common.limits import Chemistry


class Prior(NamedTuple):
    """Typical behaviour of one cell."""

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


# Three makers' cells, from -15 to 45 °C: cold adds ever more, but warmth takes little away.
_LITHIUM_K, _LITHIUM_FIXED = 4500.0, (0.7, 0.3, 0.5, 0.3, 0.0)
_LI_ION_DROPS_V = (0.08, 0.01, 0.03, 0.04, 0.02)

PRIORS: dict[Chemistry, Prior] = {
    "li_ion": Prior(0.003, 0.1, _LITHIUM_K, 1.0, 0.08, _LITHIUM_FIXED, _LI_ION_DROPS_V),
    "lmo": Prior(0.003, 0.1, _LITHIUM_K, fixed=_LITHIUM_FIXED),
    "lfp": Prior(0.012, 0.1, _LITHIUM_K, fixed=_LITHIUM_FIXED),
    "nimh": Prior(0.03, 0.2, 2500.0, 0.95),
    "nicd": Prior(0.025, 0.2, 2000.0, 0.92),
    "lead_acid": Prior(0.005, 0.1, 2000.0, 0.97),
    "capacitor": Prior(0.0, 0.1, 500.0),
}
