"""What a pack with no taps and no label shows of its count of cells, one witness a class."""

from math import ceil, isnan, nan

from battery_nodes.protection.window import Window
from power_common.cell import Pack
from power_common.limits import STEEP_SOC

_MARGIN_V = 0.04  # for sensors, hysteresis and another maker's curve
_FLOWING, _LIGHT = 0.03, 0.1  # of 1C
_CONFIRM_S = 30.0


class ByVoltage:
    """A pack that nothing has charged is no higher than its cells' trip limit."""

    _REBOUND = 1.01

    def __init__(self, pack: Pack) -> None:
        self._series, self._trip_v = pack.series, pack.model.limits.high_voltage_v.trip
        self._charged = self._was_under = False
        self._more_s = 0.0
        self.vouches = False
        """Whether the pack has been too high for fewer cells than the settings say."""
        self.at_least = pack.series
        """The fewest cells that can have had the highest voltage seen without a charge."""
        self.harmless_v = 0.0
        """A pack that rises past this is being overcharged, for all that is known."""

    def update(self, now: Window, mains: bool | None) -> None:
        """Take a window."""
        self._charged |= now.rate > _FLOWING
        cells = ceil(now.mean_v * self._series / self._trip_v)
        self.vouches |= cells >= self._series and not self._charged
        self._was_under |= cells <= self._series and not now.rate < -_FLOWING
        more = cells > self._series and not (self._charged or self._was_under)
        self._more_s = self._more_s + now.span_s if more else 0.0
        if self._more_s >= _CONFIRM_S and (now.rate < _FLOWING or not (mains or self.harmless_v)):
            self.at_least = max(self.at_least, cells)
            self.harmless_v = max(self.harmless_v, self._REBOUND * now.mean_v * self._series)


class ByPercentage:
    """The driver's percentage gives one cell's voltage, and so how many the pack's voltage is."""

    _APART_SOC = 0.12  # between the driver's percentage and the voltage
    _MOVED_SOC, _CONSTANT_OVER_SOC, _FULL_SOC = 0.03, 0.08, 0.97

    def __init__(self, pack: Pack) -> None:
        self._series, self._circuit = pack.series, pack.model.circuit
        self._constant = False
        self._first_soc = self._last_soc = nan
        self._still_soc = self._fewer_s = 0.0
        self._fewer = 0
        self.vouches = False
        """Whether the percentage has fitted this count, and could not have fitted one less."""

    @property
    def fewer(self) -> int | None:
        """The smaller count that the percentage has suggested for long enough."""
        return self._fewer if self._fewer_s >= _CONFIRM_S else None

    def update(self, now: Window) -> None:
        """Take a window."""
        soc, series, circuit = now.last.soc, self._series, self._circuit
        sagging = now.rate < -_LIGHT or now.drop_v < -_MARGIN_V
        if not soc > 0.0 or not self._is_alive(soc, now) or sagging:
            if self._constant:
                self._fewer_s = 0.0
            return
        charging_v = now.drop_v * min(now.ratio, 1.0) if now.rate > 0.0 else 0.0
        rest_v = now.mean_v - (0.0 if isnan(charging_v) else 0.8 * charging_v)
        cells = series * rest_v / float(circuit.ocv(min(max(soc, 0.15), 0.95)))
        apart = soc - float(circuit.soc_at(rest_v + _MARGIN_V)) > self._APART_SOC
        has_moved = abs(soc - self._first_soc) >= self._MOVED_SOC
        # A percentage that has not moved may be a constant, so it has to fit more closely.
        fits = has_moved or (soc >= self._FULL_SOC and abs(cells - series + 0.98) < 0.2)
        if apart and cells < series - 0.6 and (fits or self._fewer_s):
            self._fewer_s += now.span_s
            if self._fewer_s <= _CONFIRM_S + now.span_s:
                self._fewer = max(round(cells), 1)
        elif not apart or self._fewer_s < _CONFIRM_S:
            self._fewer_s = 0.0
            fewer_soc = float(circuit.soc_at(rest_v * series / (series - 1)))
            self.vouches |= has_moved and not apart and fewer_soc - soc > 2.0 * self._APART_SOC

    def _is_alive(self, soc: float, now: Window) -> bool:
        """Tell a percentage that is measured from one that stands still while charge passes."""
        if isnan(self._first_soc):
            self._first_soc = soc
        if soc != self._last_soc:
            self._last_soc, self._still_soc, self._constant = soc, 0.0, False
        elif now.rate < -_FLOWING or (now.rate > _FLOWING and soc < self._FULL_SOC):
            self._still_soc += now.rate * now.span_s / 3600.0
            self._constant |= abs(self._still_soc) > self._CONSTANT_OVER_SOC
        return not self._constant


class ByCharge:
    """Cells that read nearly empty cannot take much charge without their voltage rising."""

    _SLACK, _SLACK_SOC = 1.5, 0.08

    def __init__(self, pack: Pack) -> None:
        self._circuit = pack.model.circuit
        self._from_soc, self._counted = nan, 0.0
        self.stays_empty = False

    def update(self, now: Window, mains: bool | None) -> None:
        """Take a window."""
        if not now.rate > _FLOWING or mains is False:
            if not abs(now.rate) <= _FLOWING:
                self._from_soc = nan
            return
        if isnan(self._from_soc):
            lowest_v = now.mean_v - _MARGIN_V - 2.0 * max(now.drop_v, 0.0) * max(1.0, now.ratio)
            self._from_soc, self._counted = float(self._circuit.soc_at(lowest_v)), 0.0
        self._counted += now.rate * now.span_s / 3600.0
        highest = float(self._circuit.soc_at(now.mean_v + _MARGIN_V))
        room = self._SLACK * (highest - self._from_soc) + self._SLACK_SOC
        self.stays_empty |= highest < STEEP_SOC and self._counted > room
