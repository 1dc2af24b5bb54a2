"""A float current that rises, which is the first sign of shorted cells and of thermal runaway."""

from math import exp, inf, isfinite

from charger_nodes.reports import dump_report
from charger_nodes.termination.means import WindowMeans
from charger_nodes.zte.history import History
from power_common.cell import Pack
from power_common.current import FLOW_RATE
from power_common.debounce import Debounce
from power_common.faults import charging

FLOAT_LIMIT_RATE = 0.002
"""In C, several times a sound battery's float current. Its heat is a few kelvin at most."""
FULL_DOD = 0.02
"""Over this, a current on float is a recharge."""
_WINDOW_S, _CONFIRM_S, _BASELINE_S = 300.0, 900.0, 3600.0
_DRIFT_RATE_PER_S = FLOAT_LIMIT_RATE / (2.0 * 86_400.0)  # a slower rise may be the sensor's offset
_GASSING_PER_C = 0.06  # Schiffer et al., J. Power Sources 168 (2007) 66
_MOST_WARMING_RATE = 0.008  # what warmth may add, before that is a runaway itself
_STEADY_V = 0.01
_RECOVERED_V, _RECOVERED_S = 0.025, 3600.0  # this near to float, on the limited current


class FloatCurrent:
    """Compares a full battery's current with the least that it has taken at this voltage.

    Only the change counts, so a sensor's offset does not. The result is `History.float_report`.
    """

    def __init__(self, pack: Pack) -> None:
        self._pack = pack
        self._window = WindowMeans(from_first_sample=True)
        self._high, self._recovered = Debounce(_CONFIRM_S), Debounce(_RECOVERED_S)
        self._cell_v = self._celsius = self._filtered = self._rate = 0.0
        self._baseline = inf

    def reset(self) -> None:
        """Start over, because the battery has charge to make up."""
        self._window.reset()
        self._high.reset()
        self._recovered.reset()
        self._baseline = inf

    def update(
        self,
        history: History,
        dt_s: float,
        float_v: float,
        voltage_v: float,
        current_a: float,
        celsius: float,
    ) -> None:
        """Take the float voltage, and a sample on float."""
        series, capacity_ah = self._pack.series, self._pack.capacity_ah
        rate, full = current_a / capacity_ah, history.dod <= FULL_DOD
        if history.float_report:
            if self._recovered.update(full and voltage_v > float_v - _RECOVERED_V * series, dt_s):
                history.float_report = ""
        elif not full or rate < -FLOW_RATE:
            self.reset()
        elif self._has_risen(dt_s, voltage_v / series, rate, celsius):
            before_a, now_a = self._baseline * capacity_ah, self._rate * capacity_ah
            fault = charging.FLOAT_CURRENT_RISING(before_a=before_a, current_a=now_a)
            history.float_report = dump_report(fault)
            self.reset()

    def _has_risen(self, dt_s: float, cell_v: float, rate: float, celsius: float) -> bool:
        celsius = celsius if isfinite(celsius) else self._celsius
        if not (means := self._window.update(dt_s, _WINDOW_S, cell_v, rate, celsius)):
            return False
        (cell_v, self._rate, celsius), span_s = means, min(max(dt_s, _WINDOW_S), _CONFIRM_S / 2.0)
        warming = max(self._baseline, 0.0) * (self._gassing_ratio(celsius) - 1.0)
        high = self._rate > self._baseline + FLOAT_LIMIT_RATE + min(warming, _MOST_WARMING_RATE)
        # A higher voltage explains more current. Shorted cells leave it as it is, or pull it down.
        moved = cell_v - self._cell_v if high else abs(cell_v - self._cell_v)
        if self._baseline == inf or (moved > _STEADY_V and not self._high.count):
            self._baseline = self._filtered = self._rate
            self._cell_v, self._celsius = cell_v, celsius
            return False
        if not high:
            self._filtered += (self._rate - self._filtered) * span_s / _BASELINE_S
            self._baseline += _DRIFT_RATE_PER_S * span_s
            if self._filtered < self._baseline:
                self._baseline, self._celsius = self._filtered, celsius
        return self._high.update(high, span_s)

    def _gassing_ratio(self, celsius: float) -> float:
        return exp(_GASSING_PER_C * min(max(celsius - self._celsius, 0.0), 50.0))
