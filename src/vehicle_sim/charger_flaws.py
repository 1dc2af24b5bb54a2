"""How a real charger falls short of its command."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from math import exp, inf

from power_common.cell import Pack
from power_common.settings import Settings, setting
from power_common.signals.charging import ChargerCommand
from vehicle_sim.faults import Fault

_FADES_S = 240.0  # the time constant in which a supply fades, from 1 C


@dataclass(frozen=True, kw_only=True)
class ChargerSettings(Settings):
    """The defaults are those of a perfect charger."""

    voltage_gain: float = setting(1.0, "Its ceiling over the one commanded", 0.5, 2.0)
    ceiling_cell_v: float | None = setting(None, "A ceiling of its own, for each cell", 0.1)
    max_rate: float | None = setting(None, "The most that it gives, in C; it is not reported", 0.0)
    feeds_load: bool = setting(True, "False: the load takes its share of the commanded current")
    delay_s: float = setting(0.0, "From a command to its effect", 0.0, 600.0)


class ChargerFlaws:
    """Turns a command into the one that a perfect charger would need, to do as this one does."""

    def __init__(self, settings: ChargerSettings, pack: Pack) -> None:
        self._settings = settings
        self._is_perfect = settings == ChargerSettings()
        self._ceiling_v = (settings.ceiling_cell_v or inf) * pack.series
        self.resize(pack)
        self._queue: deque[tuple[float, ChargerCommand | None]] = deque([(-inf, None)])

    def resize(self, pack: Pack) -> None:
        """Count rates in this pack's capacity."""
        rate, self._capacity_ah = self._settings.max_rate, pack.capacity_ah
        self._most_a = inf if rate is None else rate * pack.capacity_ah

    def obey(
        self,
        time_s: float,
        command: ChargerCommand | None,
        load_a: float,
        faults: Mapping[str, Fault],
    ) -> ChargerCommand | None:
        """Take the latest command, and the load beside the pack."""
        s, queue = self._settings, self._queue
        if self._is_perfect and not faults:
            return command
        queue.append((time_s, command))
        while len(queue) > 1 and queue[1][0] <= time_s - s.delay_s:
            queue.popleft()
        if (command := queue[0][1]) is None or "dead_charger" in faults:
            return None
        current_a, voltage_v = command.current_a, command.voltage_v * s.voltage_gain
        if current_a >= 0.0:
            output_a = min(current_a + load_a * s.feeds_load, self._most_a)
            if fault := faults.get("supply_fades"):
                rate = fault.amount + exp((fault.at_s - time_s) / _FADES_S)
                output_a = min(output_a, rate * self._capacity_ah)
            current_a = output_a - load_a
        voltage_v = min(voltage_v, self._ceiling_v)
        if fault := faults.get("unregulated_charger"):
            voltage_v *= 1.0 + fault.amount
        return command._replace(current_a=current_a, voltage_v=voltage_v)
