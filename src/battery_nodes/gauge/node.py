"""The gauge node."""

from dataclasses import dataclass
from math import isfinite
from typing import Any

from battery_nodes.gauge.method import LEAST_RATIO, CapacityCount, CountSettings, GaugeFace
from power_common.cell import Pack
from power_common.component import Component, Timing
from power_common.entry import run_node
from power_common.settings import setting
from power_common.signals.battery import Estimate
from power_common.signals.nickel import ChargerDisplay, GaugeReading


@dataclass(frozen=True, kw_only=True)
class GaugeSettings(GaugeFace, CountSettings):
    """The pack, its count and the gauge's face."""

    pack: Pack = setting(Pack(), "The pack")


class Gauge(Component[GaugeSettings]):
    """Shows the remaining capacity on a dial and a bar, scaled by what the last refresh found."""

    per_pack = True

    def __init__(self, settings: GaugeSettings) -> None:
        super().__init__(settings)
        self._estimate = self.subscribe(settings.pack.topic("estimate"), Estimate)
        self._display = self.subscribe("charger/display", ChargerDisplay, Timing.OPTIONAL)
        self._reading = self.publish(settings.pack.topic("gauge"), GaugeReading)
        self._ratios: dict[str, float] = {}
        self._serial: str | None = None
        self._count = CapacityCount(settings, settings.pack.capacity_ah)

    def step(self, time_s: float) -> None:
        """Count one sample, and show the result."""
        estimate, display, settings = self._estimate.value, self._display.value, self.settings
        if estimate is None:
            self.set_faults(time_s, self._estimate.absence())
            return
        self.set_faults(time_s)
        if not estimate.present:
            self._serial = None
            return
        serial, rated_ah = estimate.serial, settings.pack.capacity_ah
        if serial != self._serial:
            self._serial = serial
            self._count = CapacityCount(settings, rated_ah, self._ratios.get(serial, 1.0))
        count = self._count
        count.update(estimate, display.mark if display and display.serial == serial else None)
        if count.ratio != self._ratios.get(serial, 1.0):
            self._ratios[serial], self.save_now = count.ratio, True
        if isfinite(count.level):
            self._reading.value = settings.reading(time_s, count.level, count.ratio, rated_ah)

    def rewind(self) -> None:
        """Start the count over."""
        self._serial = None

    def snapshot(self) -> dict[str, Any]:
        """Give each pack's measured capacity over its rated one, by serial number."""
        return {"capacity_ratios": dict(self._ratios), "rated_ah": self.settings.pack.capacity_ah}

    def restore(self, state: dict[str, Any]) -> None:
        """Take back the measured capacities."""
        if state.get("rated_ah", rated_ah := self.settings.pack.capacity_ah) != rated_ah:
            raise ValueError("the capacities were measured against another rated one")
        ratios = {serial: float(r) for serial, r in dict(state["capacity_ratios"]).items()}
        if not all(LEAST_RATIO <= ratio <= 1.0 for ratio in ratios.values()):
            raise ValueError("a capacity ratio is out of range")
        self._ratios = ratios

    def summary(self) -> dict[str, Any]:
        """Give the present pack's measured capacity over its rated one."""
        return {"capacity_ratio": self._count.ratio}


def main() -> int:
    """Run the `gauge` executable."""
    return run_node("gauge", Gauge)
