"""A plain CC-CV charger with a discharger, wired across a pack and its load."""

from math import inf, isfinite

from power_common.signals.charging import ChargerCommand
from vehicle_sim.parallel import Store

_RATING_RATE = 20.0  # in C, both ways


def battery_current_a(
    command: ChargerCommand | None,
    pack: Store,
    dt_s: float,
    load_a: float = 0.0,
    available_a: float = inf,
) -> float:
    """Give the current into the pack for one step.

    The charger regulates the battery's own current and feeds the load besides, out of
    `available_a`, which is zero without mains. It backs off to hold the command's voltage, and
    cannot sink current; only a negative command runs the discharger. With no command, or one of
    zero volts, its output is off and the pack carries the load. `pack.charger` adds its flaws.
    """
    command = pack.charger.obey(pack.time_s, command, load_a, pack.active_faults)
    if not pack.connected:
        return 0.0
    if command is None or not isfinite(command.current_a):
        return 0.0 - load_a
    rating_a = _RATING_RATE * pack.pack.capacity_ah
    wanted_a = min(max(command.current_a, -rating_a), rating_a)
    most_a = min(wanted_a, available_a - load_a)
    if most_a <= -load_a:
        return most_a
    if not command.voltage_v > 0.0:
        return min(wanted_a, 0.0 - load_a)
    return pack.current_at_voltage(command.voltage_v, dt_s, 0.0 - load_a, most_a)
