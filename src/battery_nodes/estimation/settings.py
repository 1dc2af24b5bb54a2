"""The estimator's settings."""

from dataclasses import dataclass

from power_common.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class EstimatorSettings(Settings):
    """The estimator's priors. The cell file gives the error of the voltage."""

    initial_soc: float | None = setting(None, "A guess, which may be badly wrong", 0.0, 1.0)
    initial_soc_std: float | None = setting(
        None, "Its deviation, if known; it is then used where the first voltage says less", 0.0, 1.0
    )
    current_offset_std_rate: float = setting(
        0.015, "Likely offset of the current sensor, as a part of 1C", 0.0, 0.2
    )
    capacity_std: float | None = setting(
        None,
        "Likely error of the capacity, as a part of it; unset allows for a worn pack",
        0.0,
        0.3,
    )
    assumed_temperature_c: float = setting(25.0, "Used until one is measured", -40.0, 80.0)
    correction_period_s: float | None = setting(
        None, "Time between corrections; unset is 20 s, and 5 s near a voltage limit", 0.5, 60.0
    )
    use_voltage: bool = setting(
        True, "False only counts charge, from initial_soc or else from the first voltage"
    )
    reserve_wh: float | None = setting(
        None, "The energy that the way home takes; unset leaves at_reserve false", 0.0
    )
    use_percentage: bool = setting(True, "Use the pack's own percentage while it follows the count")
