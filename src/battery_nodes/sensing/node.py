"""The cell sensing node."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from battery_nodes.sensing.conditioner import Calibration, Conditioner
from power_common.cell import Pack
from power_common.component import HEALTHY, Component, Health, Level
from power_common.entry import run_node
from power_common.settings import setting
from power_common.signals.battery import Battery

_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class SensingSettings(Calibration):
    """The pack, where its readings come from, and how to correct them."""

    pack: Pack = setting(Pack(), "The pack")
    topic: str = setting("", "The driver's BatteryState topic; empty is PACK/raw")

    def problems(self) -> Iterator[str]:
        """The topic is a ROS name."""
        if self.topic and not _TOPIC.fullmatch(self.topic):
            yield f"topic {self.topic!r} is no ROS name; use letters, digits, _ and /"


class CellSensing(Component[SensingSettings]):
    """Corrects a driver's readings, and marks what is implausible as unmeasured."""

    per_pack = True

    def __init__(self, settings: SensingSettings) -> None:
        super().__init__(settings)
        self._conditioner = Conditioner(settings, settings.pack)
        self._raw = self.subscribe(settings.topic or settings.pack.topic("raw"), Battery)
        self._measured = self.publish(settings.pack.topic("measured"), Battery)
        self._samples = 0
        self._doubted = 0

    def step(self, time_s: float) -> None:
        """Pass one sample on."""
        if self._raw.value is None:
            self.health = Health(Level.STALE, f"no data on {self._raw.topic}")
            return
        self._measured.value, problems = self._conditioner.condition(self._raw.value)
        self.health = Health(Level.WARN, "; ".join(sorted(set(problems)))) if problems else HEALTHY
        self._samples += 1
        self._doubted += bool(problems)

    def rewind(self) -> None:
        """Forget what was learned about the sensors."""
        self._conditioner = Conditioner(self.settings, self.settings.pack)

    def reconfigure(self, settings: SensingSettings) -> None:
        """Apply a new calibration from the next sample on."""
        self.settings = settings
        self._conditioner.calibrate(settings)

    def summary(self) -> dict[str, Any]:
        """Count the samples."""
        return {"samples": self._samples, "doubted_samples": self._doubted}


def main() -> int:
    """Run the `cell_sensing` executable."""
    return run_node("cell_sensing", CellSensing)
