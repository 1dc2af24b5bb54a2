"""The time for which braking may charge a pack at more than a continuous limit."""

from power_common.debounce import Debounce
from power_common.operating_limits import PULSE_RECOVERY_S, PULSE_S, OperatingLimits


class BrakingPulse:
    """The rating and the charge map have one each, since only the rating's is enforced."""

    def __init__(self, rest_a: float) -> None:
        self._rest_a = rest_a
        self._spent = Debounce(PULSE_S, PULSE_RECOVERY_S)

    @property
    def idle(self) -> bool:
        """Whether a current within the continuous limit would change nothing."""
        return not self._spent.count

    def apply(self, limits: OperatingLimits, current_a: float, dt_s: float) -> OperatingLimits:
        """Count a sample, and give the limits without their pulse while that is used up."""
        is_pulse = limits.peak_charge_a > limits.charge_a < current_a - self._rest_a
        is_spent = self._spent.update(is_pulse, dt_s)
        return limits._replace(peak_charge_a=limits.charge_a) if is_spent else limits
