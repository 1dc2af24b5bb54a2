"""When the bank is full: at `full_soc`, or sooner if the batteries take no more."""

from math import inf

from charger_nodes.nec.member import ABOVE, Member, capacity_ah_of
from charger_nodes.termination.retry import RETRY_S
from charger_nodes.termination.taper import Taper
from power_common.debounce import Debounce
from power_common.faults.row import Report

END_HYSTERESIS_SOC = 0.02
_TAIL_RATE = 0.02


class Filling:
    """A worn battery's SOC can read low, and a charger can stop low, so the taper counts too."""

    def __init__(self, full_soc: float, full_cell_v: float) -> None:
        self._full_soc = full_soc
        self._taper = Taper(full_cell_v, _TAIL_RATE, pack="The bank")
        self._group: list[Member] = []
        self._tapered_soc = inf
        self._retry = Debounce(RETRY_S, 0.0)
        self.asked_a = 0.0
        """The current that the last plan expected."""
        self.full = False
        self.warning = ""
        self.fault: Report | None = None

    def update(self, group: list[Member], soc: float, dt_s: float) -> None:
        """Take the batteries on the bus, and their mean SOC."""
        capacity_ah = capacity_ah_of(group)
        permitted_a = sum(member.reading.permit.charge_a for member in group)
        asked_rate = min(self.asked_a, permitted_a) / capacity_ah
        if asked_rate > 2.0 * _TAIL_RATE and group == self._group:
            cell_v = max(m.reading.estimate.voltage_v / m.pack.series for m in group)
            rate = sum(member.reading.estimate.current_a for member in group) / capacity_ah
            end = self._taper.update(dt_s, cell_v, rate, asked_rate)
            if end and (end.full or all(member.side == ABOVE for member in group)):
                self._tapered_soc, self.fault = soc, end.fault
                self.warning = end.reason if end.fault else ""
        else:
            self._group = group
            self._taper.interrupt()
        if self._retry.update(bool(self.fault), dt_s):
            self._tapered_soc = inf
        self.full = soc >= min(self._full_soc, self._tapered_soc) - self.full * END_HYSTERESIS_SOC
        if not self.full:
            self._tapered_soc, self.fault, self.warning = inf, None, ""
