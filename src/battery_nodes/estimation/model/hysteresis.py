"""The gap between the rested voltages after a charge and after a discharge."""

from power_common.circuit import Circuit


class Hysteresis:
    """Follows h, the side of the loop. The gap itself is the cell file's, and may be zero."""

    def __init__(self, circuit: Circuit) -> None:
        self.span = circuit.hysteresis_span
        self.after = circuit.hysteresis_after

    def narrowed(
        self, sides: tuple[float, float], soc_change: float
    ) -> tuple[tuple[float, float], float]:
        """Move the range in which h must lie, and give the share of it that is left."""
        low, high = sides
        if not low < high:
            return sides, 0.0
        sides = self.after(low, soc_change), self.after(high, soc_change)
        return sides, (sides[1] - sides[0]) / (high - low)
