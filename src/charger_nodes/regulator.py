"""The current that brings the highest cell to a voltage, through an imperfect charger."""

from math import isfinite

from power_common.cell import Pack

_KNEE = 2.0  # the OCV goes on steepening past the end of its table
_KNEE_SOC, _AHEAD = 0.9, 0.05
_LATE_S = 10.0  # by which a charger may respond
_LEARNING_S, _DECAY_S = 60.0, 1.0
_OVER_V, _OVERSHOT_V = 0.005, 0.015
_MOST_DAMPING = 8.0


class Regulator:
    """Starts from the measured current, so a slow or limited charger winds nothing up.

    Where the command is a charger's whole output, the robot's load takes a share of it. That
    share is learned slowly from the shortfall, and dropped at once if a cell goes over.
    """

    def __init__(self, pack: Pack) -> None:
        circuit = pack.model.circuit
        self._pack = pack
        self._top_slope_v = _KNEE * circuit.slope_v(1.0)
        self._is_known = pack.model.charge_map is not None and not pack.model.charge_map.typical
        self._resistance_ohm: dict[int, float] = {}
        self._load_a = 0.0
        self._damping, self._overshot = 1.0, False

    def note_headroom(self, headroom_v: float) -> None:
        """Halve the steps up after each overshoot: the cell has more resistance than its file."""
        if headroom_v < -_OVERSHOT_V and not self._overshot:
            self._damping, self._load_a = min(2.0 * self._damping, _MOST_DAMPING), 0.0
        self._overshot = headroom_v < (0.0 if self._overshot else -_OVERSHOT_V)

    def wanted_a(
        self,
        headroom_v: float,
        current_a: float,
        celsius: float,
        dt_s: float,
        most_soc: float = 1.0,
    ) -> float:
        """Give the battery's current that would use up the headroom.

        The resistance is the settled one, the largest there is, so the target is met from below.
        Until the charger responds the cell also fills, which on LFP's knee matters more. That
        would slow a fast charge all the way, so a cell with its own charge map is spared it until
        `most_soc` nears the knee.
        """
        headroom_v = min(headroom_v, headroom_v / self._damping)
        pack = self._pack
        degree = round(min(max(celsius, -40.0), 80.0)) if isfinite(celsius) else 10
        if degree not in self._resistance_ohm:
            settled_ohm = sum(pack.model.circuit.resistances(0.95, degree))
            self._resistance_ohm[degree] = max(settled_ohm / pack.parallel, 1e-6)
        slope_v = self._top_slope_v
        if self._is_known and most_soc < _KNEE_SOC:
            slope_v = min(slope_v, _KNEE * pack.model.circuit.slope_v(most_soc + _AHEAD, _AHEAD))
        filling_ohm = slope_v * (dt_s + _LATE_S) / 3600.0 / pack.capacity_ah
        ohm = self._resistance_ohm[degree]
        return (current_a * ohm + headroom_v) / (ohm + filling_ohm)

    def load_a(self, shortfall_a: float, headroom_v: float, most_a: float, dt_s: float) -> float:
        """Give what to ask for on top of the battery's current."""
        if headroom_v < -_OVER_V:
            self._load_a *= _DECAY_S / (_DECAY_S + dt_s)
        else:
            self._load_a += shortfall_a * dt_s / (_LEARNING_S + dt_s)
        self._load_a = min(max(self._load_a, 0.0), most_a)
        return self._load_a
