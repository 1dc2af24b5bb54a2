"""The faults that are latched, and how they are stored."""

from dataclasses import replace
from typing import Any

from power_common.faults import protection as faults
from power_common.faults.row import Report
from power_common.faults.table import FAULTS

TRIP_NAMES = {
    faults.OVERVOLTAGE.id: "cell voltage high",
    faults.UNDERVOLTAGE.id: "cell voltage low",
    faults.CHARGE_OVERCURRENT.id: "charge current high",
    faults.DISCHARGE_OVERCURRENT.id: "discharge current high",
    faults.CHARGE_OVERTEMPERATURE.id: "hot for charging",
    faults.CHARGE_UNDERTEMPERATURE.id: "cold for charging",
    faults.DISCHARGE_OVERTEMPERATURE.id: "hot for discharging",
    faults.DISCHARGE_UNDERTEMPERATURE.id: "cold for discharging",
    faults.CHARGE_IMBALANCE.id: "imbalanced for charging",
    faults.DISCHARGE_IMBALANCE.id: "imbalanced for discharging",
    faults.PERMIT_EXCEEDED.id: "current flows against the permit",
    faults.LINK_LIVE.id: "the link stays live with the contactors open",
    faults.NEGATIVE_WELDED.id: "the negative contactor is welded",
    faults.POSITIVE_WELDED.id: "the positive or precharge contactor is welded",
    faults.PRECHARGE_TIMEOUT.id: "the precharge timed out",
}
"""How version 0.1.0 names each trip in stored state, in `summary.json` and in `Protector.trips`."""
_IDS = {name: fault_id for fault_id, name in TRIP_NAMES.items()}
_OF_CONTACTORS = (
    faults.LINK_LIVE.id,
    faults.NEGATIVE_WELDED.id,
    faults.POSITIVE_WELDED.id,
    faults.PRECHARGE_TIMEOUT.id,
)
_ROWS = {x: replace(faults.TRIPPED, id=x, advice=row.advice) for x, row in FAULTS.items()}


class Trips(dict[str, dict[str, Any]]):
    """By fault ID, the readings with which each trip was latched."""

    @classmethod
    def named(cls, names: list[str]) -> "Trips":
        """Give trips of which only the name or the ID is known. An unknown name holds too."""
        return cls({_IDS.get(name, name): {"measured": name} for name in names})

    @classmethod
    def restored(cls, state: dict[str, Any]) -> "Trips":
        """Read a `snapshot`, or one with names alone; raise KeyError or ValueError on a bad one."""
        names = state["trips"]
        if not (isinstance(names, list) and all(isinstance(name, str) for name in names)):
            raise ValueError("'trips' is not a list of names")
        return cls(cls.named(names) | state.get("latched", {}))

    @property
    def names(self) -> list[str]:
        """Each trip in a few words."""
        return [TRIP_NAMES.get(fault, fault) for fault in self]

    def snapshot(self) -> dict[str, Any]:
        """Give the trips by ID, and by name too, so that they also hold after a downgrade."""
        return {"trips": self.names, "latched": dict(self)}

    def add(self, report: Report) -> None:
        """Latch a fault, unless it is latched already."""
        self.setdefault(report.fault.id, {**report.measurements, "measured": report.measured})

    def in_slot(self, before: "Trips") -> "Trips":
        """Give a pack's trips once it is in a slot that had these."""
        own = {name: readings for name, readings in self.items() if name not in _OF_CONTACTORS}
        return Trips(own | {name: before[name] for name in _OF_CONTACTORS if name in before})

    def reports(self) -> list[Report]:
        """Report each trip under the ID of its cause."""
        return [_ROWS.get(name, faults.TRIPPED)(**readings) for name, readings in self.items()]
