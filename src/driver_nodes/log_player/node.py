"""The log player node."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from driver_nodes.logs import Log, LogOptions, read_log
from power_common.cell import Pack
from power_common.component import Source
from power_common.entry import run_node
from power_common.settings import Settings, setting
from power_common.signals.battery import Battery, Plate
from power_common.signals.bms import BmsLimits


@dataclass(frozen=True, kw_only=True)
class PlayerSettings(Settings):
    """What to play, and as which pack."""

    pack: Pack = setting(Pack(), "The pack")
    log_file: str = setting("", "A log or a bag")
    topic: str | None = setting(None, "The bag's BatteryState topic, where it has several")

    def problems(self) -> Iterator[str]:
        """The log is read only when the run starts, but a wrong path shows at once."""
        if not (self.log_file and Path(self.log_file).exists()):
            yield f"log_file {self.log_file!r} does not exist; give the path of a log or a bag"


class LogPlayer(Source[PlayerSettings]):
    """Publishes a log's samples, one in each tick, as a driver would have."""

    def __init__(self, settings: PlayerSettings) -> None:
        super().__init__(settings)
        self._raw = self.publish(settings.pack.topic("raw"), Battery)
        self._plate = self.publish(settings.pack.topic("plate"), Plate)
        self._bms = self.publish(settings.pack.topic("bms"), BmsLimits)
        self._played = 0

    @functools.cached_property
    def log(self) -> Log:
        """The log. A caller that has read it already may set this."""
        return read_log(self.settings.log_file, LogOptions(topic=self.settings.topic))

    @functools.cached_property
    def _samples(self) -> Iterator[Battery]:
        return self.log.samples()

    def next_time_s(self) -> float:
        """Give the next sample's stamp."""
        return float(self.log.time_s[self._played])

    def step(self, time_s: float) -> None:
        """Publish the next sample."""
        if (sample := next(self._samples, None)) is None:
            return
        self._raw.value = sample
        if (plate_v := self.log.positive_plate_v) is not None:
            self._plate.value = Plate(sample.time_s, float(plate_v[self._played]))
        if self.log.bms is not None:
            self._bms.value = self.log.bms[self._played]
        self._played += 1
        self.progress = self._played / len(self.log)
        self.finished = self._played == len(self.log)

    def summary(self) -> dict[str, Any]:
        """Count the samples, and pass on what the reader had to say."""
        log = self.log
        return {
            "samples": self._played,
            "origin_s": log.origin_s,
            "notes": log.notes,
            "warnings": log.warnings,
        }


def main() -> int:
    """Run the `log_player` executable."""
    return run_node("log_player", LogPlayer)
