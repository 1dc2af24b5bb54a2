"""The cell sensing node."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from battery_nodes.sensing.conditioner import Calibration, Conditioner
from power_common.cell import Pack
from power_common.component import Component
from power_common.entry import run_node
from power_common.faults.common import NO_DATA
from power_common.plain import SampleInput
from power_common.settings import setting
from power_common.signals.battery import Battery

_TOPIC = re.compile(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class SensingSettings(Calibration):
    """The pack, where its readings come from, and how to correct them."""

    pack: Pack = setting(Pack(), "The pack")
    topic: str = setting("", "The driver's BatteryState topic; empty is PACK/raw")
    voltage_topic: str = setting("", "Live: a Float32 or Float64 topic, in place of BatteryState")
    current_topic: str = setting("", "Live: such a topic for the current")
    temperature_topic: str = setting("", "Live: such a topic for the temperature")

    def problems(self) -> Iterator[str]:
        """Each topic is a ROS name, and has one use."""
        yield from super().problems()
        named = [self.topic, self.voltage_topic, self.current_topic, self.temperature_topic]
        for topic in dict.fromkeys(filter(None, named)):
            if not _TOPIC.fullmatch(topic):
                yield f"topic {topic!r} is no ROS name; use letters, digits, _ and /"
            elif named.count(topic) > 1:
                yield f"topic {topic!r} is given for two things; correct one"
        if self.topic and self.voltage_topic:
            yield "give either 'topic' or 'voltage_topic'"


class CellSensing(Component[SensingSettings]):
    """Corrects a driver's readings, and marks what is implausible as unmeasured."""

    per_pack = True

    def __init__(self, settings: SensingSettings) -> None:
        super().__init__(settings)
        self._conditioner = Conditioner(settings, settings.pack)
        plain = {
            "voltage_v": settings.voltage_topic,
            "current_a": settings.current_topic,
            "temperature_c": settings.temperature_topic,
        }
        topic = settings.topic or settings.pack.topic("raw")
        self._raw = SampleInput(topic, plain, settings.unknown_codes)
        self.inputs.append(self._raw)
        self._measured = self.publish(settings.pack.topic("measured"), Battery)
        self._samples = self._faulty_samples = 0

    def step(self, time_s: float) -> None:
        """Pass one sample on."""
        if self._raw.value is None:
            self.set_faults(time_s, NO_DATA(topic=self.settings.voltage_topic or self._raw.topic))
            return
        self._measured.value, found = self._conditioner.check(self._raw.value)
        self.set_faults(time_s, *found)
        self._samples += 1
        self._faulty_samples += bool(found)

    def rewind(self) -> None:
        """Forget what was learned about the sensors."""
        self._conditioner = Conditioner(self.settings, self.settings.pack)

    def reconfigure(self, settings: SensingSettings) -> None:
        """Apply a new calibration from the next sample on."""
        self.settings = settings
        self._conditioner.calibrate(settings)

    def summary(self) -> dict[str, Any]:
        """Count the samples, and those with a fault."""
        return {"samples": self._samples, "doubted_samples": self._faulty_samples}


def main() -> int:
    """Run the `cell_sensing` executable."""
    return run_node("cell_sensing", CellSensing)
