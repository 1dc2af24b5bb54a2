"""Counting the depth of discharge from the current, checked against the voltage.

A battery that gives charge reads under its open-circuit voltage, and one that takes charge reads
over it. A small current that the voltage contradicts is the sensor's offset.
"""

from charger_nodes.zte.history import History
from power_common.cell import Pack

OFFSET_RATE = 0.05  # no working sensor is further off than this
AGREES_CELL_V = 0.02  # allowance for the voltage sensor and the cell file


def rest_v(pack: Pack, dod: float) -> float:
    """Give the pack's open-circuit voltage."""
    return pack.series * float(pack.model.circuit.ocv(1.0 - dod))


def plausible_a(pack: Pack, dod: float, voltage_v: float, current_a: float, wanted: bool) -> float:
    """Give the current, or zero where the voltage or the idle charger contradicts it."""
    slack_v = AGREES_CELL_V * pack.series
    small = abs(current_a) < OFFSET_RATE * pack.capacity_ah
    if current_a < 0.0:
        agrees = voltage_v < rest_v(pack, dod if small else 0.0) + slack_v
    else:
        agrees = not small or (wanted and voltage_v > rest_v(pack, dod) - slack_v)
    return current_a if agrees else 0.0


def deepen(history: History, change: float) -> None:
    """Move the DOD, and keep its extremes."""
    history.dod = min(max(history.dod + change, 0.0), 1.0)
    history.deepest_dod = max(history.deepest_dod, history.dod)
    history.shallowest_dod = min(history.shallowest_dod, history.dod)
