"""The checks of settings and inputs that the bank's manager and its gate share."""

from collections.abc import Iterator, Mapping
from math import inf, isfinite
from typing import Any

from charger_nodes.manager import PackInputs, Reading
from charger_nodes.reports import reason_of
from power_common.cell import Pack
from power_common.component import Component
from power_common.faults import charging
from power_common.faults.row import Report

_MOST_BATTERIES = 16
_ALIKE = 1.05
_CLOSING_STATES = ("weld_check", "precharge")


def bank_problems(packs: Mapping[str, Pack]) -> Iterator[str]:
    """Say why packs cannot form a bank."""
    if not 1 <= len(packs) <= _MOST_BATTERIES:
        yield f"a bank has 1 to {_MOST_BATTERIES} packs, not {len(packs)}"
    if len({pack.series for pack in packs.values()}) > 1:
        yield "packs in parallel need the same voltage; give them all the same 'series'"
    full_v = {pack.model.chemistry: pack.model.limits.full_v for pack in packs.values()}
    if full_v and max(full_v.values()) > _ALIKE * min(full_v.values()):
        yield f"{' and '.join(sorted(full_v))} cells differ in voltage; put only one kind in a bank"


class BankInputs:
    """The subscriptions to every pack, and the time between steps."""

    def __init__(self, node: Component[Any], packs: Mapping[str, Pack]) -> None:
        self._packs = {name: PackInputs(node, packs[name]) for name in sorted(packs)}
        self._time_s = -inf
        self.readings: dict[str, Reading] = {}
        self.faults: list[Report] = []
        self.starting = False

    @property
    def left_out(self) -> list[str]:
        """Which packs have no reading, and why."""
        return [reason_of(report) for report in self.faults]

    def update(self, time_s: float) -> float:
        """Sort the packs into those with a reading and those left out; give the time elapsed."""
        self.readings, self.faults, self.starting = {}, [], False
        for name, inputs in self._packs.items():
            reading = inputs.read()
            if isinstance(reading, str):
                self._leave_out(name, reading)
            elif reading.permit.state in _CLOSING_STATES:
                self.starting = True
            elif not (reading.permit.positive_closed and reading.permit.negative_closed):
                self._leave_out(name, "protection holds it open")
            elif not _plausible(reading, inputs.pack):
                self._leave_out(name, "its estimate is implausible")
            else:
                self.readings[name] = reading
        dt_s, self._time_s = time_s - self._time_s, time_s
        return dt_s if isfinite(dt_s) else 0.0

    def rewind(self) -> None:
        """Start the time over."""
        self._time_s = -inf

    def _leave_out(self, name: str, cause: str) -> None:
        self.faults.append(charging.PACK_LEFT_OUT(pack=name, cause=cause))


def _plausible(reading: Reading, pack: Pack) -> bool:
    estimate, rated = reading.estimate, pack.ratings
    return (
        -0.5 <= estimate.soc <= 1.5
        and 0.0 < estimate.voltage_v < 2.0 * rated.voltage_v
        and abs(estimate.current_a) <= 10.0 * rated.peak_discharge_a
    )
