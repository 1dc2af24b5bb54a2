"""The counters and timers of staged charging. All of it survives a restart."""

import dataclasses
from dataclasses import dataclass
from math import isfinite
from typing import Any

STAGES = ("soft_start", "bulk", "absorb", "hold", "float")


@dataclass
class History:
    """Timers are durations, not stamps, so they mean the same after the clock starts over."""

    time_s: float
    """The last stamp, which tells how long a restart took if the clock ran on."""
    serial: str
    dod: float = 0.0
    stage: str = "float"
    """The stage in force while charging is wanted."""
    cause: str = ""
    """Why the equalising charge under way was begun."""
    warning: str = ""
    """What went wrong with the last equalising charge."""
    deepest_dod: float = 0.0
    shallowest_dod: float = 0.0
    offered_ah: float = 0.0
    """The charge that went in during soft start and bulk."""
    absorb_s: float = 0.0
    hold_s: float = 0.0
    float_s: float = 0.0
    """Time on float since the last equalising charge."""
    idle_s: float = 0.0
    """Time since the battery was last on charge."""
    report: str = ""
    """The fault of `warning`, from `dump_report`."""
    float_report: str = ""
    """Likewise a rising float current, while that stands."""

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "History":
        """Take back a stored history; raise KeyError or ValueError on a bad one."""
        data = {"report": "", "float_report": ""} | data
        values = {field.name: data[field.name] for field in dataclasses.fields(cls)}
        for field in dataclasses.fields(cls):
            value = values[field.name]
            if field.type is str:
                sound = isinstance(value, str) and (field.name != "stage" or value in STAGES)
            else:
                sound = isinstance(value, int | float) and isfinite(value)
                sound = sound and (value >= 0.0 or field.name == "time_s")
            if not sound or (field.name.endswith("dod") and value > 1.0):
                raise ValueError(f"{field.name} is {value!r:.40}")
        return cls(**values)
