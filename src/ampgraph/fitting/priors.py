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


PRIORS: dict[Chemistry, Prior] = {
    "li_ion": Prior(0.003, 0.1, 3500.0, depletion=0.08),
    "lmo": Prior(0.003, 0.1, 3500.0),
    "lfp": Prior(0.012, 0.1, 3500.0),
    "nimh": Prior(0.03, 0.2, 2500.0, 0.95),
    "nicd": Prior(0.025, 0.2, 2000.0, 0.92),
    "lead_acid": Prior(0.005, 0.1, 2000.0, 0.97),
    "capacitor": Prior(0.0, 0.1, 500.0),
}
